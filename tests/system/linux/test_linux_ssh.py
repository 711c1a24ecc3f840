"""Provisioning through the board, with OpenSSH, `rpmc relay` and the kernel module.

The guest has no network, so it is the station too.
"""

import pytest
from linux_board import FLEET, MTD

SSH = "ssh:host=root@board,port=2222"
PROVISION = f"rpmc-fleet provision -p {SSH} --serial A1 --credential-out A1.json --yes {FLEET}"
ARRAY_OPCODES = [0x02, 0x06, 0x20, 0x52, 0xc7, 0xd8]

# So many bytes from the station end after the first root key, and before the last.
AMONG_THE_KEYS = 1250


@pytest.fixture
def factory(board):
    """A board with a blank chip, in the factory's image."""
    board.fit_chip()
    board.run(f"mkdir /etc/rpmc; printf '[device]\\nprogrammer = {MTD}\\ncredential = credential.json\\n' "
              ">/etc/rpmc/rpmc.conf\n"
              "/share/guest/start-sshd")
    yield board
    board.run("kill $(</run/test-sshd.pid)")
    board.until("[ ! -e /run/test-sshd.pid ]")


def key_states(board):
    board.run("rpmc key generate -o other.key")
    return [board.ok(f"rpmc key state --counter {counter} --root-key other.key")["state"] for counter in (0, 3)]


def finish(board):
    assert board.ok(PROVISION)["counters"] == [0, 0, 0, 0]
    board.ok("rpmc credential install A1.json")
    assert board.attest("") == [0, 0, 0, 0]


def test_a_batch_provisions_the_board_and_never_waits_at_a_prompt(factory):
    """The second row's host key is unknown, which ssh would ask about."""
    before = factory.sent()
    factory.run(f"printf '%s\\n' 'serial;programmer' 'A1;{SSH}' 'A2;ssh:host=127.0.0.1,port=2222' >batch.csv")
    code, report = factory.report(f"rpmc-fleet provision --batch batch.csv --credential-dir . --yes {FLEET}", "root")
    good, unknown = report["units"]
    assert (code, good["ok"], unknown["error"]) == (3, True, "bus"), report
    assert "Host key verification failed" in unknown["message"]
    factory.run("ssh -p 2222 board rpmc credential install - <A1.json")
    assert factory.run("stat -c %a /etc/rpmc/credential.json") == "600"
    assert factory.attest("") == [0, 0, 0, 0]
    assert "relay" in factory.fails("unsupported", f"rpmc flash erase -p {SSH}")
    after = factory.sent()
    assert [after[opcode] - before[opcode] for opcode in ARRAY_OPCODES] == [0] * len(ARRAY_OPCODES)


def test_a_relay_behind_a_dead_link_is_not_in_the_way(factory):
    """The link goes silent with no word to either end, as when a cable is pulled."""
    factory.run(f"echo '{{ dd bs=1 count={AMONG_THE_KEYS} status=none; echo $BASHPID >/work/holder; "
                "exec sleep infinity; } | rpmc relay' >session")
    factory.fails("timeout", PROVISION)
    try:
        factory.run("rm session")
        assert key_states(factory) == ["foreign", "blank"]
        finish(factory)
    finally:
        factory.run("kill $(<holder)")


def test_a_reboot_among_the_keys(factory):
    """sshd dies, the chip loses power, and the drivers start anew."""
    factory.run(f"echo 'dd bs=1 count={AMONG_THE_KEYS} status=none | rpmc relay; kill -KILL $PPID' >session")
    factory.fails("bus", PROVISION)
    factory.run("rm session; udevadm settle; rmmod spi_sim rpmc_mtd; kill $(</run/chip.pid)")
    factory.fails("no_chip", "rpmc probe -p sim:file=/run/chip.sim,cut=0")
    factory.run("modprobe rpmc_mtd")
    factory.fit_chip()
    assert key_states(factory) == ["foreign", "blank"]
    finish(factory)


def test_the_selftest_skips_what_the_module_does_not_carry(board):
    board.fit_chip()
    report = board.ok(f"rpmc selftest --yes -p {MTD}")
    assert [check["name"] for check in report["skipped"]] == ["wrong_size", "unknown_command"]
    assert board.provision(MTD)["counters"] == [0, 0, 1, 2]
