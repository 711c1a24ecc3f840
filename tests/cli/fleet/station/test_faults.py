"""Power cuts, pulled cables, killed stations and failing ledgers. The same command finishes."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager

import pytest
from support import finish
from support.factory import provisioning, rows_of

SPI = 0x13
WRITE_ROOT_KEY = b"\x9b\x00"
# The other serprog commands: how many bytes follow each, and how many follow its ACK.
SIZES = {0x00: (0, 0), 0x01: (0, 2), 0x02: (0, 32), 0x05: (0, 1), 0x08: (0, 3), 0x10: (0, 1)}
SIZES |= {0x03: (0, 16), 0x04: (0, 2), 0x11: (0, 3), 0x12: (1, 0), 0x14: (4, 4), 0x15: (1, 0)}


class Unplugged(Exception):
    pass


class Relay(socketserver.StreamRequestHandler):
    """Passes serprog on, one command at a time, and lets the cable meddle with SPI transfers."""

    disable_nagle_algorithm = True

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.chip_port)) as self.chip:
            self.chip.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            try:
                while command := self.rfile.read(1):
                    self.wfile.write(self.transfer() if command[0] == SPI else self.other(command))
            except (Unplugged, ConnectionError):
                pass

    def ask(self, request, answer_size):
        self.chip.sendall(request)
        return self.chip.recv(1 + answer_size, socket.MSG_WAITALL)

    def other(self, command):
        parameters, answer_size = SIZES[command[0]]
        return self.ask(command + self.rfile.read(parameters), answer_size)

    def transfer(self):
        sizes = self.rfile.read(6)
        frame = self.rfile.read(int.from_bytes(sizes[:3], "little"))
        request = bytes([SPI]) + sizes + frame
        self.server.before(frame)
        self.server.frames.append(frame)
        answer = self.ask(request, int.from_bytes(sizes[3:], "little"))
        return answer[:1] + self.server.after(frame, answer[1:])


class Cable(socketserver.TCPServer):
    """A serprog proxy. A test replaces `before` or `after`."""

    def __init__(self, chip_port):
        super().__init__(("127.0.0.1", 0), Relay)
        self.chip_port = chip_port
        self.spec = f"serprog:ip=127.0.0.1:{self.server_address[1]}"
        self.frames = []

    def before(self, frame):
        pass

    def after(self, frame, reply):
        return reply

    def count(self, start):
        return sum(frame.startswith(start) for frame in self.frames)


@contextmanager
def cable_to(factory, chip):
    with factory.listening(factory.rpmc, "sim", "serve", "-p", chip.spec) as port, Cable(port) as cable:
        thread = threading.Thread(target=cable.serve_forever, args=[0.005])
        thread.start()
        try:
            yield cable
        finally:
            cable.shutdown()
            thread.join()


def count_transfers(factory):
    trace = factory.provision(factory.chip("whole", "").spec, "whole", "--trace").ok().log
    repeats = [int(number) for number in re.findall(r"\((\d+) more\)", trace)]
    return trace.count("spi: ") - len(repeats) + sum(repeats)


def test_a_power_cut_at_every_transfer(factory):
    """With the datasheet's timing, so that many cuts fall while a key is being written."""
    transfers = count_transfers(factory)
    chips = {f"C{cut}": factory.chip(cut, "") for cut in range(transfers + 1)}
    cuts = {serial: f"{chip.spec},cut={serial[1:]}" for serial, chip in chips.items()}

    first = factory.fleet.outcome(*factory.batch(cuts), "--jobs", 4)
    assert [unit["ok"] for unit in first["units"]] == [False] * transfers + [True]
    units = factory.units()
    assert {len(chip.root_keys) for chip in chips.values()} == {0, 1, 2, 3, 4}
    assert all(serial in units for serial, chip in chips.items() if chip.root_keys)
    finished = {serial for serial, unit in units.items() if unit["state"] == "finished"}
    assert finished == {"whole", f"C{transfers}"}
    assert [path.name for path in (factory.folder / "out").iterdir()] == [f"C{transfers}.json"]

    factory.fleet.ok(*factory.batch(rows_of(chips)), "--jobs", 4)
    units = factory.units()
    for serial, chip in chips.items():
        factory.assert_keyed(chip, f"out/{serial}.json")
        assert (units[serial]["state"], units[serial]["unique_id"]) == ("finished", chip.unique_id)


@pytest.mark.parametrize("accident", ["killed", "unplugged"])
@pytest.mark.parametrize("hook, key", [("before", 1), ("after", 1), ("before", 3), ("after", 4)])
def test_an_accident_around_a_key_write(factory, accident, hook, key):
    chip = factory.chip("chip")
    keys_sent = key if hook == "after" else key - 1
    with cable_to(factory, chip) as cable:
        started = threading.Event()

        def strike(frame, reply=None):
            if not frame.startswith(WRITE_ROOT_KEY) or cable.count(WRITE_ROOT_KEY) != keys_sent:
                return reply
            delattr(cable, hook)
            started.wait()
            if accident == "killed":
                station.kill()
            raise Unplugged

        setattr(cable, hook, strike)
        command = factory.fleet.argv(*provisioning(cable.spec, "A1"))
        station = factory.start(*command)
        started.set()
        assert finish(station).returncode == (-9 if accident == "killed" else 3)
        assert factory.units()["A1"]["state"] == "started"
        assert not [path for path in factory.folder.iterdir() if path.suffix in (".json", ".tmp")]
        factory.fleet.fails("not_provisioned", "challenge", "--serial", "A1", saying="not finished")

        assert factory.run(*command).returncode == 0
        assert cable.count(WRITE_ROOT_KEY) == 4
    factory.assert_keyed(chip, "A1.json")
    assert factory.units()["A1"]["state"] == "finished"


@pytest.mark.parametrize("misread", [1, 2, 3, 4])
def test_a_unique_id_that_is_misread_once_gets_no_key(sqlite_factory, misread):
    factory = sqlite_factory
    chip = factory.chip("chip")
    with cable_to(factory, chip) as cable:

        def flip(frame, reply):
            is_due = frame[0] == 0x4B and cable.count(b"\x4b") == misread
            return bytes([reply[0] ^ 1]) + reply[1:] if is_due else reply

        cable.after = flip
        factory.provision(cable.spec, "A1").fails("bad_unique_id")
        assert cable.count(WRITE_ROOT_KEY) == 0
        factory.provision(cable.spec, "A1").ok()
    factory.assert_keyed(chip, "A1.json")


def test_a_credential_that_appears_meanwhile_is_not_replaced(sqlite_factory):
    factory = sqlite_factory
    chip = factory.chip("chip")
    with cable_to(factory, chip) as cable:

        def take_the_name(frame):
            if frame.startswith(WRITE_ROOT_KEY):
                factory.write("A1.json", "another station's")

        cable.before = take_the_name
        factory.provision(cable.spec, "A1").fails("usage", saying="left alone")
    assert (factory.folder / "A1.json").read_text() == "another station's"
    factory.fleet.ok(*provisioning(chip.spec, "A1", "other.json"))
    factory.assert_keyed(chip, "other.json")


@pytest.mark.parametrize("step, keys", [("INSERT", 0), ("UPDATE", 4)])
def test_a_ledger_that_fails_before_or_after_the_keys(factory, step, keys):
    factory.unit("first")
    trigger = f"CREATE TRIGGER fault BEFORE {step} ON rpmc_units"
    if factory.server:
        body = "'BEGIN RAISE disk_full; END'"
        factory.sql(f"CREATE FUNCTION fault() RETURNS trigger LANGUAGE plpgsql AS {body}")
        factory.sql(f"{trigger} EXECUTE FUNCTION fault()")
    else:
        factory.sql(f"{trigger} BEGIN SELECT RAISE(ABORT, 'disk_full'); END")
    chip = factory.chip("chip")
    factory.provision(chip.spec, "A1").fails("ledger", saying="disk_full")
    assert len(chip.root_keys) == keys

    factory.sql("DROP TRIGGER fault" + (" ON rpmc_units" if factory.server else ""))
    factory.provision(chip.spec, "A1").ok()
    factory.assert_keyed(chip, "A1.json")
    assert factory.units()["A1"]["state"] == "finished"
