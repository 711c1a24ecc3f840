"""The memory and time that `backup` and `import` take, as the ledger grows tenfold."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

import postgres
from fleet_load import empty_file, fill_sqlite
from harness import Command, duration, heading, output_of, row

SIZES = (100_000, 1_000_000)

MOST_GROWTH = 1.25

# As on a real line: IDs are in no order, and each unit has a history.
HISTORY = """
    UPDATE rpmc_units SET unique_id = lower(hex(randomblob(16)));
    INSERT INTO rpmc_events SELECT serial, at, kind, unique_id, station, 'operator', '' FROM rpmc_units,
        (SELECT 1000000 AS at, 'started' AS kind UNION SELECT 1000001, 'finished') ORDER BY 1, 2"""


def cost(command: Command, work: Path) -> tuple[float, float]:
    """Peak memory in MiB, and seconds."""
    started = time.perf_counter()
    quietly: Command = ["sh", "-c", 'exec "$@" 2>"$0"', work / "progress"]
    output_of([*quietly, "time", "-f", "%M", "-o", work / "peak", *command])
    return int((work / "peak").read_text()) / 1024, time.perf_counter() - started


def costs(fleet: Path, work: Path, units: int, server: str) -> dict[str, tuple[float, float]]:
    line, verifier = empty_file(work), empty_file(work)
    output_of([fleet, "list", "--ledger", line])  # makes the schema
    fill_sqlite(line, units)
    with closing(sqlite3.connect(line)) as file:
        file.executescript(HISTORY)
    steps = {
        "import into SQLite": ["import", line, "--ledger", verifier],
        "the same again": ["import", line, "--ledger", verifier],
        "import into PostgreSQL": ["import", line, "--ledger", server],
        "backup of PostgreSQL": ["backup", "--ledger", server, "-o", empty_file(work)],
    }
    return {name: cost([fleet, *words], work) for name, words in steps.items()}


def ledger(build: Path, work: Path) -> None:
    with postgres.Postgres(durable=True) as database:
        small, large = (costs(build / "bin/rpmc-fleet", work, units, database.new_database())
                        for units in SIZES)
    heading("Peak memory, 1,000,000 units", "100,000")
    for name, (peak, seconds) in large.items():
        ratio = peak / small[name][0]
        row(f"{name} ({duration(seconds)})", f"{peak:.1f} MiB", f"{small[name][0]:.1f} MiB",
            f"{ratio:.2f}x", f"<= {MOST_GROWTH}x", ratio <= MOST_GROWTH)
