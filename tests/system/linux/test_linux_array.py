"""The array through /dev/mtdN, and commits of what lies in it. mtd-utils is the other side."""

import pytest
from linux_board import KEY, MTD, SLOT_A, SLOT_B, SPIDEV, TRUST

A, B = f"/dev/mtd{SLOT_A}", f"/dev/mtd{SLOT_B}"
BLOCK_A = f"/dev/mtdblock{SLOT_A}"
OPTIONS = f"-p {MTD} {KEY} {TRUST}"
SLOT_SIZE = 256 << 10


@pytest.fixture
def unit(board):
    """A provisioned chip, with version 3 in slot A and version 4 in slot B."""
    board.fit_chip()
    board.provision(MTD)
    board.run(f"modprobe mtdblock; flashcp v3.img {A}; flashcp v4.img {B}; udevadm settle")
    return board


def floor(board):
    return board.ok(f"rpmc counter read -p {MTD} {KEY}")["value"]


@pytest.mark.parametrize("controller", ["", "mem_only=1 max_message=70"])
def test_write_read_and_erase_count_from_the_partition(board, controller):
    board.fit_chip(controller=controller)
    assert board.ok(f"rpmc probe -p {MTD}")["size"] == SLOT_SIZE
    board.run(f"flashcp v1.img {A}; head -c 16K {A} >expected; head -c 5000 v2.img >piece")
    board.ok(f"rpmc flash write piece --offset 1001 -p {MTD}")
    board.ok(f"rpmc flash erase --offset 9000 --length 10 -p {MTD}")
    board.ok(f"rpmc flash read -o found --length 16K -p linux_mtd:dev={A}")
    board.run("dd if=piece of=expected bs=1001 seek=1 conv=notrunc\n"
              "printf '\\377%.0s' {1..10} | dd of=expected bs=9000 seek=1 conv=notrunc\n"
              f"cmp expected found; cmp -n 16K expected {A}")
    assert "partition" in board.fails("usage", f"rpmc flash write piece --offset 1M -p {MTD}")


def test_the_kernel_and_spidev_agree_on_the_addresses(board):
    board.fit_chip(controller="max_message=200")
    board.ok(f"rpmc flash write v1.img --offset 4K -p linux_mtd:dev={SLOT_B}")
    board.hand_to_spidev()
    board.ok(f"rpmc flash read -o found --offset {1024 + 256 + 4}K --length 16K -p {SPIDEV}")
    board.run("cmp -n $(stat -c %s v1.img) v1.img found")


def test_a_read_only_partition_is_read_and_not_written(board):
    board.fit_chip()
    board.ok("rpmc flash read -o found --length 4K -p linux_mtd:dev=0")
    assert "read-only" in board.fails("protected", "rpmc flash write v1.img -p linux_mtd:dev=0")


def test_the_kernels_locks_stop_a_write_before_it_starts(board):
    board.fit_chip(controller="partitioned=0")
    whole, last = "linux_mtd:dev=0", (16 << 20) - SLOT_SIZE
    write = f"rpmc flash write v1.img --offset {last - 4096} -p {whole}"
    board.run(f"flash_lock /dev/mtd0 {last} {SLOT_SIZE // 4096}")
    board.fails("protected", write)
    assert board.sent()[0x02] == 0
    board.run("flash_unlock /dev/mtd0")
    board.ok(write)


def test_registers_and_modes_stay_the_kernels(board):
    board.fit_chip()
    for command in ["status", "protect --range 0,256K", "sleep", "reset", "otp erase --register 1"]:
        assert "the kernel owns" in board.fails("unsupported", f"rpmc flash {command} -p {MTD}")


def test_a_slot_is_committed_with_the_other_as_its_fallback(unit):
    for image, fallback in [(BLOCK_A, f"{B}ro"), ("--flash-offset 0", B)]:
        unit.ok(f"rpmc commit {image} --fallback {fallback} --dry-run {OPTIONS}")
    assert unit.ok(f"rpmc commit {A} --fallback {B} {OPTIONS}")["floor"] == 3


def test_a_slot_is_not_its_own_fallback_under_another_name(unit):
    for image, fallback in [(A, BLOCK_A), (BLOCK_A, A), (A, f"{A}ro"), ("--flash-offset 0", A),
                            ("--flash-offset 0", BLOCK_A)]:
        commit = f"rpmc commit {image} --fallback {fallback} {OPTIONS}"
        assert "same slot" in unit.fails("strands_fallback", commit)
    assert floor(unit) == 0


def test_overlapping_partitions_are_one_slot(board):
    board.fit_chip(controller="partitioned=0")
    board.provision("linux_mtd:dev=0")
    board.run("mtdpart add /dev/mtd0 a 0x10000 0x10000; mtdpart add /dev/mtd0 b 0x20000 0x10000\n"
              "mtdpart add /dev/mtd0 both 0x10000 0x20000; udevadm settle\n"
              f"flashcp v3.img {A}; flashcp v4.img {B}")
    commit = f"rpmc commit -p linux_mtd:dev=0 {KEY} {TRUST} --fallback"
    for slots in [f"/dev/mtd3 {A}", f"{A} --flash-offset 64K", f"{A} /dev/mtd0 --image-offset 64K"]:
        assert "same slot" in board.fails("strands_fallback", f"{commit} {slots}")
    assert board.ok(f"{commit} {B} /dev/mtd3")["floor"] == 3


def test_a_mapped_device_is_the_slot_under_it(unit):
    unit.run(f"modprobe dm-mod; dmsetup create a --table '0 512 linear {BLOCK_A} 0'\n"
             f"dmsetup create b --table '0 512 linear /dev/mtdblock{SLOT_B} 0'")
    commit = f"rpmc commit /dev/mapper/a {OPTIONS} --fallback"
    try:
        assert "same slot" in unit.fails("strands_fallback", f"{commit} {A}")
        assert unit.ok(f"{commit} /dev/mapper/b")["floor"] == 3
    finally:
        unit.run("dmsetup remove --retry a b")


def test_an_erased_slot_behind_a_stale_cache_raises_no_floor(unit):
    with unit.erased_behind_the_cache(SLOT_A, "v3.img"):
        unit.fails("bad_image", f"rpmc commit {BLOCK_A} {OPTIONS}")
        unit.fails("strands_fallback", f"rpmc commit v3.img --fallback {BLOCK_A} {OPTIONS}")
    assert floor(unit) == 0
