"""A unit's life on the kernel's own spidev and spi-nor, and what is said when that cannot work."""

import pytest
from linux_board import FLEET, KEY, MTD, SLOT_A, SLOT_B, SPI_DEVICE, SPIDEV, TRUST

OP1 = 0x9b
UNIQUE_ID = "000102030405060708090a0b0c0d0e0f"

# The programmer, the controller, and the nodes that an ordinary user must be given.
WAYS = {
    "spidev": (SPIDEV, "max_message=70", "/dev/spidev0.0"),
    "mtd": (MTD, "", "/dev/rpmc-mtd"),
    "mtd-mem-only": (MTD, "mem_only=1 max_message=70", "/dev/rpmc-mtd"),
}


def live_a_life(board, programmer, user="root"):
    options = f"-p {programmer} {KEY}"
    assert board.provision(programmer, user)["counters"] == [0, 0, 0, 0]
    assert board.ok(f"rpmc check v3.img {TRUST} {options}", user)["floor"] == 0
    assert board.ok(f"rpmc commit v3.img {TRUST} {options}", user)["floor"] == 3
    board.fails("rollback", f"rpmc check v2.img {TRUST} {options}", user)
    assert board.attest(f"-p {programmer}", user) == [3, 0, 0, 0]


@pytest.mark.parametrize("user", ["root", "alice"])
@pytest.mark.parametrize("way", WAYS)
def test_provision_check_commit_and_attest(board, way, user):
    programmer, controller, node = WAYS[way]
    board.fit_chip(f"uid={UNIQUE_ID}", controller)
    if programmer == SPIDEV:
        board.hand_to_spidev()
    if user != "root":
        assert "run as root" in board.fails("bus", f"rpmc probe -p {programmer}", user)
        board.run(f"chgrp {user} {node}; chmod g+rw {node}")
    chip = board.ok(f"rpmc probe -p {programmer}", user)
    assert (chip["part"], chip["unique_id"]) == ("GD25LR128D", UNIQUE_ID)
    live_a_life(board, programmer, user)


@pytest.mark.parametrize("polling, controller", [("op2", "mem_only=1"), ("status", "")])
def test_counters_and_flashcp_do_not_disturb_each_other(board, polling, controller):
    """With the worst timing an increment takes 300 ms, in which a write would be ignored."""
    board.fit_chip(f"timing=worst,polling={polling}", controller)
    with board.flashcp_writing():
        live_a_life(board, MTD)
    assert board.witnessed("interrupted") == "0"


def test_a_program_that_is_killed_in_an_increment_costs_no_write(board):
    board.fit_chip("timing=worst,polling=status")
    board.provision(MTD)
    board.run(f"rpmc counter advance --to 200 -p {MTD} {KEY} >/dev/null 2>&1 & pid=$!\n"
              "sleep 2; head -c 4096 v1.img >page\n"
              f"kill -KILL $pid; dd if=page of=/dev/mtd{SLOT_B} bs=4096 status=none\n"
              f"cmp -n 4096 page /dev/mtd{SLOT_B}")
    assert board.witnessed("interrupted") == "0"
    assert board.ok(f"rpmc counter read -p {MTD} {KEY}")["value"] < 200


def test_programs_take_turns_on_a_chip_under_any_partition(board):
    board.fit_chip()
    board.provision(MTD)
    values = board.run(
        "for n in 0 1 2; do\n"
        f"    rpmc counter increment -p linux_mtd:dev=$n {KEY} --json &\n"
        "done | grep -o '\"value\": *[0-9]*' | grep -o '[0-9]*$' | sort")
    assert values.split() == ["1", "2", "3"]


@pytest.mark.parametrize("controller", [
    "max_message=63", "mem_only=1 max_message=63", "mem_only=1 max_register=62",
    "mem_only=1 refused_opcode=0x9b", "mem_only=1 refused_opcode=0x96"])
def test_a_controller_that_cannot_carry_the_frames_is_named_before_any_is_sent(board, controller):
    board.fit_chip(controller=controller)
    message = board.fails("bus", f"rpmc-fleet provision -p {MTD} --serial A1 --yes {FLEET} "
                                 "--credential-out credential.json")
    assert "controller of spi0.0 cannot carry" in message
    assert board.sent()[OP1] == 0
    board.run("test ! -e credential.json")


def test_a_message_of_64_bytes_is_enough(board):
    board.fit_chip(controller="mem_only=1 max_message=64")
    assert board.provision(MTD)["counters"] == [0, 0, 0, 0]


def test_a_stuck_chip_is_given_up_and_the_array_is_let_go(board):
    board.fit_chip("fault=busy")
    assert "stayed busy" in board.fails("timeout", f"rpmc key write --temporary -p {MTD}")
    board.run(f"head -c 16 /dev/mtd{SLOT_A} >/dev/null")


def test_without_the_module_the_message_says_what_to_install(board):
    board.fit_chip()
    board.run("rmmod rpmc_mtd")
    assert "install the rpmc-mtd-dkms package" in board.fails("bus", f"rpmc probe -p {MTD}")


def test_other_mtd_devices_are_refused(board):
    board.fit_chip()
    board.run("modprobe mtdram total_size=256")
    assert "/dev/mtd3 is not a chip" in board.fails("unsupported", "rpmc probe -p linux_mtd:dev=3")
    assert "there is no /dev/mtd4" in board.fails("bus", "rpmc probe -p linux_mtd:dev=4")


def test_spidev_points_to_linux_mtd_where_it_cannot_work(board):
    board.fit_chip(controller="mem_only=1")
    assert "linux_mtd" in board.fails("bus", f"rpmc probe -p {SPIDEV}")
    board.hand_to_spidev()
    assert "linux_mtd" in board.fails("bus", f"rpmc probe -p {SPIDEV}")  # the kernel's error 524
    board.run("echo spi0.0 >/sys/bus/spi/drivers/spidev/unbind\n"
              f"echo >{SPI_DEVICE}/driver_override\n"
              "echo spi0.0 >/sys/bus/spi/drivers/spi-nor/bind")
    assert board.ok(f"rpmc probe -p {MTD}")["part"] == "GD25LR128D"


def test_root_is_not_told_to_load_a_driver_that_is_built_in(board):
    board.run("grep -q spidev /lib/modules/$(uname -r)/modules.builtin")
    assert "load" not in board.fails("bus", f"rpmc probe -p {SPIDEV}")
