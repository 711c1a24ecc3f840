"""The module's own guards, through its ioctls as rpmc_mtd.h states them."""

import errno
import re
import shlex
import struct

import pytest
from linux_board import MTD, SLOT_A, SPI_DEVICE, Board
from linux_guest import boot, build_module
from packaging_support import SOURCE, run

ATTACH, READ, COMMAND = 0x40209bc0, 0xc0389bc1, 0xc0729bc2
FRAME_SIZES = [64, 40, 40, 48]

# Each line of its input is an ioctl and its struct, in hex, or ! and a shell command.
CALLER = r"""
$| = 1;
open(my $node, '+<', '/dev/rpmc-mtd') or die $!;
while (<STDIN>) {
    if (s/^!//) { system($_) == 0 or die $_; next }
    my ($request, $argument) = split;
    print ioctl($node, hex $request, my $bytes = pack('H*', $argument)) ? 0 : $! + 0, "\n";
}
"""


def call(request, argument):
    return f"{request:x} {argument.hex()}"


def attach(name=b"spi0.0"):
    return call(ATTACH, struct.pack("32s", name))


def read(opcode, length=1, address=0):
    return call(READ, struct.pack("<IBB50x", address, opcode, length))


def command(opcode=0x9b, kind=1, length=40):
    return call(COMMAND, struct.pack("BBB111x", length, opcode, kind))


def errors(board, *steps):
    """Takes the steps on one open file, and returns the errno of each ioctl."""
    lines = "\n".join(steps)
    output = board.run(f"cat >caller.pl <<'END'\n{CALLER}\nEND\nperl caller.pl <<'END'\n{lines}\nEND")
    return [int(number) for number in output.split()]


@pytest.mark.parametrize("source", ["flashio/linux/rpmc_mtd.c",
                                    "tests/system/linux/controller/spi_sim.c"])
def test_neither_gcc_nor_clang_tidy_finds_anything(installed, tmp_path, source):
    source, folder = SOURCE / source, tmp_path / "module"
    objects = build_module(installed / "image", source.parent, folder)
    command = (folder / f".{source.stem}.o.cmd").read_text().splitlines()[0]
    flags = re.findall(r"(?<= )(?:-nostdinc|-std=\S+|-include \S+|-[ID]\S+)", command)
    run("clang-tidy", "--quiet", source, "--", "-w", *shlex.split(" ".join(flags)), cwd=objects)


def test_only_five_reads_and_op1_ever_reach_the_chip(board):
    board.fit_chip()
    before = board.sent()
    _, *reads = errors(board, attach(), *map(read, range(256)))
    _, *commands = errors(board, attach(), *map(command, range(256)))
    assert {opcode for opcode in range(256) if reads[opcode] == 0} == {0x05, 0x4b, 0x5a, 0x96, 0x9f}
    assert {opcode for opcode in range(256) if commands[opcode] == 0} == {0x9b}
    assert set(reads + commands) == {0, errno.EPERM}
    seen = {opcode for opcode, count in enumerate(board.sent()) if count != before[opcode]}
    assert seen == {0x05, 0x4b, 0x5a, 0x96, 0x9b, 0x9f}


def test_a_frame_has_the_size_of_its_type(board):
    board.fit_chip()
    shapes = [(kind, size) for kind in (0, 1, 2, 3, 4, 255) for size in (0, 1, 39, 40, 48, 64, 255)]
    _, *results = errors(board, attach(), *(command(0x9b, *shape) for shape in shapes))
    assert [shape for shape, error in zip(shapes, results) if not error] == [*enumerate(FRAME_SIZES)]
    assert board.sent()[0x9b] == len(FRAME_SIZES)


def test_calls_that_make_no_sense_are_refused(board):
    board.fit_chip()
    steps = [
        (read(0x9f), errno.ENOTCONN), (command(), errno.ENOTCONN),
        (attach(b"spi9.9"), errno.ENODEV), (attach(b"x" * 32), errno.EINVAL),
        (attach(), 0), (attach(), errno.EISCONN),
        (read(0x5a, 0), errno.EINVAL), (read(0x5a, 49), 0), (read(0x5a, 50), errno.EINVAL),
        (read(0x5a, 1, 1 << 24), errno.EINVAL), (call(READ + 9, bytes(56)), errno.ENOTTY)]
    assert errors(board, *(step for step, _ in steps)) == [error for _, error in steps]


def test_a_file_whose_controller_was_refused_can_send_nothing(board):
    board.fit_chip(controller="mem_only=1 max_message=60")
    assert errors(board, attach(), command()) == [errno.EMSGSIZE, errno.ENOTCONN]


def test_a_chip_on_which_op1_would_program_otp_is_refused(board):
    board.fit_chip()
    board.run(f"cp {SPI_DEVICE}/spi-nor/sfdp /run/sfdp; cd /; reset-board")
    board.fit_chip("id=1f4216,sfdp=/run/sfdp")  # the AT25SL321's ID
    assert errors(board, attach(), command()) == [errno.EMEDIUMTYPE, errno.ENOTCONN]
    assert "one-time" in board.fails("unsupported", f"rpmc probe --part jesd260 -p {MTD}")


def test_a_file_that_waits_for_the_chip_stays_off_the_bus(board):
    board.fit_chip()
    before = board.sent()[0x9f]
    second = f"!echo {attach()} | perl caller.pl"
    assert errors(board, attach(), second) == [0, errno.EBUSY]
    assert board.sent()[0x9f] == before + 1


def test_the_node_is_roots_and_must_be_opened_for_writing(board):
    assert board.run("stat -c '%U %a' /dev/rpmc-mtd") == "root 600"
    assert "Permission denied" in board.attempt(": </dev/rpmc-mtd").stderr


def test_the_driver_and_the_controller_may_go_while_the_node_is_open(board):
    board.fit_chip()
    drivers = "/sys/bus/spi/drivers"
    assert errors(
        board, attach(), command(),
        f"!echo spi0.0 >{drivers}/spi-nor/unbind", command(), read(0x9f),
        f"!echo spi0.0 >{drivers}/spi-nor/bind; udevadm settle", command(),
        "!rmmod spi_sim", command(),
        "!rmmod rpmc_mtd 2>&1 | grep -q 'in use'",
    ) == [0, 0, errno.ENODEV, errno.ENODEV, 0, errno.ENODEV]


def test_unbinding_waits_for_a_running_command(board):
    board.fit_chip("timing=worst")
    board.provision(MTD)
    before = board.sent()[0x9b]
    board.run(f"rpmc counter advance --to 200 -p {MTD} --credential credential.json >out 2>&1 &")
    board.until(f"(($(cut -d, -f{0x9b + 1} /sys/module/spi_sim/parameters/sent) > {before + 3}))")
    board.unbind()
    board.until("[ -s out ]")
    assert "bind" in board.run("cat out")
    board.run("echo spi0.0 >/sys/bus/spi/drivers/spi-nor/bind; udevadm settle\n"
              f"flashcp v1.img /dev/mtd{SLOT_A}")
    assert board.witnessed("interrupted") == "0"


def test_removing_the_package_takes_the_module_away(installed, tmp_path):
    with boot(installed / "image", installed / "root.img", installed / "share", tmp_path) as guest:
        board = Board(guest)
        guest.run("reset-board")
        board.fit_chip()
        board.provision(MTD)
        board.configure(MTD)
        board.ok("rpmc counter read")  # the service now holds the module
        guest.run("dpkg --purge rpmc-mtd-dkms; test ! -e /dev/rpmc-mtd")
        assert "install the rpmc-mtd-dkms" in board.fails("bus", "rpmc counter read")
        assert guest.run("dkms status; find /lib/modules/ /usr/src -name 'rpmc*'") == ""
