"""A throw-away PostgreSQL on loopback, for tests and benchmarks.

    with Postgres() as server:
        url = server.new_database()
"""

from __future__ import annotations

import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

START_LIMIT_S = 60


def programs() -> Path:
    """The folder of the newest installed server."""
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(found, key=lambda path: float(path.parts[-3]), default=None)
    if newest is None:
        raise FileNotFoundError("no PostgreSQL server: install the package postgresql")
    return newest.parent


def _signal_all(processes: list[str], number: int) -> None:
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(int(process), number)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Postgres:
    """A server of its own in a temporary folder.

    It does not wait for the disk unless `durable` is set, as a benchmark should.
    """

    def __init__(self, durable: bool = False) -> None:
        self.port = 0
        self._durable = durable
        self._programs = programs()
        self._names = itertools.count(1)
        self._process: subprocess.Popen[bytes] | None = None
        self._folder = Path()
        self._owner: dict[str, Any] = {}

    def __enter__(self) -> Postgres:
        self._folder = Path(tempfile.mkdtemp(prefix="rpmc-postgres-"))
        try:
            self._create_cluster()
            self.port = free_port()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database: str) -> str:
        return f"postgresql://rpmc@127.0.0.1:{self.port}/{database}"

    def new_database(self) -> str:
        """Makes an empty database and gives its URL."""
        name = f"ledger{next(self._names)}"
        self.sql(self.url("postgres"), f"CREATE DATABASE {name}")
        return self.url(name)

    def sql(self, url: str, script: str) -> str:
        """Runs a script with psql. Rows come back one a line, with | between columns."""
        return self._client("psql", "-XqAt", "-v", "ON_ERROR_STOP=1", url, script=script)

    def dump(self, url: str) -> str:
        """A database as SQL text that `sql` can load."""
        return self._client("pg_dump", "--no-owner", "--inserts", url)

    def start(self) -> None:
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": "on" if self._durable else "off",
        }
        command = [str(self._programs / "postgres"), "-D", "data"]
        command += [f"--{name}={value}" for name, value in settings.items()]
        log = self._folder / "log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                command, cwd=self._folder, stdout=output, stderr=output, **self._owner
            )
        deadline = time.monotonic() + START_LIMIT_S
        while not self._ready():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}")
            time.sleep(0.02)

    def stop(self) -> None:
        """Ends the server, and with it every client's connection."""
        if self._process is not None:
            self._process.send_signal(signal.SIGINT)
            self._process.wait()
            self._process = None

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Stops the server and all its sessions where they are, with their connections open."""
        assert self._process is not None
        server = self._process.pid
        os.kill(server, signal.SIGSTOP)
        sessions = Path(f"/proc/{server}/task/{server}/children").read_text().split()
        try:
            _signal_all(sessions, signal.SIGSTOP)
            yield
        finally:
            _signal_all([*sessions, str(server)], signal.SIGCONT)

    def restart(self) -> None:
        self.stop()
        self.start()

    def _create_cluster(self) -> None:
        if os.geteuid() == 0:  # the server refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._owner = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        command = [str(self._programs / "initdb"), "--pgdata=data", "--username=rpmc"]
        command += ["--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        subprocess.run(
            command, cwd=self._folder, check=True, stdout=subprocess.DEVNULL, **self._owner
        )

    def _ready(self) -> bool:
        # The server's own word: an open port could be another program's.
        try:
            lines = (self._folder / "data" / "postmaster.pid").read_text().splitlines()
        except FileNotFoundError:
            return False
        return bool(lines) and lines[-1].strip() == "ready"

    def _client(self, program: str, *arguments: str, script: str = "") -> str:
        return subprocess.run(
            [str(self._programs / program), *arguments],
            input=script,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            env={**os.environ, "PGCLIENTENCODING": "UTF8"},
            check=True,
        ).stdout
