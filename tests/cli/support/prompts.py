"""Answering a program that asks for a password or a PIN."""

import os
import pty
import select
import subprocess
import termios
import time

from support import ENVIRONMENT, PATIENCE_S


def answer_prompt(argv, answer):
    """Runs on a terminal that is the program's only one, and returns the exit code and what it showed."""
    ours, theirs = pty.openpty()
    with subprocess.Popen(argv, stdin=theirs, stdout=theirs, stderr=theirs, env=ENVIRONMENT,
                          start_new_session=True) as process:
        os.close(theirs)
        shown, deadline = b"", time.monotonic() + PATIENCE_S
        try:
            while select.select([ours], [], [], PATIENCE_S)[0]:
                shown += os.read(ours, 4096)
                if shown.endswith((b"key: ", b"token: ")):
                    while termios.tcgetattr(ours)[3] & termios.ECHO and time.monotonic() < deadline:
                        time.sleep(0.01)  # OpenSSL turns it off just after the prompt
                    os.write(ours, answer.encode() + b"\n")
            process.kill()
        except OSError:  # EIO, once the program has ended
            pass
    os.close(ours)
    return process.returncode, shown.decode()
