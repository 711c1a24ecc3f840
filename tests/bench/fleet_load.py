"""Full HTTP attestations against a small and a large ledger."""

import hmac
import sqlite3
import statistics
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from harness import output_of, row, server

MASTER_KEY = bytes(range(32))  # as in bench.h
FINGERPRINT = hmac.digest(MASTER_KEY, b"rpmc master key fingerprint v1", "sha256")[:16].hex()
SIZES = (100_000, 1_000_000)
ROUNDS = 5
SECONDS = 2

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


def measure(
    build: Path, work: Path, kind: str, ledgers: list[str], fill: Callable[[str, int], None]
) -> None:
    fleet = build / "bin/rpmc-fleet"
    key = work / "master.key"
    key.write_bytes(MASTER_KEY)
    rates: list[list[float]] = [[] for _ in SIZES]
    with ExitStack() as servers:
        ports = []
        for ledger, units in zip(ledgers, SIZES):
            output_of([fleet, "list", "--ledger", ledger])  # makes the schema
            fill(ledger, units)
            address = servers.enter_context(
                server([fleet, "serve", "--ledger", ledger, "--master-key", key])
            )
            ports.append(address.rpartition(":")[2])
        for _ in range(ROUNDS):
            for port, units, found in zip(ports, SIZES, rates):
                load = build / "tests/bin/bench_http"
                found.append(float(output_of([load, port, str(units), str(SECONDS)])))
    small, large = (statistics.median(found) for found in rates)
    ratio = large / small
    row(kind, f"{large:.0f}/s", f"{small:.0f}/s", f"{ratio:.2f}x", ">= 0.8x", ratio >= 0.8)
    row(f"{kind}, rate", f"{large:.0f}/s", "", "", ">= 1000/s", large >= 1000)
