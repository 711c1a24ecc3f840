"""A build for a real processor, the checks that a build makes, and static analysis with U-Boot's own flags."""

import re
import shlex
import shutil

import pytest
from packaging_support import SOURCE, attempt, run
from u_boot_build import PORT, SUITES

CROSS = "CROSS_COMPILE=arm-none-eabi-"
FLAGS = "b_first:d,tries_a:d,tries_b:d,good_a:d,good_b:d"


def ways_round(messages, kind):
    """Returns the first word of each."""
    return set(re.findall(rf"^rpmc: {kind}: a way round the gate: (?:CONFIG_)?(\S+)", messages, re.M))


def configure_arm(u_boot, *settings, output=None):
    output = output or u_boot.work / "arm"
    with (output / ".config").open("a") as config:
        config.write("".join(f"CONFIG_{setting}\n" for setting in settings))
    u_boot.make(output, CROSS, "olddefconfig")


@pytest.mark.parametrize("u_boot", SUITES[-1:], indirect=True)
def test_a_32_bit_arm_board_builds_with_warnings_and_is_strict_once_they_are_heeded(u_boot):
    output = u_boot.work / "arm"
    u_boot.make(output, CROSS, "qemu_arm_defconfig")
    configure_arm(u_boot, "SPI=y", "DM_SPI=y", "RPMC=y")
    warned = ways_round(u_boot.make(output, CROSS, "lib/rpmc/", "boot/bootm.o"), "warning")
    assert warned >= {"BOOTMETH_EFILOADER", "CMD_BOOTEFI", "CMD_GO", "CMD_ELF", "CMD_SOURCE", "ENV_IS_IN_FLASH",
                      "BOOTDELAY", "Ctrl-C", "bootcmd"}
    assert " U rpmc_bootm_gate" in run("arm-none-eabi-nm", output / "boot/bootm.o")
    objects = [path for path in (output / "lib/rpmc").rglob("*.o") if path.stem != "built-in"]
    needed = run("arm-none-eabi-nm", "-u", "--format=just-symbols", *objects)
    defined = run("arm-none-eabi-nm", "--defined-only", "--format=just-symbols", *objects)
    assert {name for name in set(needed.split()) - set(defined.split())
            if re.search("rpmc|flashio|fio_", name)} == {"board_rpmc_key"}

    configure_arm(u_boot, "RPMC_STRICT=y")
    refused = u_boot.try_make(output, CROSS, "lib/rpmc/")
    assert refused.returncode != 0 and ways_round(refused.stderr, "error") == warned

    bundles = ["DISTRO_DEFAULTS", "BOOTSTD_DEFAULTS", "BOOTMETH_DISTRO", "EFI_LOADER"]  # they select others
    configure_arm(u_boot, "BOOTDELAY=-2", "AUTOBOOT_KEYED=y", "USE_BOOTCOMMAND=y", 'BOOTCOMMAND="bootm; reset"',
                  *(f"{name}=n" for name in [*bundles, *warned - {"BOOTDELAY", "Ctrl-C", "bootcmd"}]))
    assert "rpmc:" not in u_boot.make(output, CROSS, "lib/rpmc/")


@pytest.mark.parametrize("u_boot", SUITES[-1:], indirect=True)
def test_an_spl_links_without_the_port(u_boot):
    output = u_boot.work / "spl"
    u_boot.make(output, CROSS, "orangepi_zero_defconfig")
    configure_arm(u_boot, "FIT_SIGNATURE=y", "DM_RNG=y", "RPMC=y", output=output)
    assert "CONFIG_RPMC_BOOTM=y\n" in (output / ".config").read_text()
    (output / "tools").mkdir(exist_ok=True)
    shutil.copy(shutil.which("mkimage"), output / "tools")  # it adds the SoC's header
    u_boot.make(output, CROSS, "KCFLAGS=-g0", "spl/u-boot-spl")  # only -Os fits the SoC's memory
    assert " board_init_f\n" in run("arm-none-eabi-nm", output / "spl/u-boot-spl")
    assert list((output / "spl/lib").glob("*.o")) and not (output / "spl/lib/rpmc").exists()


def check_with(u_boot, tmp_path, changes, tree=None, variables="bootcmd=reset"):
    """Runs the check on the test board's strict configuration, with NAME=VALUE changed."""
    settings = dict(re.findall(r"^CONFIG_(\w+)=(.*)", (u_boot.sandbox / ".config").read_text(), re.M))
    settings |= dict(change.split("=") for change in changes.split())
    (tmp_path / "config").write_text("".join(f"CONFIG_{name}={value}\n" for name, value in settings.items()))
    done = attempt(PORT / "ways-round.sh", tree or u_boot.tree, tmp_path / "config", "-", input=variables)
    assert done.returncode == bool(done.stderr)
    return ways_round(done.stderr, "error")


def test_each_way_round_is_named_on_its_own(u_boot, tmp_path):
    for name in ("CMD_GO CMD_ELF CMD_BOOTEFI CMD_ZBOOT CMD_SOURCE CMD_REMOTEPROC CMD_USB_SDP FASTBOOT_OEM_RUN "
                 "SPL_OS_BOOT SPL_LOAD_FIT_OPENSBI_OS_BOOT BOOTMETH_EFILOADER BOOTMETH_EFI_BOOTMGR BOOTMETH_SCRIPT "
                 "BOOTMETH_RAUC BOOTMETH_CROS BOOTMETH_YET_TO_COME ENV_IS_IN_MMC AUTOBOOT_MENU_SHOW "
                 "ANDROID_BOOT_IMAGE").split():
        assert check_with(u_boot, tmp_path, f"{name}=y") == {name}
    for changes, named in [("RPMC_BOOTM=n", "RPMC_BOOTM"), ("BOOTDELAY=0", "BOOTDELAY"),
                           ("BOOTDELAY=-1 AUTOBOOT_ENCRYPTION=y", "BOOTDELAY"), ("AUTOBOOT_KEYED=n", "Ctrl-C"),
                           ("AUTOBOOT_KEYED_CTRLC=y", "Ctrl-C")]:
        assert check_with(u_boot, tmp_path, changes) == {named}


def test_built_in_variables_that_lead_to_the_prompt(u_boot, tmp_path):
    for variables in ("", "bootcmd=bootm", "bootcmd=bootm && reset", "bootcmd=run reset", "bootcmd=reset\nbootcmd=bootm"):
        assert check_with(u_boot, tmp_path, "", variables=variables) == {"bootcmd"}
    assert check_with(u_boot, tmp_path, "", variables="bootcmd=bootm; reset;\nbootdelay=3") == {"BOOTDELAY"}
    assert check_with(u_boot, tmp_path, "BOOTCOUNT_LIMIT=y") == {"altbootcmd"}


@pytest.mark.parametrize("array", [r'"a=" "1\0" "2b=\"x\"\0" "c=; reset\0"',
                                   ", ".join(f"{byte:#04x}" for byte in b'a=1\x002b="x"\0c=; reset\0')])
def test_the_built_in_environment_is_read_from_strings_and_from_bytes(tmp_path, array):
    (tmp_path / "config.h").write_text('const char other[] = "d=4";\n')
    (tmp_path / "env_default.h").write_text(f"const char default_environment[] = {{\n{array}\n}};\n")
    assert run(PORT / "built-in-env.sh", "cpp", f"-I{tmp_path}").splitlines() == ["a=1", '2b="x"', "c=; reset"]


def test_what_is_no_way_round(u_boot, tmp_path):
    for changes in ("", "BOOTMETH_EXTLINUX=y CMD_BOOTI=y", "ENV_IS_IN_MMC=y ENV_WRITEABLE_LIST=y",
                    "BOOTDELAY=2 AUTOBOOT_ENCRYPTION=y", "BOOTDELAY=2 AUTOBOOT_KEYED=n CMDLINE=n"):
        assert check_with(u_boot, tmp_path, changes) == set()


def test_a_tree_without_the_fix_for_hashed_nodes(builds, tmp_path):
    u_boot = builds["trixie"]
    (unpatched,) = (u_boot.pristine / ".pc").glob("CVE-2026-46728-1*")  # what Debian's first patch replaced
    assert check_with(u_boot, tmp_path, "", unpatched) == {"boot/image-fit-sig.c"}


def test_ab_env_builds_only_if_its_state_holds_numbers(u_boot):
    """board/flags.h steps aside. `other` is the name that this release ignores."""
    output = u_boot.work / "sandbox"
    setting = "CFG" if u_boot.release >= (2023, 4) else "CONFIG"
    other = {"CFG": "CONFIG", "CONFIG": "CFG"}[setting]
    for name, flags, missing in [(other, FLAGS, FLAGS), (setting, "", FLAGS), (setting, FLAGS[:-1] + "s", "good_b:d"),
                                 (setting, f"x{FLAGS}", "b_first:d"), (setting, f"{FLAGS},tries_a:s", "tries_a:d")]:
        done = u_boot.try_make(output, "lib/rpmc/", f"""cppflags-y=-DOTHER_FLAGS -D{name}_ENV_FLAGS_LIST_STATIC='"{flags}"'""")
        assert done.returncode != 0 and f'add "{missing}" to {setting}_ENV_FLAGS_LIST_STATIC' in done.stderr


@pytest.mark.parametrize("name, suite", [*((path.name, SUITES[-1]) for path in sorted(PORT.glob("*.c"))),
                                         ("bootm.c", SUITES[0])])
def test_clang_tidy_finds_nothing(builds, name, suite):
    u_boot = builds[suite]
    command = (u_boot.sandbox / "lib/rpmc/.fit.o.cmd").read_text().splitlines()[0]
    flags = re.findall(r"(?<= )(?:-nostdinc|-(?:isystem|include) \S+|-[ID]\S+)", command)
    # U-Boot fixes the parameters of a command, and its headers are not ours to mend.
    run("clang-tidy", "--quiet", f"--config-file={SOURCE}/.clang-tidy", "--checks=-misc-unused-parameters",
        "--header-filter=/rpmc/", u_boot.tree / "lib/rpmc" / name, "--", "-w", *shlex.split(" ".join(flags)),
        cwd=u_boot.sandbox)
