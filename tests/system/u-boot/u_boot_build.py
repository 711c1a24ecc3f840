"""Builds Debian's U-Boot source package with the port and the test board, under build/u-boot/."""

import os
import re
import shutil
from pathlib import Path

from packaging_support import BUILD, SOURCE, attempt, run

PORT = SOURCE / "librpmc/ports/u-boot"
BOARD = Path(__file__).parent / "board"
WORK = BUILD / "u-boot"
TREE = WORK / "source"


def fetch():
    """Asks the machine's own archives for the source, and changes none of apt's files."""
    if TREE.exists():
        return
    apt = WORK / "apt"
    shutil.rmtree(apt, ignore_errors=True)
    for folder in ("sources", "lists/partial", "cache"):
        (apt / folder).mkdir(parents=True)
    entries = run("apt-get", "indextargets", "--no-release-info", "--format", "$(SOURCESENTRY)")
    for path in {Path(entry.rpartition(":")[0]) for entry in entries.splitlines()}:
        text = re.sub(r"^deb(?=\s)|(?<=^Types:).*", " deb-src", path.read_text(), flags=re.M)
        (apt / "sources" / path.name).write_text(text)
    settings = {"Etc::SourceList": os.devnull, "Etc::SourceParts": apt / "sources",
                "State::Lists": apt / "lists", "Cache": apt / "cache"}
    apt_get = ["apt-get", *(f"-oDir::{name}={value}" for name, value in settings.items())]
    updated = attempt(*apt_get, "update")  # not every archive has sources, and one is enough
    fetched = attempt(*apt_get, "source", "u-boot", cwd=apt)
    assert fetched.returncode == 0, updated.stderr + fetched.stderr
    (unpacked,) = (path for path in apt.glob("u-boot-*") if path.is_dir())
    unpacked.rename(TREE)
    shutil.rmtree(apt)


def append_once(path, line):
    if line not in path.read_text():
        path.write_text(path.read_text() + line)


def prepare():
    fetch()
    run(PORT / "install.sh", TREE)
    shutil.copytree(BOARD, TREE / "board/sandbox", dirs_exist_ok=True)
    append_once(TREE / "board/sandbox/Makefile", "obj-y += commands.o devices.o\n")
    append_once(TREE / "include/configs/sandbox.h", '#define CONFIG_ENV_FLAGS_LIST_STATIC '
                '"b_first:d,tries_a:d,tries_b:d,good_a:d,good_b:d"\n')


def make_command(output, *words):
    """The installed dtc spares building U-Boot's own, and its Python binding serves only binman."""
    return ["make", "-s", "-C", TREE, f"O={output}", f"-j{os.cpu_count()}", "NO_SDL=1", "DTC=dtc",
            "CONFIG_PYLIBFDT=", *words]


def make(output, *words):
    done = attempt(*make_command(output, *words))
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search(r"(lib/rpmc|include/(rpmc|flashio))/.*warning", done.stderr), done.stderr


def build_sandbox(program, *settings):
    """The variants share one build, since few files differ between them."""
    output = WORK / "sandbox"
    wanted = WORK / "config"
    wanted.write_text("\n".join([(BOARD / "config").read_text(), *settings, ""]))
    make(output, f"KCONFIG_ALLCONFIG={wanted}", "allnoconfig")
    make(output, "u-boot")
    shutil.copy(output / "u-boot", program)
