"""Runs the two programs as a user would, and checks how they end."""

import contextlib
import json
import os
import pty
import select
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("RPMC_BIN") or ROOT / "build/bin").resolve()
INTEROP = Path(os.environ["RPMC_INTEROP_DIR"]).resolve() if os.environ.get("RPMC_INTEROP_DIR") else None
needs_interop = pytest.mark.skipif(not INTEROP, reason="RPMC_INTEROP_DIR is not set")
CASES = Path(os.environ["RPMC_CASES_DIR"]).resolve() if os.environ.get("RPMC_CASES_DIR") else None
needs_cases = pytest.mark.skipif(not CASES, reason="RPMC_CASES_DIR is not set")

# Only so that a hang fails instead of stalling the run.
PATIENCE_S = 60

# The sanitizers' own exit code is 1, which would pass for a verdict.
SANITIZER_EXIT = 99
ENVIRONMENT = {
    **os.environ,
    **{name: f"{os.environ.get(name, '')}:halt_on_error=1:exitcode={SANITIZER_EXIT}"
       for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS")},
}

ERRORS = {
    1: "rollback bad_signature bad_image no_security_counter wrong_component step_too_large "
       "strands_fallback exhausted bad_evidence stale_challenge duplicate denied retired "
       "bad_state conflict",
    2: "usage bad_key_file bad_sfdp",
    3: "no_chip no_rpmc timeout bus protected not_confirmed busy unsupported wrong_part ledger",
    4: "not_provisioned wrong_key forged_reply",
}
EXIT_CODES = {name: code for code, names in ERRORS.items() for name in names.split()}

# Name: JEDEC ID and size, from the datasheets.
PARTS = {
    "GD25LR128D": ("c86018", 16 << 20),
    "GD25LE128E": ("c86018", 16 << 20),
    "GD25LQ80E": ("c86014", 1 << 20),
    "GD25Q128C": ("c84018", 16 << 20),
    "GD25B64C": ("c84017", 8 << 20),
}


def check_ending(code, stderr):
    assert 0 <= code <= 4 and "Sanitizer" not in stderr and "runtime error" not in stderr, stderr


class Program:
    """One of the programs, with arguments that every run of it gets."""

    def __init__(self, name, *arguments):
        self.name = name
        self.arguments = arguments

    def using(self, *arguments):
        return Program(self.name, *self.arguments, *arguments)

    def argv(self, *arguments):
        words = [str(word) for word in (*self.arguments, *arguments)]
        if self.name == "rpmc" and "--config" not in words:
            words += ["--config", os.devnull]  # never this machine's own
        return [str(BIN / self.name), *words]

    def run(self, *arguments, input=b"", **options):
        """Returns the finished process, with stdout as bytes and stderr as text."""
        done = subprocess.run(self.argv(*arguments), input=input, capture_output=True,
                              env=ENVIRONMENT, timeout=PATIENCE_S, **options)
        done.stderr = done.stderr.decode()
        check_ending(done.returncode, done.stderr)
        return done

    def ok(self, *arguments, **options):
        done = Program(self.name, "--json", *self.arguments).run(*arguments, **options)
        report = json.loads(done.stdout)
        assert (done.returncode, report["ok"]) == (0, True), report
        return report

    def fails(self, error, *arguments, saying="", **options):
        done = Program(self.name, "--json", *self.arguments).run(*arguments, **options)
        report = json.loads(done.stdout)
        assert (report["ok"], report.get("error")) == (False, error), report
        assert done.returncode == EXIT_CODES[error]
        assert report["message"] and saying in report["message"]
        return report

    def on_terminal(self, *arguments, typing=b""):
        """Returns the exit code, and all that the terminal showed."""
        ours, theirs = pty.openpty()
        process = subprocess.Popen(self.argv(*arguments), stdin=theirs, stdout=theirs,
                                   stderr=theirs, env=ENVIRONMENT)
        os.close(theirs)
        os.write(ours, typing)
        shown = b""
        with contextlib.suppress(OSError):  # EIO, once the program has ended
            while select.select([ours], [], [], PATIENCE_S)[0]:
                shown += os.read(ours, 4096)
        os.close(ours)
        check_ending(process.wait(PATIENCE_S), shown.decode())
        return process.returncode, shown.decode()


rpmc = Program("rpmc")
fleet = Program("rpmc-fleet")


class Server:
    """A running server; `ready` is the object that it printed. As a context, it must stop cleanly."""

    def __init__(self, program, *arguments, launcher=(), stdin=subprocess.DEVNULL):
        self.process = subprocess.Popen([*launcher, *program.argv("--json", *arguments)],
                                        stdin=stdin, stdout=subprocess.PIPE,
                                        stderr=subprocess.PIPE, env=ENVIRONMENT, text=True)
        self.log = None
        has_spoken = select.select([self.process.stdout], [], [], PATIENCE_S)[0]
        line = self.process.stdout.readline() if has_spoken else ""
        self.ready = json.loads(line or "{}")
        if not self.ready.get("ok"):
            self.kill()
            pytest.fail(f"the server did not start: {line} {self.log}")

    def stop(self):
        self.process.terminate()
        try:
            self.log = self.process.communicate(timeout=PATIENCE_S)[1]
        finally:
            self.process.kill()
        check_ending(self.process.returncode, self.log)
        assert self.process.returncode == 0, self.log

    def kill(self):
        self.process.kill()
        self.log = self.process.communicate()[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.log is None:
            self.stop()


def sim(parameters="", file="chip.sim"):
    return rpmc.using("-p", f"sim:file={file}" + (f",{parameters}" if parameters else ""))


def save(name, content):
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
