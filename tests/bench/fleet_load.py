"""Full HTTP attestations against a small and a large ledger, and against the release."""

import hmac
import sqlite3
import statistics
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import postgres
import release
from harness import Command, heading, output_of, row, server

MASTER_KEY = bytes(range(32))  # as in bench.h
FINGERPRINT = hmac.digest(MASTER_KEY, b"rpmc master key fingerprint v1", "sha256")[:16].hex()
SIZES = (100_000, 1_000_000)
ROUNDS = 5
SECONDS = 2

Contender = tuple[Path, str, int]  # rpmc-fleet, its ledger, and how many units that has
Fill = Callable[[str, int], None]

INSERT = (
    "INSERT INTO rpmc_units (serial, unique_id, jedec_id, op1, op2, counters,"
    " master_key_fingerprint, station, started_at, finished_at, start_values)"
    " SELECT {serial}, {unique_id}, 'c86018', '9b', '96', 4,"
    f" '{FINGERPRINT}', 'bench', 1, 1, '0 0 0 0' FROM numbers"
)


def fill_sqlite(path: str, units: int) -> None:
    with closing(sqlite3.connect(path)) as ledger, ledger:
        ledger.execute(
            f"WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers LIMIT {units}) "
            + INSERT.format(serial="printf('U%08d', n)", unique_id="printf('%032x', n)")
        )


def fill_postgres(url: str, units: int) -> None:
    insert = f"WITH numbers(n) AS (SELECT generate_series(1, {units})) " + INSERT.format(
        serial="'U' || lpad(n::text, 8, '0')", unique_id="lpad(to_hex(n), 32, '0')"
    )
    output_of(["psql", "-qX", url, "-c", insert, "-c", "VACUUM ANALYZE", "-c", "CHECKPOINT"])


def rates(build: Path, work: Path, contenders: Sequence[Contender], fill: Fill) -> list[float]:
    """Median attestations a second. They take turns, so that a slow moment costs each the same."""
    key = work / "master.key"
    key.write_bytes(MASTER_KEY)
    found: list[list[float]] = [[] for _ in contenders]
    logging: Command = ["sh", "-c", 'exec "$@" 2>>"$0"', work / "verdicts.log"]
    with ExitStack() as servers:
        ports = []
        for fleet, ledger, units in contenders:
            output_of([*logging, fleet, "list", "--ledger", ledger])  # makes the schema
            fill(ledger, units)
            serve: Command = [*logging, fleet, "serve", "--ledger", ledger, "--master-key", key]
            ports.append(servers.enter_context(server(serve)).rpartition(":")[2])
        for _ in range(ROUNDS):
            for port, (_, _, units), own in zip(ports, contenders, found):
                load = build / "tests/bin/bench_http"
                own.append(float(output_of([load, port, str(units), str(SECONDS)])))
    return [statistics.median(own) for own in found]


def measure(build: Path, work: Path, kind: str, new_ledger: Callable[[], str], fill: Fill) -> None:
    fleet = build / "bin/rpmc-fleet"
    contenders = [(fleet, new_ledger(), units) for units in SIZES]
    if release.FIRST.is_in_history():
        contenders.append((release.FIRST.compile() / "bin/rpmc-fleet", new_ledger(), SIZES[-1]))
    small, large, *released = rates(build, work, contenders, fill)
    for name, other in zip(("100,000 units", "the release"), (small, *released)):
        ratio = large / other
        row(f"{kind}, against {name}", f"{large:.0f}/s", f"{other:.0f}/s", f"{ratio:.2f}x",
            ">= 0.8x", ratio >= 0.8)
    row(f"{kind}, rate", f"{large:.0f}/s", "", "", ">= 1000/s", large >= 1000)


def empty_file(work: Path) -> str:
    with tempfile.NamedTemporaryFile(dir=work, suffix=".db", delete=False) as file:
        return file.name


def http(build: Path, work: Path) -> None:
    heading("HTTP attestations, 1,000,000 units", "against")
    measure(build, work, "SQLite", lambda: empty_file(work), fill_sqlite)
    with postgres.Postgres(durable=True) as database:
        measure(build, work, "PostgreSQL", database.new_database, fill_postgres)
