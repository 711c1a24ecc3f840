#!/usr/bin/python3
"""The board of docs/guide-linux.md: U-Boot's sandbox with the port, and the files of this folder.

usage: practice_board.py FIT COMMANDS

It powers the board up with FIT in memory, and types COMMANDS. The flash is chip.sim, the fuses are
u-boot.key, and U-Boot trusts the keys in keys.dtb. The first run builds U-Boot.
"""

import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parents[2]
sys.path += [str(TESTS), str(TESTS / "packaging")]

from conftest import VARIANTS
from packaging_support import BUILD, run
from sandbox import Board
from u_boot_build import UBoot

SUITE, VARIANT = "trixie", "enforcing"


class PracticeBoard(Board):
    def set_up(self) -> None:
        """The reader has provisioned the chip, and chosen the keys."""
        self.key = (self.folder / "u-boot.key").read_bytes()
        self.public_keys = run("dtc", "-q", self.folder / "keys.dtb").removeprefix("/dts-v1/;")


def built_u_boot() -> Path:
    program: Path = BUILD / "u-boot" / SUITE / VARIANT
    if not program.exists():
        print("Fetching and building U-Boot, which takes a few minutes.", file=sys.stderr)
        u_boot = UBoot(SUITE)
        u_boot.prepare()
        u_boot.build_sandbox(VARIANT, *VARIANTS[VARIANT])
    return program


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    outcome = PracticeBoard(built_u_boot(), None, Path.cwd()).run(sys.argv[2], image=sys.argv[1])
    sys.exit(0 if outcome.booted or outcome.succeeded else 1)
