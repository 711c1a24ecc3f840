"""rpmc and flashrom on models of real serprog firmwares."""

import fcntl
import itertools
import os
import struct
import sys
import termios
import time
from pathlib import Path

import pytest
from support import BIN, ROOT, fleet, rpmc, save, sim
from support.dongles import (BASIC, NAK, Chip, Dongle, Esp32Serprog, FrserDuinoMega, HydraBus, Stm32Vserprog,
                             TwoSockets, flashrom_writes)

sys.path.append(str(ROOT / "tests/bench"))
import latency

pytestmark = pytest.mark.usefixtures("scratch")

MODELS = [Stm32Vserprog, Esp32Serprog, HydraBus, FrserDuinoMega]


def on(dongle, parameters=":115200"):
    return rpmc.using("-p", f"serprog:dev={dongle.path}{parameters}")


def contents(length, file="chip.sim"):
    """Reads the chip past the dongle."""
    sim(file=file).ok("flash", "read", "--length", length, "-o", "contents")
    return Path("contents").read_bytes()


@pytest.mark.parametrize("model", MODELS)
def test_flashrom_passes_the_model(model):
    data = os.urandom(4096)
    with Chip() as chip, model(chip) as dongle:
        flashrom_writes(f"serprog:dev={dongle.path}:115200", data)
    assert dongle.faults == [] and contents(4096) == data


@pytest.mark.parametrize("model", MODELS)
def test_rpmc_works_with_the_model(model, keyed):
    data = os.urandom(4096 + 64)  # verifying its end takes a read that fills a USB packet
    with Chip() as chip, model(chip) as dongle:
        on(dongle).ok("flash", "write", save("data", data))
        assert on(dongle).ok("counter", "advance", "--to", 2, "--root-key", "root.key")["value"] == 2
    assert dongle.faults == [] and contents(len(data)) == data
    assert keyed.ok("counter", "read")["value"] == 2


class RenamedStm32(Stm32Vserprog):
    name = b"my-dongle"
    commands = BASIC


@pytest.mark.parametrize("model", [Stm32Vserprog, RenamedStm32])
def test_no_read_fills_its_last_packet(model):
    data = os.urandom(2300)
    sim().ok("flash", "write", save("data", data))
    with Chip() as chip, model(chip) as dongle:
        for length in (63, 64, 65, 192, 2046 + 64, 2048 + 64):
            on(dongle).ok("flash", "read", "--length", length, "-o", "read")
            assert Path("read").read_bytes() == data[:length]
    assert dongle.faults == []


def test_buffer_overrules_the_programmer():
    class Boaster(Stm32Vserprog):
        name = b"boaster"

    with Chip() as chip, Boaster(chip) as dongle:
        on(dongle, ",buffer=0").ok("probe")
        assert dongle.faults == []
        on(dongle).ok("probe")
        assert dongle.faults != []


def test_an_arduino_that_is_held_in_its_bootloader():
    with Chip() as chip, FrserDuinoMega(chip) as dongle, open(dongle.path, "wb", buffering=0, opener=no_terminal) as port:
        time.sleep(0.2)
        port.write(b"x")
        assert on(dongle).ok("probe")["part"] == "GD25LR128D"


def no_terminal(path, flags):
    return os.open(path, flags | os.O_NOCTTY)


def test_provisioning_on_each_chip_select():
    rpmc.ok("key", "generate", "-o", "master.key")
    with Chip("a.sim") as first, Chip("b.sim") as second, TwoSockets(first, second) as dongle:
        ids = [fleet.ok("provision", "-p", f"serprog:dev={dongle.path},cs={cs}", "--serial", f"S{cs}", "--yes",
                        "--credential-out", f"{cs}.json", "--ledger", "units.db", "--master-key", "master.key")
               ["unique_id"] for cs in (0, 1)]
        on(dongle, ",cs=2").fails("bus", "probe", saying="cs=2")
        on(dongle, ",cs=256").fails("usage", "probe", saying="0 to 255")
    assert ids == [sim(file=file).ok("probe")["unique_id"] for file in ("a.sim", "b.sim")]


def test_cs_on_a_programmer_without_it():
    with Dongle() as dongle:
        on(dongle, ",cs=0").fails("usage", "probe", saying="leave out cs")


@pytest.mark.skipif(os.uname().machine not in ("x86_64", "aarch64"), reason="the ioctl has another number")
@pytest.mark.parametrize("baud", [1200, 115200, 250000, 6000000])
def test_any_baud_rate(baud):
    tcgets2 = 0x802C542A
    with Chip() as chip, Dongle(chip) as dongle:
        on(dongle, f":{baud}").ok("probe")
        assert struct.unpack("36x2I", fcntl.ioctl(dongle.fd, tcgets2, bytes(44))) == (baud, baud)
        assert (termios.tcgetattr(dongle.fd)[5] == termios.B115200) == (baud == 115200)


@pytest.mark.parametrize("command", [["counter", "increment", "--root-key", "root.key"], ["flash", "write", "data"]])
def test_a_refusal_in_flight_is_never_lost(keyed, command):
    class Refuser(Dongle):
        left = float("inf")

        def spi(self):
            self.left -= 1
            if self.left != -1:
                return super().spi()
            sent, _ = self.number(3), self.number(3)
            self.take(sent)
            return NAK

    save("data", os.urandom(4096))
    with Chip() as chip, Refuser(chip) as dongle:
        for dongle.left in itertools.count():
            done = on(dongle).run(*command, "--json")
            if dongle.left >= 0:
                break
            assert done.returncode == 3 and b"13h with 15h" in done.stdout
        assert done.returncode == 0


def test_the_host_waits_seldom(scratch):
    bench = latency.Bench(BIN, scratch, 0.02)
    provision, read = bench.provision_and_read("sim serve")
    assert 20 < provision.waits <= 60 and 5 < read.waits <= 14
