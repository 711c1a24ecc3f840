"""What the tests of rpmc-fleet share: a factory with a ledger, and the keys worked out apart."""

from __future__ import annotations

import hmac
import json
import os
import sqlite3
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import psycopg2  # type: ignore[import]
import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.kdf.kbkdf import KBKDFHMAC, CounterLocation, Mode
from support import BIN, ENVIRONMENT, PATIENCE_S, ROOT, check_ending

sys.path.insert(0, str(ROOT / "tests"))
from postgres import Postgres  # noqa: E402

MASTER_KEY = bytes.fromhex("7e57c0de" * 8)
OTHER_KEY = bytes.fromhex("0123456789abcdef" * 4)
JEDEC_ID = "c86018"
COUNTERS = range(4)
SERVER = pytest.StashKey[Postgres]()

Document = dict[str, Any]
Word = str | Path | int


def mac(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha256")


def root_key(
    unique_id: str, counter: int, jedec_id: str = JEDEC_ID, master_key: bytes = MASTER_KEY
) -> bytes:
    """NIST SP 800-108 in counter mode, by the cryptography package."""
    context = bytes.fromhex(f"{jedec_id}10{unique_id}{counter:02x}")
    before = CounterLocation.BeforeFixed
    label = b"rpmc root key v1"
    kdf = KBKDFHMAC(hashes.SHA256(), Mode.CounterMode, 32, 4, 4, before, label, context, None)
    return kdf.derive(master_key)


def hmac_keys(unique_id: str, key_data: str = "00000000") -> list[bytes]:
    return [mac(root_key(unique_id, counter), bytes.fromhex(key_data)) for counter in COUNTERS]


def sign_evidence(challenge: Document, keys: Sequence[bytes], values: Sequence[int]) -> Document:
    """Answers a challenge as the datasheet says that a chip with these HMAC keys does."""
    tag = bytes.fromhex(challenge["tag"])
    counters = [
        {"value": value, "signature": mac(key, tag + value.to_bytes(4, "big")).hex()}
        for key, value in zip(keys, values)
    ]
    carried = {name: challenge[name] for name in ("serial", "ticket")}
    return {"format": "rpmc-evidence", "version": 1, **carried, "counters": counters}


class Chip:
    """A simulated chip, looked at through its file and not through the programs."""

    UNIQUE_ID_AT = 32
    COUNTERS_AT = 1088
    COUNTER = struct.Struct("=32s32xIx?2x")  # root key, value, whether the key is permanent

    def __init__(self, path: Path, options: str = "") -> None:
        self.path = path
        self.spec = f"sim:file={path.name}" + (f",{options}" if options else "")

    def _read(self, offset: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            return os.pread(file.fileno(), size, offset)

    @property
    def unique_id(self) -> str:
        return self._read(self.UNIQUE_ID_AT, 16).hex()

    @property
    def root_keys(self) -> list[bytes]:
        """The permanent ones."""
        counters = self._read(self.COUNTERS_AT, len(COUNTERS) * self.COUNTER.size)
        return [key for key, _, is_set in self.COUNTER.iter_unpack(counters) if is_set]

    def answer(self, challenge: Document, values: Sequence[int] = (0, 0, 0, 0)) -> Document:
        """The evidence that this chip would give at those values."""
        key_data = bytes.fromhex(challenge["key_data"])
        return sign_evidence(challenge, [mac(key, key_data) for key in self.root_keys], values)


class Outcome(Document):
    """A command's JSON, with its exit code and what it wrote on standard error."""

    def __init__(self, done: subprocess.CompletedProcess[str]) -> None:
        check_ending(done.returncode, done.stderr)
        assert done.stdout, done.stderr
        super().__init__(json.loads(done.stdout))
        self.code = done.returncode
        self.log = done.stderr
        assert self["ok"] == (self.code == 0), done

    def accepted(self) -> Outcome:
        assert self.code == 0, self
        return self

    def refused(self, code: int, error: str, *words: str) -> Outcome:
        assert (self.code, self.get("error")) == (code, error), self
        assert all(word in self["message"] for word in words), self["message"]
        return self


class Factory:
    """A folder with a master key and a ledger, in which both programs run."""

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
        no_config = ["--config", os.devnull] if command[0] == "rpmc" else []
        return subprocess.Popen(
            [*map(str, command), *no_config],
            cwd=self.folder,
            env=self.environment,
            encoding="utf-8",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **{"stderr": subprocess.PIPE, **options},
        )

    def run(self, *command: Word, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return finish(self.start(*command), stdin)

    def command(self, *arguments: Word) -> list[Word]:
        return ["rpmc-fleet", "--ledger", self.ledger, "--master-key", self.master_key, *arguments]

    def fleet(self, *arguments: Word, stdin: str = "") -> Outcome:
        return Outcome(self.run(*self.command(*arguments, "--json"), stdin=stdin))

    def rpmc(self, *arguments: Word, stdin: str = "") -> Outcome:
        return Outcome(self.run("rpmc", *arguments, "--json", stdin=stdin))

    def race(self, *commands: Sequence[Word]) -> list[Outcome]:
        """Runs commands at once. Each waits for the master key, which is the starting signal."""
        key = ["--ledger", self.ledger, "--master-key", "-", "--json"]
        processes = [self.start("rpmc-fleet", *key, *command) for command in commands]
        for process in processes:
            assert process.stdin
            process.stdin.write(MASTER_KEY.hex())
            process.stdin.close()
            process.stdin = None
        return [Outcome(finish(process)) for process in processes]

    def provision(self, spec: str, serial: str, *options: Word, stdin: str = "") -> Outcome:
        return self.fleet(*provisioning(spec, serial), *options, stdin=stdin)

    def unit(self, serial: str, options: str = "timing=instant") -> Chip:
        """A new chip, provisioned. Its credential is SERIAL.json."""
        chip = self.chip(serial, options)
        self.provision(chip.spec, serial).accepted()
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
        self.fleet(*self.batch(rows_of(chips)), *options).accepted()
        return chips

    def units(self, *options: Word) -> dict[str, Document]:
        listed = self.fleet("list", *options).accepted()["units"]
        assert len({unit["serial"] for unit in listed}) == len(listed)
        return {unit["serial"]: unit for unit in listed}

    def show(self, serial: str) -> Outcome:
        return self.fleet("show", "--serial", serial).accepted()

    def events(self, serial: str) -> list[str]:
        return [event["event"] for event in self.show(serial)["events"]]

    def retire(self, serial: str, reason: str = "scrapped") -> Outcome:
        return self.fleet("retire", "--serial", serial, "--reason", reason, "--yes")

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
        return dict(self.fleet("challenge", "--serial", serial, *options).accepted()["challenge"])

    def attest(self, chip: Chip, challenge: Document) -> Document:
        command = ["rpmc", "attest", "-", "-o", "-", "-p", chip.spec]
        done = self.run(*command, stdin=json.dumps(challenge))
        assert done.returncode == 0, done.stderr
        return dict(json.loads(done.stdout))

    def verify(self, evidence: Document, *options: Word) -> Outcome:
        return self.fleet("verify", "-", *options, stdin=json.dumps(evidence))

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
    def listening(self, *command: Word) -> Iterator[int]:
        """Runs a server on loopback and gives its port. SIGTERM must end it cleanly."""
        with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".log", delete=False) as log:
            process = self.start(*command, "--listen", "127.0.0.1:0", "--json", stderr=log)
        self.process, self.log_file = process, Path(log.name)
        assert process.stdout
        try:
            announced = json.loads(process.stdout.readline())
            assert announced["ok"], announced
            self.announced = announced
            yield int(announced["listen"].rpartition(":")[2])
        finally:
            process.terminate()
            done = finish(process)
        assert done.returncode == 0, Path(log.name).read_text()


def eventually(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def fingerprint(master_key: bytes) -> str:
    return mac(master_key, b"rpmc master key fingerprint v1")[:16].hex()


def finish(process: subprocess.Popen[str], stdin: str = "") -> subprocess.CompletedProcess[str]:
    with process:
        try:
            output, errors = process.communicate(stdin, timeout=PATIENCE_S)
        finally:
            process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def rows_of(chips: dict[str, Chip]) -> dict[str, str]:
    return {serial: chip.spec for serial, chip in chips.items()}


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def provisioning(spec: str, serial: str, credential: str = "") -> list[Word]:
    output = credential or f"{serial}.json"
    return ["provision", "-p", spec, "--serial", serial, "--credential-out", output, "--yes"]


def shared_server(config: pytest.Config) -> Postgres:
    """One for each test process, however many modules import the fixtures."""
    if SERVER not in config.stash:
        config.stash[SERVER] = Postgres().__enter__()
        config.add_cleanup(config.stash[SERVER].__exit__)
    return config.stash[SERVER]


@pytest.fixture(params=["sqlite", "postgres"])
def factory(request: pytest.FixtureRequest, tmp_path: Path) -> Factory:
    """Runs a test with each kind of ledger."""
    return Factory(tmp_path, shared_server(request.config) if request.param == "postgres" else None)


@pytest.fixture
def sqlite_factory(tmp_path: Path) -> Factory:
    return Factory(tmp_path)


@pytest.fixture
def postgres_factory(request: pytest.FixtureRequest, tmp_path: Path) -> Factory:
    return Factory(tmp_path, shared_server(request.config))
