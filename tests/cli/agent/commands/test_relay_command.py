"""rpmc relay. What it passes on is tested with the library."""

import socket
import subprocess
from pathlib import Path

import pytest
from support import PATIENCE_S, Server, rpmc, save, sim

pytestmark = pytest.mark.usefixtures("scratch")

READ_ID = bytes.fromhex("13 010000 030000 9f")
ID = bytes.fromhex("06 c86018")


def test_standard_output_carries_answers_and_nothing_else():
    save("rpmc.conf", "[device]\nprogrammer = sim:file=chip.sim\ncredential = not-yet.json\n")
    read_array = bytes.fromhex("13 040000 100000 03000000")
    done = rpmc.run("relay", "--config", "rpmc.conf", input=READ_ID + read_array + READ_ID)
    assert (done.returncode, done.stdout, done.stderr) == (0, ID + b"\x15" + ID, "")
    done = sim("cut=0").run("relay", input=READ_ID)
    assert (done.returncode, done.stdout) == (3, b"") and "no_chip" in done.stderr
    sim().fails("usage", "relay", saying="--listen")
    code, shown = sim().on_terminal("relay")
    assert code == 2 and "stty raw" in shown


def test_the_counters_work_through_it_and_the_array_does_not(root_key):
    sim().ok("flash", "write", save("firmware", b"secret" * 100))
    with Server(sim(), "relay", "--listen", "127.0.0.1:0", "--trace", log_file=Path("log")) as relay:
        relayed = rpmc.using("-p", f"serprog:ip={relay.ready['listen']}")
        relayed.ok("key", "write", "--root-key", "root.key", "--yes")
        assert relayed.ok("counter", "advance", "--to", 3, "--root-key", "root.key")["value"] == 3
        for command in (["read", "-o", "dump"], ["write", "root.key"], ["erase"], ["protect", "--range", "0,256K"],
                        ["otp", "read", "--register", 1, "-o", "dump"], ["reset"], ["sleep"]):
            relayed.fails("unsupported", "flash", *command, saying="relay")
    assert "write root key" in relay.log and root_key.hex() not in relay.log
    sim().ok("flash", "read", "--length", 600, "-o", "dump")
    assert Path("dump").read_bytes() == b"secret" * 100


def test_a_part_must_be_vouched_for_at_the_relay_too():
    part = ("--part", "GD25LR128D")
    with Server(sim("table=no"), "relay", "--listen", "127.0.0.1:0") as relay:
        rpmc.fails("bus", "key", "state", *part, "-p", f"serprog:ip={relay.ready['listen']}", saying="there too")
    with Server(sim(), "relay", "--listen", "127.0.0.1:0", *part) as relay:
        assert rpmc.ok("key", "state", *part, "-p", f"serprog:ip={relay.ready['listen']}")["state"] == "blank"


def test_a_silent_client_lets_go_of_the_chip_and_can_go_on():
    with sim().start("relay", stderr=subprocess.DEVNULL, bufsize=0) as relay:
        relay.stdin.write(READ_ID + READ_ID[:4])  # the half command is dropped
        assert relay.stdout.read(len(ID)) == ID
        sim().ok("probe")
        relay.stdin.write(READ_ID)
        assert relay.stdout.read(len(ID)) == ID
    assert relay.returncode == 0


def test_a_new_client_takes_over_from_a_silent_one():
    with Server(sim(), "relay", "--listen", "127.0.0.1:0") as relay:
        address = tuple(relay.ready["listen"].split(":"))
        with socket.create_connection(address, PATIENCE_S) as dead, socket.create_connection(address, PATIENCE_S) as new:
            new.sendall(READ_ID)
            assert new.recv(len(ID), socket.MSG_WAITALL) == ID and dead.recv(1) == b""
