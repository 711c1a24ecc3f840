"""The ssh programmer, with a script in ssh's place. tests/system/linux has the real one."""

import os
import shlex
import sys
from pathlib import Path

import pytest
from support import BIN, ENVIRONMENT, ROOT, Program, fleet, rpmc, save, sim

# It keeps its arguments, and leaves $host set and the remote command in "$@".
START = """#!/bin/sh
printf '%s\\n' "$@" >arguments
while [ "$1" != -- ]; do shift; done
host=$2
shift 2
"""
BOARD = 'exec "$@" --config /dev/null -p "sim:file=$host.sim"'
STATION = ("--ledger", "units.db", "--master-key", "master.key", "--yes")

# Runs the remote command behind the benchmark's slow link, which counts the waits.
COUNTING = """
import socket, subprocess, sys
from pathlib import Path
from latency import relay
ours, theirs = socket.socketpair()
with subprocess.Popen(sys.argv[1:], stdin=theirs, stdout=theirs), ours:
    Path("waits").write_text(str(relay(socket.socket(fileno=0), ours, 0.001)))
"""


@pytest.fixture
def ssh(scratch, monkeypatch):
    """Gives the function that sets what ssh does. No other ssh can be found."""
    def set_script(script):
        save("bin/ssh", START + script).chmod(0o755)

    os.mkdir("bin")
    monkeypatch.setitem(ENVIRONMENT, "PATH", f"{scratch}/bin:{BIN}")
    rpmc.ok("key", "generate", "-o", "master.key")
    return set_script


@pytest.mark.parametrize("parameters, ending", [
    ("host=board-1", ["--", "board-1"]), ("HOST=root@board.invalid,port=022", ["-p", "22", "--", "root@board.invalid"]),
    ("host=root@[::1]", ["--", "root@::1"])])
def test_the_host_is_one_word_after_the_options(ssh, parameters, ending):
    ssh(f"echo 'Welcome, says .bashrc'; {BOARD}")
    assert rpmc.ok("probe", "-p", f"ssh:{parameters}")["part"] == "GD25LR128D"
    arguments = Path("arguments").read_text().splitlines()
    assert arguments[-len(ending) - 2:] == [*ending, "rpmc", "relay"] and "BatchMode=yes" in arguments


def test_a_batch_goes_on_past_a_bad_name_and_a_dead_board(ssh):
    ssh(f'[ $host != dead ] || {{ printf "No route\\r\\n\\033[2Jto host\\377\\n" >&2; exit 255; }}; {BOARD}')
    save("batch.csv", 'serial,programmer\nA,ssh:host=a\nB,"ssh:host=b,port=22"\nC,ssh:host=-oProxyCommand=x\n'
                      "D,ssh:host=dead\n")
    units = fleet.fails("usage", "provision", "--batch", "batch.csv", "--credential-dir", ".", *STATION)["units"]
    assert [unit.get("error") for unit in units] == [None, None, "usage", "bus"]
    assert 'ssh to dead ended with "No route [2Jto host"' in units[3]["message"]
    for name in "AB":
        sim(file=f"{name.lower()}.sim").ok("counter", "read", "--credential", f"{name}.json")


def test_ssh_has_no_way_to_ask_even_on_a_terminal(ssh, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "SSH_ASKPASS_REQUIRE", "force")
    ssh('echo "askpass $SSH_ASKPASS_REQUIRE" >&2; read -r password </dev/tty')
    terminal = Program("/usr/bin/setsid", "--ctty", "--wait", *rpmc.argv())
    code, shown = terminal.on_terminal("probe", "-p", "ssh:host=board")
    assert code == 3 and "askpass never" in shown and "/dev/tty" in shown


def test_the_boards_own_error_and_a_missing_ssh_are_named(ssh):
    rpmc.fails("bus", "probe", "-p", "ssh:host=board", saying="install openssh-client")
    ssh('exec "$@" --config /dev/null')
    rpmc.fails("bus", "probe", "-p", "ssh:host=board", saying="no programmer was named")


def test_an_ssh_that_does_not_end_is_ended(ssh):
    ssh(f"echo $$ >pid; ({BOARD}); exec /bin/sleep 600")
    rpmc.ok("probe", "-p", "ssh:host=board")
    assert not Path("/proc", Path("pid").read_text().strip()).exists()


def test_provisioning_takes_at_most_60_waits(ssh):
    python = f"PYTHONPATH={shlex.quote(str(ROOT / 'tests/bench'))} {sys.executable} -c {shlex.quote(COUNTING)}"
    ssh(f'{python} "$@" --config /dev/null -p sim:file=chip.sim,timing=worst')
    fleet.ok("provision", "-p", "ssh:host=board", "--serial", "A1", "--credential-out", "A1.json", *STATION)
    waits = int(Path("waits").read_text())
    print(waits, "waits")
    assert 20 < waits <= 60
