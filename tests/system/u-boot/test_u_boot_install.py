"""install.sh, on the files that it reads from each release."""

import pytest
from packaging_support import attempt, run
from u_boot_build import PORT

READ = ["Makefile", "boot/bootm.c", "lib/Kconfig", "lib/Makefile"]
CALL_AT = "\tif (!ret && (states & BOOTM_STATE_FINDOTHER))"


@pytest.fixture
def ungated(u_boot, tmp_path):
    """The files that install.sh reads, as after an update of U-Boot that dropped the gate."""
    tree = tmp_path / "u boot"
    for name in READ:
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text((u_boot.pristine / name).read_text())
    return tree


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file()}


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def is_refused(tree, remedy):
    before = contents(tree)
    done = attempt(PORT / "install.sh", tree)
    assert (done.returncode, done.stdout) == (2, "") and remedy in done.stderr
    return contents(tree) == before


def test_installing_again_changes_nothing(ungated):
    run(PORT / "install.sh", ungated)
    installed = contents(ungated)
    run(PORT / "install.sh", ungated)
    assert contents(ungated) == installed
    assert installed[ungated / "boot/bootm.c"].count(b"rpmc_bootm_gate") == 1


def test_the_lines_of_librpmc_1_1_are_replaced(ungated, u_boot):
    bootm = ungated / "boot/bootm.c"
    change(bootm, "\nDECLARE_GLOBAL", "\n#include <rpmc/u-boot.h>\n\nDECLARE_GLOBAL")
    change(bootm, CALL_AT, "\tif (CONFIG_IS_ENABLED(RPMC_BOOTM))\n"
                           f"\t\tret = rpmc_bootm_gate(ret, states, argc, images);\n\n{CALL_AT}")
    with (ungated / "lib/Makefile").open("a") as makefile:
        makefile.write("\nobj-$(CONFIG_$(SPL_TPL_)RPMC) += rpmc/\n")
    run(PORT / "install.sh", ungated)
    for name in READ:
        assert (ungated / name).read_text() == (u_boot.tree / name).read_text()


def test_an_unknown_tree_is_left_alone(ungated, tmp_path):
    (ungated / "boot/bootm.c").write_text("int other;\n")
    assert is_refused(ungated, "add the call")
    assert is_refused(tmp_path, "top of U-Boot's source")


def test_a_bootm_with_the_same_states_in_another_function(ungated, u_boot):
    change(ungated / "boot/bootm.c", "int bootm_run_states(" if u_boot.release >= (2024, 4) else "int do_bootm_states(",
           "int run_them(")
    assert is_refused(ungated, "add the call")


def test_a_call_that_was_fitted_by_hand_is_kept_if_it_suits_the_release(ungated, u_boot):
    bootm = ungated / "boot/bootm.c"
    change(bootm, CALL_AT, "\t/* rpmc_bootm_gate goes here */\n\tif (!ret && finds_other(states))")
    assert is_refused(ungated, "add the call")
    calls = ["rpmc_bootm_gate_info(ret, states, bmi)", "rpmc_bootm_gate(ret, states, argc, images)"]
    right, wrong = calls if u_boot.release >= (2024, 4) else calls[::-1]
    change(bootm, "/* rpmc_bootm_gate goes here */", f"ret = {wrong};")
    assert is_refused(ungated, "add the call")
    change(bootm, wrong, right)
    assert is_refused(ungated, "include <rpmc/u-boot.h>")
    change(bootm, "\nDECLARE_GLOBAL", "\n#include <rpmc/u-boot.h>\nDECLARE_GLOBAL")
    fitted = bootm.read_text()
    run(PORT / "install.sh", ungated)
    assert bootm.read_text() == fitted


def test_an_unknown_way_to_build_spl(ungated):
    makefile = ungated / "lib/Makefile"
    makefile.write_text(makefile.read_text().replace("SPL_TPL_", "STAGE_").replace("PHASE_", "STAGE_"))
    assert is_refused(ungated, "kept out of SPL")


def test_releases_outside_the_known_range(ungated):
    for year, month, remedy in [("2022", "10", "2023.01 or later"), ("", "", "top of U-Boot's source"),
                                ("2027", "01", "--allow-newer")]:
        (ungated / "Makefile").write_text(f"VERSION = {year}\nPATCHLEVEL = {month}\n")
        assert is_refused(ungated, remedy)
    assert "Installed" in run(PORT / "install.sh", "--allow-newer", ungated)


def test_the_build_stops_if_bootm_has_lost_the_gate(ungated, u_boot):
    def parse(tree):
        return attempt("make", "-f", PORT / "Makefile", "--eval=all:", f"srctree={tree}", "CONFIG_RPMC_BOOTM=y")

    assert parse(u_boot.tree).returncode == 0
    assert "run librpmc's install.sh again" in parse(ungated.rename(ungated.with_name("tree"))).stderr


def test_the_port_stays_out_of_spl(u_boot):
    def folders(*phase):
        return run("make", "-s", "-f", "scripts/Kbuild.include", "-f", "lib/Makefile", "--eval=show: ; @echo $(obj-y)",
                   "show", "CONFIG_RPMC=y", *(f"CONFIG_{name}_BUILD=y" for name in phase), cwd=u_boot.tree).split()

    assert "rpmc/" in folders()
    assert "rpmc/" not in folders("XPL", "SPL") + folders("XPL", "SPL", "TPL") + folders("XPL", "SPL", "VPL")
