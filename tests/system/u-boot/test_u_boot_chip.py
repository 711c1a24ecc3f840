"""The port's bus and crypto: what it makes of the chip, of the wires and of the board."""

import itertools
import json

import pytest
from packaging_support import BIN, SOURCE, provision, run
from sandbox import COUNTER
from u_boot_build import SUITES

# This code is the same for every release, and the other tests use it on all of them.
pytestmark = pytest.mark.parametrize("u_boot", SUITES[-1:], indirect=True)

OP1, OP2 = 0x9B, 0x96
RPMC_HZ = 104_000_000  # the datasheet's limit


def nothing_boots(board, error):
    image = board.release(0)
    return all(board.run(line, image).refused(error) for line in ("rpmc check", "rpmc commit", "bootm"))


def is_rpmc(transfer):
    return transfer.sent[0] in (OP1, OP2)


def test_hmac_is_that_of_rfc_4231(board):
    cases = json.loads((SOURCE / "vectors/hmac-sha256.json").read_text())
    assert len(cases) == 7
    for case in cases:
        assert "\n" + case["mac"] in board.run(f"hmac {case['key']} {case['message']}").console


def test_the_stack_keeps_no_trace_of_the_key(board, tmp_path):
    assert board.run("stack saved").succeeded
    stack = (tmp_path / "saved").read_bytes()
    assert b"rpmc: the floor is 0" in stack  # printf's buffer, so this is the stack that was used
    for pad in (0, 0x36, 0x5C):
        padded = bytes(byte ^ pad for byte in board.key)
        words = [padded[at:at + 4] for at in range(0, 32, 4)]
        assert [word for word in words if word in stack or word[::-1] in stack] == []


def test_replies_from_an_earlier_boot(board):
    old = board.release(0)
    recorded = [transfer.received for transfer in board.run("bootm", old).transfers if len(transfer.received) > 32]
    board.raise_floor(5)
    board.interposer = lambda transfer: recorded[-1] if len(transfer.received) > 32 else transfer.received
    assert nothing_boots(board, "forged_reply")


def test_a_blank_chip(board):
    board.chip = "blank.sim"
    assert nothing_boots(board, "not_provisioned")


def test_another_units_chip(board, tmp_path):
    (tmp_path / "other").mkdir()
    provision(tmp_path / "other")
    board.chip = "other/chip.sim"
    assert nothing_boots(board, "wrong_key")


def test_a_chip_without_counters(board):
    board.chip = "plain.sim,part=GD25LE128E"
    assert nothing_boots(board, "no_chip")


def test_a_board_without_its_key(board):
    board.key = None
    assert nothing_boots(board, "not_provisioned")


@pytest.mark.parametrize("level, after_probe, error", [
    (b"\xff", False, "no_chip"), (b"\0", False, "no_chip"), (None, False, "no_chip"),
    (b"\xff", True, "no_chip"), (b"\0", True, "power_on"), (None, True, "bus")])
def test_a_dead_bus(board, level, after_probe, error):
    def dead(transfer):
        if after_probe and not is_rpmc(transfer):
            return transfer.received
        return level and level * len(transfer.received)

    board.interposer = dead
    assert nothing_boots(board, error)


@pytest.mark.parametrize("rng", [
    "", 'compatible = "sandbox,sandbox-rng";', 'compatible = "test,rng"; file = "/dev/zero";',
    'compatible = "test,rng"; file = "/dev/null";'], ids=["none", "seeded", "stuck", "failing"])
def test_no_real_randomness(board, rng):
    board.rng = f"rng {{ {rng} }};"
    assert nothing_boots(board, "crypto")


def test_a_commit_that_is_cut_short_at_any_transfer_can_be_repeated(board):
    transfers = sum(map(is_rpmc, board.run("rpmc commit", board.release(2)).transfers))
    assert transfers > 10
    for cut in range(transfers):
        index, seen = 4 + 2 * cut, itertools.count()
        image = board.release(index)
        board.interposer = lambda transfer: None if is_rpmc(transfer) and next(seen) >= cut else transfer.received
        assert board.run("rpmc commit", image).refused("bus")
        assert index - 2 <= board.floor() <= index
        board.interposer = lambda transfer: transfer.received
        assert board.run("rpmc commit && bootm", image).booted
        assert board.floor() == index


@pytest.mark.parametrize("parameters", ["timing=worst", "polling=status"])
def test_slow_chips_and_both_ways_of_polling(board, tmp_path, parameters):
    board.chip = f"slow.sim,{parameters}"
    board.on_chip("key", "write", "--temporary", "--counter", COUNTER)
    (tmp_path / "zero").write_bytes(bytes(4))
    board.key = bytes.fromhex(run("openssl", "mac", "-digest", "sha256", "-macopt", f"hexkey:{'ff' * 32}",
                                  "-in", tmp_path / "zero", "hmac"))
    assert "index 2; the floor is 2" in board.run("rpmc commit", board.release(2)).console


def test_a_controller_with_only_spi_mem_operations(board):
    board.controller = 'compatible = "test,spi-mem";'
    assert board.run("rpmc commit && bootm", board.release(2)).booted
    assert board.floor() == 2


def test_a_controller_too_small_for_a_reply_moves_nothing(board):
    board.controller = 'compatible = "test,spi-mem"; fifo = <48>;'
    assert board.run("rpmc commit", board.release(2)).refused("bus")
    assert board.floor() == 0


def test_the_clock_drops_for_rpmc_alone(board):
    transfers = board.run("sf probe && rpmc read && sf read 800000 0 10").transfers
    assert 0 < max(transfer.hz for transfer in transfers if is_rpmc(transfer)) <= RPMC_HZ
    assert transfers[-1].hz == transfers[0].hz > RPMC_HZ


def test_linux_attests_without_a_credential(board, tmp_path):
    assert board.run("rpmc commit && bootm", board.release(7)).booted
    (tmp_path / "credential.json").unlink()
    fleet = [BIN / "rpmc-fleet", "--ledger", "units.db", "--master-key", "master.key", "--json"]
    run(*fleet, "challenge", "--serial", "A1", "-o", "challenge", cwd=tmp_path)
    board.on_chip("attest", "challenge", "-o", "evidence")
    assert json.loads(run(*fleet, "verify", "evidence", cwd=tmp_path))["counters"][COUNTER] == 7
