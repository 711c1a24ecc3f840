"""Which configurations of MCUboot the adapter compiles with, and which boards it links with."""

import cortex_m4
import pytest
from packaging_support import EXAMPLES, MCUBOOT_PORT, SOURCE, attempt, run

ADAPTER = MCUBOOT_PORT / "security_cnt_rpmc.c"
FOLDERS = [SOURCE / "tests/baremetal", SOURCE / "librpmc/include", SOURCE / "flashio/include"]
GCC = ["arm-none-eabi-gcc", *cortex_m4.CPU, "-std=c11", "-Os", "-Wall", "-Werror",
       *(f"-I{folder}" for folder in FOLDERS)]
SAFE = {"MCUBOOT_HW_ROLLBACK_PROT", "MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED",
        "MCUBOOT_VALIDATE_PRIMARY_SLOT", "MCUBOOT_USE_TLV_ALLOW_LIST", "MCUBOOT_SIGN_EC256"}


def errors_with(changes):
    """Compiles with each of those macros added to the safe ones, or taken from them."""
    macros = SAFE ^ set(changes.split())
    done = attempt(*GCC, "-fsyntax-only", "-DMISCONFIGURED", *(f"-D{name}" for name in macros), ADAPTER)
    errors = [line for line in done.stderr.splitlines() if "error: " in line]
    assert bool(errors) == bool(done.returncode), done.stderr
    return errors


@pytest.mark.parametrize("changes", [
    "",
    "MCUBOOT_OVERWRITE_ONLY",
    "MCUBOOT_SWAP_USING_MOVE MCUBOOT_IMAGE_NUMBER=2",
    "MCUBOOT_DIRECT_XIP MCUBOOT_DIRECT_XIP_REVERT MCUBOOT_VALIDATE_PRIMARY_SLOT",
    "MCUBOOT_RAM_LOAD MCUBOOT_VALIDATE_PRIMARY_SLOT",
    "MCUBOOT_SIGN_EC256 MCUBOOT_SIGN_RSA",
    "MCUBOOT_SIGN_EC256 MCUBOOT_SIGN_EC384",
    "MCUBOOT_SIGN_EC256 RPMC_BOOT_OTHER_SIGNATURE",
    "RPMC_BOOT_MAX_STEP=1",
])
def test_a_safe_configuration_compiles(changes):
    assert errors_with(changes) == []


@pytest.mark.parametrize("changes, remedy", [
    ("MCUBOOT_HW_ROLLBACK_PROT", "Define MCUBOOT_HW_ROLLBACK_PROT,"),
    ("MCUBOOT_VALIDATE_PRIMARY_SLOT MCUBOOT_VALIDATE_PRIMARY_SLOT_ONCE", "VALIDATE_PRIMARY_SLOT,"),
    ("MCUBOOT_USE_TLV_ALLOW_LIST", "Define MCUBOOT_USE_TLV_ALLOW_LIST"),
    ("MCUBOOT_SIGN_EC256", "Define a MCUBOOT_SIGN_ type"),
    ("MCUBOOT_SINGLE_APPLICATION_SLOT", "Use two slots"),
    ("MCUBOOT_SINGLE_APPLICATION_SLOT_RAM_LOAD MCUBOOT_RAM_LOAD", "Use two slots"),
    ("MCUBOOT_FIRMWARE_LOADER", "Use two slots"),
    ("MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED", "COUNTER_LIMITED,"),
    ("MCUBOOT_RAM_LOAD MCUBOOT_RAM_LOAD_REVERT", "Leave out MCUBOOT_RAM_LOAD_REVERT"),
    ("MCUBOOT_IMAGE_NUMBER=17", "Lower MCUBOOT_IMAGE_NUMBER"),
    ("MCUBOOT_HW_ROLLBACK_PROT_LOCK", "Leave out MCUBOOT_HW_ROLLBACK_PROT_LOCK"),
    ("RPMC_BOOT_MAX_STEP=0", "RPMC_BOOT_MAX_STEP of 0"),
    ("BEFORE_2_3", "is_update_possible"),
])
def test_an_unsafe_configuration_is_refused_with_its_remedy(changes, remedy):
    assert remedy in errors_with(changes)[0]


@pytest.mark.parametrize("changes, remedy", [
    ("MCUBOOT_HW_ROLLBACK_PROT", "CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION=y"),
    ("MCUBOOT_VALIDATE_PRIMARY_SLOT", "CONFIG_BOOT_VALIDATE_SLOT0=y"),
    ("MCUBOOT_USE_TLV_ALLOW_LIST", "CONFIG_MCUBOOT_USE_TLV_ALLOW_LIST=y"),
    ("MCUBOOT_SIGN_EC256", "CONFIG_BOOT_SIGNATURE_TYPE_"),
    ("MCUBOOT_FIRMWARE_LOADER", "CONFIG_BOOT_FIRMWARE_LOADER"),
    ("MCUBOOT_HW_ROLLBACK_PROT_LOCK", "CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION_LOCK=n"),
    ("MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED", "CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION_COUNTER_LIMITED=y"),
    ("MCUBOOT_RAM_LOAD MCUBOOT_RAM_LOAD_REVERT", "CONFIG_BOOT_RAM_LOAD_REVERT=n"),
    ("MCUBOOT_IMAGE_NUMBER=17", "CONFIG_UPDATEABLE_IMAGE_NUMBER"),
])
def test_on_zephyr_the_remedy_is_a_kconfig_option(changes, remedy):
    (error,) = errors_with(f"__ZEPHYR__ {changes}")
    assert remedy in error and " MCUBOOT_" not in error


@pytest.mark.parametrize("flags, describer, probes", [
    ([], "board_rpmc_part", True),  # as boards for the first release are written
    (["-DRPMC_BOOT_ASSUME_RPMC"], "board_rpmc_counters", False),
])
def test_a_board_describes_its_chip_in_one_way_only(cores, tmp_path, flags, describer, probes):
    run(*GCC, *flags, "-nostdlib", "-r", ADAPTER, *cores, "-o", tmp_path / "linked.o")
    symbols = run("arm-none-eabi-nm", "--format=just-symbols", tmp_path / "linked.o").split()
    assert {name for name in symbols if name.startswith("board_")} == {
        "board_rpmc_bus", "board_rpmc_crypto", "board_rpmc_key", "board_rpmc_failed", describer}
    assert ("fio_sfdp_parse" in symbols) == probes


def test_a_board_that_names_the_adapters_released_folder_builds():
    folder = EXAMPLES / "mcuboot"
    run(*GCC, f"-I{folder}", "-fsyntax-only", folder / ADAPTER.name, SOURCE / "tests/baremetal/board.c")
