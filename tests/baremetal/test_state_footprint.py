"""Firmware links sealed state only if it calls it."""

import cortex_m4
from packaging_support import run


def state_symbols(cores, linked, entries):
    """Links whole object files, as a build without --gc-sections does."""
    run("arm-none-eabi-ld", "-r", *(f"--require-defined={entry}" for entry in entries), *cores, "-o", linked)
    return [name for name in run("arm-none-eabi-nm", "--format=just-symbols", linked).split()
            if name.startswith(("rpmc_state_", "rpmci_record_"))]


def test_only_its_callers_link_it(cores, tmp_path):
    assert state_symbols(cores, tmp_path / "images.o", [*cortex_m4.IMAGE_ENTRIES, "rpmc_attest"]) == []
    on_own_storage = state_symbols(cores, tmp_path / "state.o", ["rpmc_state_open"])
    assert "rpmci_record_seal" in on_own_storage and "rpmc_state_in_flash" not in on_own_storage
