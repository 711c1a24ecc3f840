"""Builds Debian's U-Boot for the board, with the port and the files of u-boot/."""

import os
import shutil
import subprocess
from pathlib import Path

from packaging_support import BUILD, SOURCE, run
from system import debian

BOARD = Path(__file__).parent / "u-boot"
TREE = BUILD / "ast2600/u-boot"
PATIENCE_S = 3600

# The board's header. ab.env needs the list, and the evaluation board's own script must go.
HEADER = """#include <configs/aspeed-common.h>
#define CONFIG_ENV_FLAGS_LIST_STATIC "b_first:d,tries_a:d,tries_b:d,good_a:d,good_b:d"
"""


def put(name, text):
    """Leaves a file that is right as it is, so that make does not build it again."""
    if not (TREE / name).exists() or (TREE / name).read_text() != text:
        (TREE / name).write_text(text)


def make(*words):
    """The machine's own dtc and mkimage spare building U-Boot's tools."""
    subprocess.run(["make", "-s", "-C", TREE, f"-j{os.cpu_count()}", "CROSS_COMPILE=arm-linux-gnueabihf-",
                    "DTC=dtc", "CONFIG_PYLIBFDT=", "--assume-old=tools", *words], check=True, timeout=PATIENCE_S)


def build(folder):
    """Writes u-boot-nodtb.bin, and u-boot.dtb, which has no public key yet."""
    if not TREE.exists():
        TREE.parent.mkdir(exist_ok=True)
        run("cp", "-aT", debian.source("u-boot", "bookworm"), TREE.with_suffix(".partial"))
        TREE.with_suffix(".partial").rename(TREE)
    run(SOURCE / "librpmc/ports/u-boot/install.sh", TREE)
    put("include/configs/evb_ast2600.h", HEADER)
    put("board/aspeed/evb_ast2600/evb_ast2600.c", (BOARD / "board.c").read_text())
    put("board/aspeed/evb_ast2600/board.env", (BOARD / "board.env").read_text())
    put("arch/arm/dts/ast2600-evb.dts", (BOARD / "board.dts").read_text())
    make(f"KCONFIG_ALLCONFIG={BOARD / 'config'}", "allnoconfig")
    make("u-boot-nodtb.bin", "u-boot.dtb")
    for name in ("u-boot-nodtb.bin", "u-boot.dtb", ".config"):
        shutil.copy(TREE / name, folder)
