"""ab.env, with both slots and its state in the simulated flash, as board/test.env lays them out.
Linux's side is fw_setenv."""

import itertools
import re

import pytest
from packaging_support import run

SLOTS = {"a": 0x10000, "b": 0x20000}


class Device:
    def __init__(self, board):
        self.board = board
        self.state = board.folder / "state"
        (board.folder / "fw_env.config").write_text(f"{self.state} 0 0x1000\n")

    def install(self, slot, image):
        self.board.on_chip("flash", "write", image, "--offset", SLOTS[slot])

    def fw_setenv(self, **variables):
        self.state.unlink(missing_ok=True)
        self.board.on_chip("flash", "read", "--length", 4096, "-o", self.state)
        for name, value in variables.items():
            run("fw_setenv", "-c", "fw_env.config", name, value, cwd=self.board.folder)
        self.board.on_chip("flash", "write", self.state)

    def boot(self):
        """Returns the slot and the index that Linux is told, or None, and the floor afterwards."""
        outcome = self.board.run("run ab_boot")
        told = re.findall(r"^bootargs=console=ttyS0 rpmc.slot=(\w) rpmc.index=(\d+)$", outcome.console, re.M)
        assert outcome.booted == bool(told) != ("No slot can boot." in outcome.console)
        return "".join(told[0]) if told else None, self.board.floor()


@pytest.fixture
def device(board):
    """It runs release 1 from slot a, and has committed it."""
    device = Device(board)
    device.install("a", board.release(1))
    assert device.boot() == ("a1", 0)
    device.fw_setenv(good_a=1)
    assert device.boot() == ("a1", 1)
    return device


def test_an_update_is_committed_once_it_is_marked_good(device, board):
    device.install("b", board.release(2))
    device.fw_setenv(b_first=1, tries_b=3)
    assert device.boot() == ("b2", 1)
    device.fw_setenv(good_b=2)
    assert device.boot() == ("b2", 2)
    device.fw_setenv(b_first=0)
    assert device.boot() == ("b2", 2)


def test_an_update_that_never_proves_good_falls_back(device, board):
    device.install("b", board.release(2))
    device.fw_setenv(b_first=1, tries_b=2, good_b=1)  # a mark that is left from release 1
    assert [device.boot() for _ in range(6)] == 2 * [("b2", 1)] + 4 * [("a1", 1)]


def test_a_half_written_slot_is_not_committed_whatever_its_mark(device, board):
    image = board.release(2)
    image.write_bytes(image.read_bytes().replace(b"the ramdisk", b"\xff" * 11))
    device.install("b", image)
    device.fw_setenv(b_first=1, good_b=2)
    assert device.boot() == ("a1", 1)


def test_rewriting_the_whole_flash_brings_no_old_release_back(device, board):
    board.on_chip("flash", "read", "--length", 0x30000, "-o", "backup")
    device.install("a", board.release(2))
    device.fw_setenv(good_a=2)
    assert device.boot() == ("a2", 2)
    board.on_chip("flash", "write", "backup")
    assert device.boot() == (None, 2)


def test_a_failed_commit_still_boots_and_is_made_up_for(device, board):
    device.install("b", board.release(2))
    device.fw_setenv(b_first=1, good_b=2)
    requests = itertools.count(1)  # the second is the commit's
    board.interposer = lambda transfer: (
        None if transfer.sent[:2] == b"\x9b\x03" and next(requests) == 2 else transfer.received)
    assert [device.boot(), device.boot()] == [("b2", 1), ("b2", 2)]


def test_other_text_in_the_state_is_ignored(device, board):
    device.install("b", board.release(2))
    device.fw_setenv(ab_try="halt", ab_bootargs="init=/bin/sh")
    for text in ("*800000", "3; halt", "x' = x -o 'y", "'", "${ab_start}"):
        device.fw_setenv(b_first=text, tries_a=text, good_a=text, good_b=text, tries_b=3)
        outcome = board.run("run ab_boot")
        assert "rpmc.slot=a rpmc.index=1" in outcome.console and "console=ttyS0" in outcome.console
        assert outcome.console.count("type check failure") == 4
