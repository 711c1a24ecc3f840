"""Full HTTP attestations, against constant answers, a smaller ledger and the releases."""

import hmac
import json
import os
import shutil
import sqlite3
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import postgres
import release
from harness import Command, duration, heading, output_of, row, server

MASTER_KEY = bytes(range(32))  # as in bench.h
FINGERPRINT = hmac.digest(MASTER_KEY, b"rpmc master key fingerprint v1", "sha256")[:16].hex()
DEVICES = 64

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


@dataclass(frozen=True)
class Scale:
    units: int = 1_000_000
    rounds: int = 5
    seconds: float = 1.0


@dataclass(frozen=True)
class Kind:
    """A kind of ledger, and its targets."""

    name: str
    new_ledger: Callable[[], str]
    fill: Callable[[str, int], None]
    against_constant: float
    with_slow_syncs: float


@dataclass(frozen=True)
class Contender:
    command: Command
    units: int

    def given(self, *options: str | Path) -> "Contender":
        return replace(self, command=[*self.command, *options])


class Race:
    """The servers that use one kind of ledger, and the rows that compare them."""

    def __init__(self, build: Path, work: Path, scale: Scale, kind: Kind) -> None:
        self.build, self.work, self.scale, self.kind = build, work, scale, kind
        self.logging: Command = ["sh", "-c", 'exec "$@" 2>>"$0"', work / "verdicts.log"]
        self.client_load = 0.0
        self.ours = self.verifier(build, scale.units)
        self.others = {"a tenth of the units": self.verifier(build, scale.units // 10)}
        for version in ("1.0", "1.1"):
            if release.RELEASES[version].is_in_history():
                self.others[f"release {version}"] = self.verifier(release.RELEASES[version].compile(), scale.units)
        self.last_release = [self.others["release 1.1"]] if "release 1.1" in self.others else []
        self.constant = Contender([build / "tests/bin/bench_constant", work / "challenge.json"], scale.units)

    def verifier(self, build: Path, units: int) -> Contender:
        ledger = self.kind.new_ledger()
        fleet: Command = [*self.logging, build / "bin/rpmc-fleet", "--ledger", ledger,
                          "--master-key", self.work / "master.key"]
        output_of([*fleet, "list"])  # makes the schema
        self.kind.fill(ledger, units)
        challenge = output_of([*fleet, "challenge", "--serial", "U00000001"])
        (self.work / "challenge.json").write_text(json.dumps(json.loads(challenge)) + "\n")
        return Contender([*fleet, "serve"], units)

    def rates(self, contenders: Sequence[Contender], devices: int = DEVICES, scheme: str = "http") -> list[float]:
        """Median attestations a second. They take turns, so that a slow moment costs each the same."""
        found: list[list[list[float]]] = [[] for _ in contenders]
        with ExitStack() as servers:
            ports = [servers.enter_context(server(each.command)).rpartition(":")[2] for each in contenders]
            for _ in range(self.scale.rounds):
                for port, contender, own in zip(ports, contenders, found):
                    sizes = map(str, (contender.units, self.scale.seconds, devices))
                    line = output_of([self.build / "tests/bin/bench_http", port, *sizes, scheme])
                    own.append([float(field) for field in line.split()])
        self.client_load = statistics.median(load for _, load in found[0])
        return [statistics.median(rate for rate, _ in own) for own in found]

    def compare(self, work: str, ours: float, other: float, least: float | None) -> None:
        ratio = ours / other
        row(work, f"{ours:.0f}/s", f"{other:.0f}/s", f"{ratio:.2f}x",
            f">= {least}x" if least else "", ratio >= least if least else None)

    def crowd(self) -> None:
        ours, constant, *others = self.rates([self.ours, self.constant, *self.others.values()])
        self.compare("against constant answers", ours, constant, self.kind.against_constant)
        for name, other in zip(self.others, others):
            self.compare(f"against {name}", ours, other, 0.8)
        row("rate", f"{ours:.0f}/s", "", "", ">= 1000/s", ours >= 1000)
        row("the client's use of one core", f"{self.client_load:.0%}", "", "", "", None)

    def lone_device(self) -> None:
        ours, *released = self.rates([self.ours, *self.last_release], devices=1)
        for other in released:
            row("a lone device's wait, against release 1.1", duration(1 / ours), duration(1 / other),
                f"{other / ours:.2f}x", "<= 1x", ours >= other)

    def as_deployed(self) -> None:
        certificate, key = self.work / "tls.crt", self.work / "tls.key"
        options: Command = ["--tls-cert", certificate, "--tls-key", key, "--sign", self.work / "token.key"]
        verifiers = [each.given(*options) for each in (self.ours, *self.last_release)]
        constant, ours, *released = self.rates([self.constant.given(certificate, key), *verifiers], scheme="https")
        self.compare("TLS and tokens, against constant answers", ours, constant, None)
        for other in released:
            self.compare("TLS and tokens, against release 1.1", ours, other, None)

    def on_a_slow_disk(self) -> None:
        """The caller slows the syncs."""
        ours, *released = self.rates([self.ours, *self.last_release])
        for other in released:
            self.compare("5 ms syncs, against release 1.1", ours, other, self.kind.with_slow_syncs)


@contextmanager
def slow_syncs(build: Path) -> Iterator[None]:
    """Slows every program that is started meanwhile. PostgreSQL's user must reach the library."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with patch.dict(os.environ, LD_PRELOAD=shutil.copy(build / "tests/lib/libslow_sync.so", folder)):
            yield


def measure(build: Path, work: Path, scale: Scale, kind: Kind, restart: Callable[[], None]) -> None:
    heading(f"HTTP, {kind.name}, {scale.units:,} units", "against")
    race = Race(build, work, scale, kind)
    os.sync()  # or the filling would still be on its way to the disk
    race.crowd()
    race.lone_device()
    race.as_deployed()
    with slow_syncs(build):
        restart()
        race.on_a_slow_disk()


def make_keys(work: Path) -> None:
    (work / "master.key").write_bytes(MASTER_KEY)
    for name in ("tls.key", "token.key"):
        output_of(["openssl", "genpkey", "-algorithm", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-out", work / name])
    output_of(["openssl", "req", "-x509", "-key", work / "tls.key", "-subj", "/CN=verifier", "-out", work / "tls.crt"])


def empty_file(work: Path) -> str:
    with tempfile.NamedTemporaryFile(dir=work, suffix=".db", delete=False) as file:
        return file.name


def http(build: Path, work: Path, scale: Scale) -> None:
    make_keys(work)
    measure(build, work, scale, Kind("SQLite", lambda: empty_file(work), fill_sqlite, 0.4, 15), lambda: None)
    with postgres.Postgres(durable=True) as database:
        measure(build, work, scale, Kind("PostgreSQL", database.new_database, fill_postgres, 0.25, 1), database.restart)
