"""Provisioning through `rpmc relay`, cut at every command. It needs no guest, only time."""

import json
import os
import select
import socket
import subprocess
from pathlib import Path

import pytest
from support import PATIENCE_S, fleet, rpmc, sim

SPI, SET_BUS = 0x13, 0x12
OP1 = 0x9b

# The second chip has no unique ID, so a rerun has to know it by its keys.
CHIPS = {"unique-id": "", "assigned-id": "id=ef4018"}


def carry(station, relay, limit):
    """Passes on the station's first `limit` bytes, and no answer after them. Returns those bytes."""
    sent = b""
    while len(sent) < limit:
        ready = select.select([station, relay], [], [], PATIENCE_S)[0]
        assert ready
        if relay in ready:
            answer = relay.recv(4096)
            assert answer
            station.sendall(answer)
        elif data := station.recv(limit - len(sent)):
            relay.sendall(data)
            sent += data
        else:
            break
    return sent


def provision(chip, limit=1 << 20):
    """Returns the station's report, and what reached the relay."""
    ours, theirs = socket.socketpair()
    with (socket.create_server(("127.0.0.1", 0)) as listener, ours, theirs,
          subprocess.Popen(chip.argv("relay"), stdin=theirs, stdout=theirs) as relay,
          subprocess.Popen(fleet.argv("provision", "-p", f"serprog:ip=127.0.0.1:{listener.getsockname()[1]}",
                                      "--serial", "A1", "--credential-out", "A1.json", "--ledger", "units.db",
                                      "--master-key", "../master.key", "--yes", "--json"),
                           stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as station):
        listener.settimeout(PATIENCE_S)
        try:
            with listener.accept()[0] as link:
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                sent = carry(link, ours, limit)
        finally:
            ours.shutdown(socket.SHUT_WR)
        assert relay.wait(PATIENCE_S) == 0
        return json.load(station.stdout), sent


def transfers(sent):
    """Yields the opcode of each command for the chip, and where its bytes start and end."""
    start = 0
    while start < len(sent):
        if sent[start] != SPI:
            start += 2 if sent[start] == SET_BUS else 1
            continue
        end = start + 7 + int.from_bytes(sent[start + 1:start + 4], "little")
        yield sent[start + 7], start, end
        start = end


def cut_points(sent, reboots):
    """Only an RPMC frame changes what a loss of power does to the chip."""
    for opcode, start, end in transfers(sent):
        if opcode == OP1 and not reboots:
            yield (start + end) // 2
        if opcode == OP1 or not reboots:
            yield end


@pytest.mark.parametrize("reboots", [False, True], ids=["cut", "reboot"])
@pytest.mark.parametrize("kind", CHIPS)
def test_a_rerun_ends_in_a_good_unit(tmp_path, monkeypatch, kind, reboots):
    def new_board(name):
        os.mkdir(tmp_path / name)
        monkeypatch.chdir(tmp_path / name)
        return sim(CHIPS[kind])

    rpmc.ok("key", "generate", "-o", tmp_path / "master.key")
    report, sent = provision(new_board("whole"))
    points = list(cut_points(sent, reboots))
    assert report["ok"] and len(points) >= (20 if reboots else 80)
    for point in points:
        chip = new_board(str(point))
        report, _ = provision(chip, point)
        assert report.get("error") == "bus" and not Path("A1.json").exists(), point
        if reboots:
            sim("cut=0").fails("no_chip", "probe")
        report, _ = provision(chip)
        assert report.get("counters") == [0, 0, 0, 0], (point, report)
        chip.ok("credential", "install", "A1.json", "-o", "installed.json")  # it proves each key
