"""Builds Debian's U-Boot source packages with the port and the test board, under build/u-boot/."""

import os
import re
import shutil
from pathlib import Path

from packaging_support import BUILD, SOURCE, attempt, run
from system import debian

PORT = SOURCE / "librpmc/ports/u-boot"
BOARD = Path(__file__).parent / "board"
SUITES = ["bookworm", "trixie"]  # U-Boot 2023.01 and 2025.01


def replace_file(path, text):
    """The tree's files are hard links to the shared source, so none is written in place."""
    if not path.exists() or path.read_text() != text:
        path.unlink(missing_ok=True)
        path.write_text(text)


class UBoot:
    """One suite's source tree, and the builds that are made from it."""

    def __init__(self, suite):
        self.pristine = debian.source("u-boot", suite)
        self.work = BUILD / "u-boot" / suite
        self.tree = self.work / "source"
        self.sandbox = self.work / "sandbox"
        self.work.mkdir(parents=True, exist_ok=True)

    @property
    def release(self):
        """Such as (2023, 1)."""
        numbers = re.search(r"^VERSION = (\d+)\nPATCHLEVEL = (\d+)", (self.pristine / "Makefile").read_text(), re.M)
        return int(numbers[1]), int(numbers[2])

    def prepare(self):
        if not self.tree.exists():
            run("cp", "--archive", "--link", "--no-target-directory", f"{self.pristine}/", self.work / "partial")
            (self.work / "partial").rename(self.tree)
        run(PORT / "install.sh", self.tree)
        for path in BOARD.iterdir():
            replace_file(self.tree / "board/sandbox" / path.name, path.read_text())
        replace_file(self.tree / "tools/Makefile", "")  # the tests use Debian's mkimage
        self.append("board/sandbox/Makefile", "obj-y += commands.o devices.o\n")
        self.append("include/configs/sandbox.h", '#include "../../board/sandbox/flags.h"\n')

    def append(self, name, line):
        replace_file(self.tree / name, (self.pristine / name).read_text() + line)

    def try_make(self, output, *words):
        """The installed dtc spares building U-Boot's own, and its Python binding serves only binman.
        The compiler is told to hurry."""
        return attempt("make", "-s", "-C", self.tree, f"O={output}", f"-j{os.cpu_count()}", "NO_SDL=1", "DTC=dtc",
                       "CONFIG_PYLIBFDT=", "KCFLAGS=-O1 -g0", "HOSTCFLAGS=-O0", *words)

    def make(self, output, *words):
        """Returns the warnings."""
        done = self.try_make(output, *words)
        assert done.returncode == 0, done.stdout + done.stderr
        assert not re.search(r"(lib/rpmc|include/(rpmc|flashio))/.*warning", done.stderr), done.stderr
        return done.stderr

    def build_sandbox(self, name, *settings):
        """The variants share one build, since few files differ between them."""
        wanted = self.work / "config"
        wanted.write_text("\n".join([(BOARD / "config").read_text(), *settings, ""]))
        self.make(self.sandbox, f"KCONFIG_ALLCONFIG={wanted}", "allnoconfig")
        self.make(self.sandbox, "u-boot")
        shutil.copy(self.sandbox / "u-boot", self.work / name)
