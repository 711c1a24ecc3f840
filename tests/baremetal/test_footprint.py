"""What the cores ask of a bootloader."""

import re

import cortex_m4
from packaging_support import run


def test_the_cores_need_only_mem_functions_and_no_ram(cores, tmp_path):
    whole = cortex_m4.link_whole(cores, tmp_path / "whole.o")
    needed = run("arm-none-eabi-nm", "-u", "--format=just-symbols", whole).split()
    assert "memcpy" in needed
    allowed = r"mem(cpy|move|set|cmp)|__aeabi_\w+"
    assert [name for name in needed if not re.fullmatch(allowed, name)] == []
    assert cortex_m4.sizes(whole)[1:] == [0, 0]


def test_probe_read_and_advance_are_small(cores, cross_build, tmp_path):
    probe_alone = cortex_m4.code_size(cores, tmp_path / "probe", ["flashio_probe"])
    assert 0 < probe_alone < cortex_m4.code_size(cores, tmp_path / "all") <= cortex_m4.MAX_CODE
    assert 64 < cortex_m4.stack_size(cross_build) <= cortex_m4.MAX_STACK  # a frame alone has 64


def test_without_the_flash_layer_they_are_smaller_still(cores, tmp_path):
    linked = tmp_path / "bare"
    assert 0 < cortex_m4.code_size(cores, linked, cortex_m4.BARE_ENTRIES) <= cortex_m4.MAX_BARE_CODE
    assert not re.search("sfdp|part|probe", run("arm-none-eabi-nm", linked))
