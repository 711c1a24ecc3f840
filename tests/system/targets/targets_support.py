"""Running the programs of other machines, by the same names as our own."""

import functools
import os
import shlex

from packaging_support import BIN, run
from system import cross

TARGETS = [cross.ARMHF, cross.S390X, cross.MUSL]


def name_of(target):
    return target.name


@functools.cache
def command(target, program):
    """Returns the words that run a program of the target, or with None one of this machine."""
    if target is None:
        return [BIN / program]
    return [*cross.emulator(target), cross.build(target, program) / "bin" / program]


def path_with(target, folder):
    """Returns an environment in which `rpmc` is the target's."""
    folder.mkdir()
    (folder / "rpmc").write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command(target, "rpmc")))} "$@"\n')
    (folder / "rpmc").chmod(0o755)
    return {"PATH": f"{folder}:{BIN}:{os.environ['PATH']}"}


def machine_of(path):
    header = run("readelf", "--file-header", path)
    return next(line.split(":")[1].strip() for line in header.splitlines() if "Machine:" in line)
