"""ft2232_spi, and flashrom's driver of that name, through the real libftdi1 on emulated adapters."""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import BIN, ENVIRONMENT, fleet, rpmc, save, sim
from support.dongles import Chip, flashrom_writes
from support.ftdi_device import FAKE_LIBUSB, TYPES, Adapter, Usb


@pytest.fixture(scope="module")
def fake_libusb(tmp_path_factory):
    library = tmp_path_factory.mktemp("usb") / "fake_libusb.so"
    subprocess.run(["gcc", "-shared", "-fPIC", FAKE_LIBUSB, "-o", library], check=True)
    return library


@pytest.fixture(autouse=True)
def usb(scratch, fake_libusb, monkeypatch):
    """Gives the list of the adapters that are plugged in."""
    monkeypatch.setitem(ENVIRONMENT, "LD_PRELOAD", str(fake_libusb))
    monkeypatch.setitem(ENVIRONMENT, "FAKE_USB", "usb.socket")
    monkeypatch.setitem(ENVIRONMENT, "ASAN_OPTIONS", ENVIRONMENT["ASAN_OPTIONS"] + ":verify_asan_link_order=0")
    with Usb("usb.socket") as bus:
        yield bus.adapters


def ftdi(parameters):
    return rpmc.using("-p", f"ft2232_spi:{parameters}")


@pytest.mark.parametrize("kind", TYPES)
def test_flashrom_and_rpmc_agree(usb, keyed, kind):
    ours, theirs = os.urandom(150_000), os.urandom(4096)
    with Chip() as chip:
        usb.append(Adapter(kind, "FT1", chip))
        ftdi(f"type={kind}").ok("flash", "write", save("ours", ours))
        assert usb[0].ports[0].outputs == 0  # it has let go of the pins
        flashrom_writes(f"ft2232_spi:type={kind}", theirs)
        ftdi(f"type={kind}").ok("flash", "read", "--length", len(ours), "-o", "read")
        assert ftdi(f"type={kind}").ok("counter", "increment", "--root-key", "root.key")["value"] == 1
    assert Path("read").read_bytes() == theirs + ours[4096:]
    assert keyed.ok("counter", "read")["value"] == 1


@pytest.mark.parametrize("parameters, expected", [
    ("port=b,divisor=12,gpiol0=H,gpiol1=L,gpiol3=C", (5_000_000, 0x10, 0xBB)),
    ("port=B,csgpiol=2,description=FT4232H board", (30_000_000, 0x00, 0x4B))])
def test_parameters_mean_what_they_do_to_flashrom(usb, parameters, expected):
    with Chip() as chip:
        usb.append(Adapter("4232H", "FT1", None, chip))
        ftdi(parameters).ok("probe")
        flashrom_writes(f"ft2232_spi:{parameters}", os.urandom(4096))
    assert set(usb[0].ports[1].transfers) == {expected}


def test_a_batch_on_several_adapters(usb):
    rpmc.ok("key", "generate", "-o", "master.key")
    specs = {"a": "serial=FT1", "b": "serial=FT2,port=A", "c": "serial=FT2,port=B"}
    save("batch.csv", "serial,programmer\n" + "".join(f'{name},"ft2232_spi:type=2232H,{spec}"\n' for name, spec in specs.items()))
    os.mkdir("credentials")
    with Chip("a.sim") as a, Chip("b.sim") as b, Chip("c.sim") as c:
        usb += [Adapter("2232H", ""), Adapter("2232H", "FT2", b, c), Adapter("2232H", "FT1", a)]
        fleet.ok("provision", "--batch", "batch.csv", "--credential-dir", "credentials", "--yes",
                 "--ledger", "units.db", "--master-key", "master.key")
    for name in specs:
        assert sim(file=f"{name}.sim").ok("counter", "read", "--credential", f"credentials/{name}.json")["value"] == 0


@pytest.mark.parametrize("serial", ["", "CLONE"])
def test_the_usb_port_chooses_where_serial_numbers_cannot(usb, serial):
    ids = [sim(file=name).ok("probe")["unique_id"] for name in ("a.sim", "b.sim")]
    with Chip("a.sim") as a, Chip("b.sim") as b:
        usb += [Adapter("232H", serial, a), Adapter("232H", serial, b)]
        ftdi("type=232H").fails("bus", "probe", saying="usb=, from those plugged in: 3-10.1, 3-10.2")
        assert [ftdi(f"type=232H,usb=3-10.{port}").ok("probe")["unique_id"] for port in (1, 2)] == ids
        for wrong in "usb=3-10", "usb=3-10.1.1", "usb=3-10.1,serial=FT1":
            ftdi(f"type=232H,{wrong}").fails("bus", "probe", saying="no FT232H fits")


def test_processes_take_turns(usb, keyed):
    with Chip() as chip, ThreadPoolExecutor(3) as pool:
        usb.append(Adapter("232H", "", chip))
        increment = ftdi("type=232H").using("counter", "increment", "--root-key", "root.key")
        assert sorted(pool.map(lambda _: increment.ok()["value"], range(6))) == [1, 2, 3, 4, 5, 6]


def test_what_a_dead_client_left_is_dropped(usb):
    with Chip() as chip:
        usb.append(Adapter("232H", "FT1", chip))
        usb[0].ports[0].answers += b"old"
        usb[0].ports[0].commands += b"\x11\xff\x00half"
        assert ftdi("type=232H").ok("probe")["part"] == "GD25LR128D"


def test_unplugging_is_never_success(usb):
    with Chip() as chip:
        usb.append(Adapter("232H", "FT1", chip))
        for requests in (1, 5, 9, 14, 25, 40):
            usb[0].requests_left = requests
            ftdi("type=232H").fails("bus", "flash", "write", save("data", os.urandom(8192)), saying="check its cable")


def test_an_adapter_that_cannot_be_had(usb):
    ftdi("").fails("bus", "probe", saying="no FT4232H is plugged in")
    usb += [Adapter("232H", "FT1"), Adapter("232H", "FT2")]
    ftdi("type=232H").fails("bus", "probe", saying="serial=, from those plugged in: FT1, FT2")
    ftdi("type=232H,serial=FT3").fails("bus", "probe", saying="no FT232H fits")
    ftdi("type=232H,serial=FT2").fails("no_chip", "probe")
    usb[1].is_permitted = False
    ftdi("type=232H,serial=FT2").fails("bus", "probe", saying="udev")


@pytest.mark.parametrize("parameters, words", [
    ("type=232R", "232H"), ("type=232H,port=B", "port=B"), ("port=C", "A|B"), ("divisor=3", "even"),
    ("usb=3", "1-4.2"), ("usb=3-1.", "1-4.2"), ("divisor=0", "even"), ("divisor=131074", "even"), ("gpiol1=X", "H|L|C"), ("csgpiol=1,gpiol1=H", "same pin")])
def test_wrong_parameters(parameters, words):
    ftdi(parameters).fails("usage", "probe", saying=words)


@pytest.mark.parametrize("program", ["rpmc", "rpmc-fleet"])
def test_no_usb_library_is_loaded_at_start(program):
    loaded = subprocess.run(["ldd", BIN / program], capture_output=True, text=True, check=True).stdout
    assert "libc.so" in loaded and "ftdi" not in loaded and "usb" not in loaded
