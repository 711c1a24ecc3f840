"""Runs a program as a user would, and checks how it ends."""

import contextlib
import json
import os
import pty
import select
import subprocess
import time
from pathlib import Path

import pytest

from .settings import BIN, ENVIRONMENT, PATIENCE_S

ERRORS = {
    1: "rollback bad_signature bad_image no_security_counter wrong_component step_too_large "
       "strands_fallback exhausted bad_evidence stale_challenge duplicate denied retired "
       "bad_state conflict above_ceiling",
    2: "usage bad_key_file bad_sfdp",
    3: "no_chip no_rpmc timeout bus protected not_confirmed busy unsupported wrong_part ledger "
       "selftest_failed bad_unique_id crypto",
    4: "not_provisioned wrong_key forged_reply",
}
EXIT_CODES = {name: code for code, names in ERRORS.items() for name in names.split()}


def start(argv, **options):
    """Starts any command, on pipes. The options are Popen's."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([str(word) for word in argv], **{"env": ENVIRONMENT, **pipes, **options})


def finish(process, input=None):
    """Returns the finished process. Its stderr is text, and its stdout bytes unless it has an encoding."""
    with process:
        try:
            output, errors = process.communicate(input, timeout=PATIENCE_S)
        finally:
            process.kill()
    errors = errors.decode() if isinstance(errors, bytes) else errors
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def check_ending(code, stderr):
    assert 0 <= code <= 4 and "Sanitizer" not in stderr and "runtime error" not in stderr, stderr


class Outcome(dict):
    """A command's JSON, with its exit code and what it wrote on standard error."""

    def __init__(self, done):
        check_ending(done.returncode, done.stderr)
        assert done.stdout, done.stderr
        super().__init__(json.loads(done.stdout))
        self.code = done.returncode
        self.log = done.stderr
        assert self["ok"] == (self.code == 0), done

    def ok(self):
        assert self.code == 0, self
        return self

    def fails(self, error, saying=()):
        """`saying` is a phrase that the message holds, or several."""
        assert (self.code, self.get("error")) == (EXIT_CODES[error], error), self
        phrases = [saying] if isinstance(saying, str) else saying
        assert self["message"] and all(phrase in self["message"] for phrase in phrases), self["message"]
        return self


class Program:
    """One of the programs, with the arguments and the options for Popen that every run of it gets."""

    def __init__(self, name, *arguments, **options):
        self.path = BIN / name  # an absolute name stands for itself
        self.arguments = arguments
        self.options = options

    def using(self, *arguments):
        return Program(self.path, *self.arguments, *arguments, **self.options)

    def with_json(self):
        return Program(self.path, "--json", *self.arguments, **self.options)

    def argv(self, *arguments):
        words = [str(word) for word in (*self.arguments, *arguments)]
        if self.path.name == "rpmc" and "--config" not in words:
            words += ["--config", os.devnull]  # never this machine's own
        return [str(self.path), *words]

    def start(self, *arguments, launcher=(), **options):
        """`launcher` is a command that goes on to run the program."""
        return start([*launcher, *self.argv(*arguments)], **{**self.options, **options})

    def run(self, *arguments, input=None, **options):
        done = finish(self.start(*arguments, **options), input)
        check_ending(done.returncode, done.stderr)
        return done

    def outcome(self, *arguments, **options):
        return Outcome(self.with_json().run(*arguments, **options))

    def ok(self, *arguments, **options):
        return self.outcome(*arguments, **options).ok()

    def fails(self, error, *arguments, saying=(), **options):
        return self.outcome(*arguments, **options).fails(error, saying)

    def on_terminal(self, *arguments, typing=b""):
        """Returns the exit code, and all that the terminal showed."""
        ours, theirs = pty.openpty()
        process = self.start(*arguments, stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)
        os.write(ours, typing)
        shown = b""
        with contextlib.suppress(OSError):  # EIO, once the program has ended
            while select.select([ours], [], [], PATIENCE_S)[0]:
                shown += os.read(ours, 4096)
        os.close(ours)
        check_ending(process.wait(PATIENCE_S), shown.decode())
        return process.returncode, shown.decode()


class Server:
    """A running server; `ready` is the object that it printed. As a context, it must stop cleanly.

    `log` is what it wrote on standard error, once it has ended. A server that writes more than a
    pipe holds needs a `log_file`, which can also be read while it runs.
    """

    def __init__(self, program, *arguments, launcher=(), stdin=subprocess.DEVNULL, log_file=None):
        self.log, self.log_file = None, log_file
        with open(log_file, "wb") if log_file else contextlib.nullcontext(subprocess.PIPE) as stderr:
            self.process = program.start("--json", *arguments, launcher=launcher, stdin=stdin,
                                         stderr=stderr, encoding="utf-8")
        has_spoken = select.select([self.process.stdout], [], [], PATIENCE_S)[0]
        line = self.process.stdout.readline() if has_spoken else ""
        self.ready = json.loads(line or "{}")
        if not self.ready.get("ok"):
            self.kill()
            pytest.fail(f"the server did not start: {line} {self.log}")

    def _collect(self):
        piped = finish(self.process).stderr
        self.log = self.log_file.read_text() if self.log_file else piped

    def stop(self):
        self.process.terminate()
        self._collect()
        check_ending(self.process.returncode, self.log)
        assert self.process.returncode == 0, self.log

    def kill(self):
        self.process.kill()
        self._collect()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.log is None:
            self.stop()


rpmc = Program("rpmc")
fleet = Program("rpmc-fleet")


def sim(parameters="", file="chip.sim"):
    return rpmc.using("-p", f"sim:file={file}" + (f",{parameters}" if parameters else ""))


def save(name, content):
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
