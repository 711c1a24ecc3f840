"""install.sh, a build for a real processor, and static analysis with U-Boot's own flags."""

import re
import shlex

import pytest
from packaging_support import SOURCE, attempt, run
from u_boot_build import PORT, TREE, WORK, make

EDITED = ["boot/bootm.c", "lib/Kconfig", "lib/Makefile"]

pytestmark = pytest.mark.usefixtures("programs")


@pytest.fixture
def ungated(tmp_path):
    """The files that install.sh edits, as after an update of U-Boot that dropped the gate."""
    tree = tmp_path / "u boot"
    for name in EDITED:
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        lines = (TREE / name).read_text().splitlines(keepends=True)
        (tree / name).write_text("".join(line for line in lines if "rpmc" not in line.lower()))
    return tree


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file()}


def test_installing_again_changes_nothing(ungated):
    run(PORT / "install.sh", ungated)
    installed = contents(ungated)
    run(PORT / "install.sh", ungated)
    assert contents(ungated) == installed
    assert installed[ungated / "boot/bootm.c"].count(b"rpmc_bootm_gate") == 1


def test_an_unknown_tree_is_left_alone(ungated, tmp_path):
    (ungated / "boot/bootm.c").write_text("int other;\n")
    before = contents(tmp_path)
    for folder, remedy in [(ungated, "add the call"), (tmp_path, "top of U-Boot's source")]:
        done = attempt(PORT / "install.sh", folder)
        assert done.returncode == 2 and remedy in done.stderr
    assert contents(tmp_path) == before


def test_the_build_stops_if_bootm_has_lost_the_gate(ungated):
    def parse(tree):
        return attempt("make", "-f", PORT / "Makefile", "--eval=all:", f"srctree={tree}", "CONFIG_RPMC_BOOTM=y")

    assert parse(TREE).returncode == 0
    assert "run librpmc's install.sh again" in parse(ungated.rename(ungated.with_name("tree"))).stderr


def test_it_compiles_for_a_32_bit_arm_board():
    output = WORK / "arm"
    cross = "CROSS_COMPILE=arm-none-eabi-"
    make(output, cross, "qemu_arm_defconfig")
    with (output / ".config").open("a") as config:
        config.write("CONFIG_SPI=y\nCONFIG_DM_SPI=y\nCONFIG_RPMC=y\n")
    make(output, cross, "olddefconfig")
    make(output, cross, "lib/rpmc/", "boot/bootm.o")
    assert " U rpmc_bootm_gate" in run("arm-none-eabi-nm", output / "boot/bootm.o")
    needed = run("arm-none-eabi-nm", "-u", "--format=just-symbols", output / "lib/rpmc/built-in.o")
    defined = run("arm-none-eabi-nm", "--defined-only", "--format=just-symbols", output / "lib/rpmc/built-in.o")
    assert {name for name in set(needed.split()) - set(defined.split())
            if re.search("rpmc|flashio|fio_", name)} == {"board_rpmc_key"}


@pytest.mark.parametrize("name", [path.name for path in sorted(PORT.glob("*.c"))])
def test_clang_tidy_finds_nothing(name):
    output = WORK / "sandbox"
    command = (output / "lib/rpmc/.fit.o.cmd").read_text().splitlines()[0]
    flags = re.findall(r"(?<= )(?:-nostdinc|-(?:isystem|include) \S+|-[ID]\S+)", command)
    # U-Boot fixes the parameters of a command, and its headers are not ours to mend.
    run("clang-tidy", "--quiet", f"--config-file={SOURCE}/.clang-tidy", "--checks=-misc-unused-parameters",
        "--header-filter=/rpmc/", TREE / "lib/rpmc" / name, "--", "-w", *shlex.split(" ".join(flags)), cwd=output)
