"""A factory: a folder with a master key and a ledger, in which both programs run."""

from __future__ import annotations

import json
import os
import shutil
import sqlite3
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import psycopg2  # type: ignore[import]
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from postgres import Postgres
from support import BIN, ENVIRONMENT, ROOT, Outcome, Program, Server, finish, start
from support.keys import COUNTERS, JEDEC_ID, MASTER_KEY, Document, fingerprint, mac, root_key
from support.sim_chip import Chip

Word = str | Path | int


class Factory:
    def __init__(self, folder: Path, server: Postgres | None = None) -> None:
        self.folder = folder
        self.server = server
        self.log_file = folder  # of the last program that `listening` started
        self.ledger = server.new_database() if server else "units.db"
        self.master_key = self.write("master.key", MASTER_KEY.hex())
        self.environment = {
            **{name: value for name, value in ENVIRONMENT.items() if "proxy" not in name.lower()},
            "PATH": f"{BIN}:{os.environ['PATH']}",
        }

    def write(self, name: str, content: str | bytes) -> str:
        data = content.encode() if isinstance(content, str) else content
        (self.folder / name).write_bytes(data)
        return name

    def chip(self, name: str, options: str = "timing=instant") -> Chip:
        return Chip(self.folder / f"{name}.sim", options)

    def start(self, *command: Word, **options: Any) -> subprocess.Popen[str]:
        """Starts a script or a tool in the folder."""
        return start(command, **self._place, **options)

    def run(self, *command: Word) -> subprocess.CompletedProcess[str]:
        return finish(self.start(*command))

    @property
    def _place(self) -> dict[str, Any]:
        return {"cwd": self.folder, "env": self.environment, "encoding": "utf-8"}

    def program(self, name: str, **options: Any) -> Program:
        """Found on the factory's PATH, where a test may put an earlier release first."""
        path = shutil.which(name, path=self.environment["PATH"])
        assert path, f"{name} is not built"
        return Program(path, **self._place, **options)

    @property
    def rpmc(self) -> Program:
        return self.program("rpmc")

    @property
    def fleet(self) -> Program:
        """rpmc-fleet, with the factory's ledger and master key."""
        return self.program("rpmc-fleet").using("--ledger", self.ledger, "--master-key", self.master_key)

    def race(self, *commands: Sequence[Word]) -> list[Outcome]:
        """Runs commands at once. Each waits for the master key, which is the starting signal."""
        key = ["--ledger", self.ledger, "--master-key", "-", "--json"]
        processes = [self.program("rpmc-fleet").start(*key, *command) for command in commands]
        for process in processes:
            assert process.stdin
            process.stdin.write(MASTER_KEY.hex())
            process.stdin.close()
            process.stdin = None
        return [Outcome(finish(process)) for process in processes]

    def provision(self, spec: str, serial: str, *options: Word, input: str = "") -> Outcome:
        return self.fleet.outcome(*provisioning(spec, serial), *options, input=input)

    def unit(self, serial: str, options: str = "timing=instant") -> Chip:
        """A new chip, provisioned. Its credential is SERIAL.json."""
        chip = self.chip(serial, options)
        self.provision(chip.spec, serial).ok()
        return chip

    def batch(self, rows: dict[str, str], name: str = "batch.csv") -> list[Word]:
        """Writes a file of serials and programmers, and gives the arguments that provision it."""
        lines = ["serial,programmer"]
        lines += [",".join(map(quoted, row)) for row in rows.items()]
        self.write(name, "\n".join(lines))
        return ["provision", "--batch", name, "--credential-dir", "out", "--yes"]

    def lot(self, serials: Sequence[str], *options: Word) -> dict[str, Chip]:
        """New chips, provisioned as one batch. Their credentials are in out/."""
        chips = {serial: self.chip(str(number)) for number, serial in enumerate(serials)}
        self.fleet.ok(*self.batch(rows_of(chips)), *options)
        return chips

    def units(self, *options: Word) -> dict[str, Document]:
        listed = self.fleet.ok("list", *options)["units"]
        assert len({unit["serial"] for unit in listed}) == len(listed)
        return {unit["serial"]: unit for unit in listed}

    def show(self, serial: str) -> Outcome:
        return self.fleet.ok("show", "--serial", serial)

    def events(self, serial: str) -> list[str]:
        return [event["event"] for event in self.show(serial)["events"]]

    def retire(self, serial: str, reason: str = "scrapped") -> Outcome:
        return self.fleet.outcome("retire", "--serial", serial, "--reason", reason, "--yes")

    def relabel(self, former: str, serial: str) -> Outcome:
        return self.fleet.outcome("relabel", "--serial", former, "--to", serial, "--yes")

    def report(self, chip: Chip, serial: str, values: Sequence[int]) -> Outcome:
        """An attestation, as if the chip had those values."""
        return self.verify(chip.answer(self.challenge(serial), values))

    def assert_keyed(self, chip: Chip, credential: str) -> None:
        """The chip and its credential hold the keys that the derivation gives."""
        document = json.loads((self.folder / credential).read_text())
        is_assigned = document.get("id_is_assigned")
        ids = (document["unique_id"], document["jedec_id"])
        assert is_assigned or ids == (chip.unique_id, JEDEC_ID)
        keys = [root_key(ids[0], counter, ids[1]) for counter in COUNTERS]
        assert chip.root_keys == keys
        assert document["counters"] == [{"hmac_key": mac(key, bytes(4)).hex()} for key in keys]

    def challenge(self, serial: str, *options: Word) -> Document:
        return dict(self.fleet.ok("challenge", "--serial", serial, *options)["challenge"])

    def attest(self, chip: Chip, challenge: Document) -> Document:
        done = self.rpmc.run("attest", "-", "-o", "-", "-p", chip.spec, input=json.dumps(challenge))
        assert done.returncode == 0, done.stderr
        return dict(json.loads(done.stdout))

    def verify(self, evidence: Document, *options: Word) -> Outcome:
        return self.fleet.outcome("verify", "-", *options, input=json.dumps(evidence))

    def signing_key(self) -> ec.EllipticCurvePublicKey:
        """Writes jwt.pem."""
        key = ec.generate_private_key(ec.SECP256R1())
        form = serialization.PrivateFormat.PKCS8
        plain = serialization.NoEncryption()
        self.write("jwt.pem", key.private_bytes(serialization.Encoding.PEM, form, plain))
        return key.public_key()

    def connect(self) -> Any:
        if self.server:
            return psycopg2.connect(self.ledger)
        return sqlite3.connect(self.folder / self.ledger)

    def sql(self, statement: str) -> list[tuple[Any, ...]]:
        with closing(self.connect()) as connection, connection:
            cursor = connection.cursor()
            cursor.execute(statement)
            return list(cursor.fetchall()) if cursor.description else []

    def contents(self) -> list[list[tuple[Any, ...]]]:
        """Every row of every table in the ledger."""
        tables = self.sql(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
            if self.server
            else "SELECT name FROM sqlite_master WHERE type = 'table'"
        )
        return [sorted(self.sql(f"SELECT * FROM {name}"), key=str) for (name,) in sorted(tables)]

    def fill(self, count: int) -> None:
        """Adds finished units, N1 and so on, that have no chips."""
        self.sql(
            f"WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
            " INSERT INTO rpmc_units (serial, unique_id, jedec_id, op1, op2, counters,"
            " master_key_fingerprint, station, started_at, finished_at, start_values)"
            f" SELECT 'N' || n, '{'0' * 24}' || (10000000 + n), '{JEDEC_ID}', '9b', '96', 4,"
            f" '{fingerprint(MASTER_KEY)}', 'filler', 1, 1, '0 0 0 0' FROM numbers"
        )

    def load(self, version: int) -> None:
        """Fills the empty database with the sample ledger of that version."""
        kind = "postgres" if self.server else "sqlite"
        script = (ROOT / f"tests/fixtures/ledger-v{version}-{kind}.sql").read_text()
        if self.server:
            self.server.sql(self.ledger, script)
        else:
            with closing(self.connect()) as ledger:
                ledger.executescript(script)

    def beside(self, name: str, server: Postgres | None = None) -> Factory:
        """Another site, with a ledger of its own."""
        (self.folder / name).mkdir()
        other = Factory(self.folder / name, server)
        other.ledger = other.ledger if server else str(other.folder / other.ledger)
        return other

    @property
    def server_log(self) -> str:
        return self.log_file.read_text()

    def logged(self, event: str) -> list[Document]:
        entries = [json.loads(line) for line in self.server_log.split("\n")[:-1] if line[0] == "{"]
        return [entry for entry in entries if entry["event"] == event]

    @contextmanager
    def listening(self, program: Program, *arguments: Word, **options: Any) -> Iterator[int]:
        """Runs a server on loopback and gives its port. SIGTERM must end it cleanly."""
        with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".log", delete=False) as log:
            self.log_file = Path(log.name)
        with Server(program, *arguments, "--listen", "127.0.0.1:0", log_file=self.log_file, **options) as server:
            self.process, self.announced = server.process, server.ready
            yield int(server.ready["listen"].rpartition(":")[2])


def rows_of(chips: dict[str, Chip]) -> dict[str, str]:
    return {serial: chip.spec for serial, chip in chips.items()}


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def provisioning(spec: str, serial: str, credential: str = "") -> list[Word]:
    output = credential or f"{serial}.json"
    return ["provision", "-p", spec, "--serial", serial, "--credential-out", output, "--yes"]
