"""The flash commands, serprog, and agreement with flashrom."""

import os
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from support import PARTS, PATIENCE_S, Server, rpmc, save, sim

pytestmark = pytest.mark.usefixtures("scratch")

FLASHROM = shutil.which("flashrom", path=os.environ["PATH"] + ":/usr/sbin")
FLASHROM_NAMES = {"GD25LR128D": "GD25LQ128C/GD25LQ128D/GD25LQ128E",
                  "GD25LE128E": "GD25LQ128C/GD25LQ128D/GD25LQ128E", "GD25LQ80E": "GD25LQ80",
                  "GD25Q128C": "GD25Q127C/GD25Q128C", "GD25B64C": "GD25Q64(B)"}
TCP = ("--listen", "127.0.0.1:0")


@pytest.fixture(params=PARTS)
def part(request):
    return request.param


@pytest.fixture
def flash(part):
    return sim(f"part={part}").using("flash")


def read(flash, offset, length):
    return flash.run("read", "--offset", offset, "--length", length, "-o", "-").stdout


def protected(flash):
    report = flash.ok("protect")
    return report["start"], report["length"]


def spec_of(server):
    ready = server.ready
    return f"serprog:ip={ready['listen']}" if "listen" in ready else f"serprog:dev={ready['pty']}"


def test_write_and_erase_keep_the_neighbours(flash):
    expected, patch = bytearray(os.urandom(0x3000)), os.urandom(5000)
    flash.ok("write", save("a", expected))
    flash.ok("write", save("b", patch), "--offset", 4001)
    again = flash.ok("write", "b", "--offset", 4001)
    assert (again["erases"], again["programmed_pages"]) == (0, 0)
    flash.ok("erase", "--offset", 10, "--length", "1K")
    expected[4001:9001], expected[10:1034] = patch, b"\xff" * 1024
    flash.fails("usage", "write", "a", "--offset", "0xfffff0")
    assert read(flash, 0, 0x3000) == expected


def test_protection(flash, part):
    top = PARTS[part][1] - 0x40000
    flash.ok("protect", "--range", f"{top},256K")
    assert protected(flash) == (top, 0x40000)
    flash.fails("protected", "write", save("a", "data"), "--offset", top - 2)
    assert read(flash, top - 2, 4) == b"\xff" * 4
    nearest = flash.fails("usage", "protect", "--range", "0,5K")["nearest"]
    assert nearest == [{"start": 0, "length": 4096}, {"start": 0, "length": 8192}]
    assert nearest[0] in flash.ok("protect", "--list")["possible"]
    flash.ok("protect", "--range", "0,0")
    flash.ok("write", "a", "--offset", top - 2)


def test_individual_locks():
    flash = sim("part=GD25Q128C").using("flash")
    report = flash.ok("protect", "--individual", "--range", "192K,64K")
    assert report["ranges"] == [{"start": 0x30000, "length": 0x10000}]
    flash.fails("protected", "write", save("a", "data"), "--offset", "192K")
    flash.ok("write", "a", "--offset", "256K")


def test_status_changes_only_what_is_asked(flash):
    before = flash.ok("status", "--set", "CMP=1")
    after = flash.ok("status", "--set", "BP=3")
    assert before["cmp"] == 1 and after == {**before, "bp": 3, "registers": "0c" + before["registers"][2:]}
    flash.fails("usage", "status", "--set", "SRP1=1", saying="--yes")


def test_volatile_status_ends_with_a_reset(flash):
    flash.ok("status", "--set", "BP=1")
    assert flash.ok("status", "--set", "BP=3", "--volatile")["bp"] == 3
    flash.ok("reset")
    assert flash.ok("status")["bp"] == 1


def test_security_registers(flash, part):
    otp, size = flash.using("otp", "--register", 2), 512 if part == "GD25Q128C" else 1024
    otp.fails("usage", "program", save("a", ""), saying="empty")
    otp.ok("program", save("a", "serial"), "--offset", 1)
    assert otp.ok("read")["data"] == b"\xffserial".ljust(size, b"\xff").hex()
    otp.fails("usage", "lock", saying="--yes")
    assert otp.on_terminal("lock", typing=b"\n")[0] == 2
    otp.ok("erase")
    assert otp.ok("read")["data"] == "ff" * size
    assert otp.on_terminal("lock", typing=b"yes\n")[0] == 0
    otp.fails("protected", "program", "a")


def test_power_commands(flash, part):
    flash.ok("write", save("a", "data"))
    for command, state in (("sleep", "asleep"), ("wake", "awake"), ("reset", "reset"),
                           ("recover", "answering")):
        assert flash.ok(command)["state"] == state
    flash.ok("erase", "--offset", "64K", "--length", "64K", "--no-wait")
    flash.fails("usage", "suspend", saying="--part")
    assert flash.ok("suspend", "--part", part) == {"ok": True, "state": "readable", "suspended": False}
    assert read(flash, 0, 4) == b"data"
    assert flash.ok("resume")["state"] == "running"


def test_suspending_an_erase_that_still_runs():
    with Server(sim("part=GD25LE128E,timing=worst"), "sim", "serve", *TCP) as server:
        flash = rpmc.using("-p", spec_of(server), "flash")
        flash.ok("erase", "--length", "64K", "--no-wait")
        assert flash.ok("suspend", "--part", "GD25LE128E")["suspended"]
        flash.fails("busy", "write", save("a", "data"))
        assert flash.ok("resume")["state"] == "running"


def test_progress_shows_only_on_a_terminal():
    code, shown = sim().on_terminal("flash", "write", save("a", os.urandom(65536)))
    assert code == 0 and re.search(r"\rwriting +\d+%", shown)
    assert sim().run("flash", "write", "a", "--offset", "1M").stderr == ""


def test_output_loses_nothing():
    dump = sim().using("flash", "read", "--length", 4, "-o")
    save("dump", "old").chmod(0o600)
    dump.ok("dump")
    assert Path("dump").read_bytes() == b"\xff" * 4 and os.stat("dump").st_mode & 0o777 == 0o600
    dump.fails("usage", "chip.sim", saying="replace")
    sim("cut=30").fails("no_chip", "flash", "read", "-o", "dump")
    assert os.path.getsize("dump") == 4 and sorted(os.listdir()) == ["chip.sim", "dump"]


@pytest.mark.parametrize("programmer", ["sim:FILE=chip.sim", "sim:,timing=instant,File=chip.sim,"])
def test_the_chip_is_known_however_its_programmer_is_spelt(programmer):
    os.mkdir("etc")
    save("etc/rpmc.conf", f"[device]\nprogrammer = {programmer}\n")
    for chip, naming in ("chip.sim", ("-p", programmer)), ("etc/chip.sim", ("--config", "etc/rpmc.conf")):
        rpmc.ok("probe", *naming)
        size = os.path.getsize(chip)
        rpmc.fails("usage", "flash", "read", "--length", 4, "-o", chip, *naming, saying="replace")
        assert os.path.getsize(chip) == size


@pytest.mark.parametrize("link", [(), TCP, ("--pty",)], ids=["file", "tcp", "pty"])
def test_processes_take_turns(keyed, link):
    def values(chip):
        with ThreadPoolExecutor(4) as pool:
            return sorted(pool.map(lambda _: chip.ok("counter", "increment")["value"], range(8)))

    if not link:
        assert values(keyed) == list(range(1, 9))
        return
    with Server(sim("timing=instant"), "sim", "serve", *link) as server:
        assert values(rpmc.using("-p", spec_of(server), "--root-key", "root.key")) == list(range(1, 9))
        server.kill()
    assert keyed.ok("counter", "read")["value"] == 8


def test_silent_programmer():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        rpmc.fails("timeout", "probe", "-p", f"serprog:ip=127.0.0.1:{silent.getsockname()[1]}")


def flashrom(server, part, *arguments):
    done = subprocess.run([FLASHROM, "-p", spec_of(server), "-c", FLASHROM_NAMES[part], *arguments],
                          capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_flashrom_agrees_on_the_contents(part):
    ours, theirs, size = os.urandom(5000), os.urandom(0x2000), PARTS[part][1]
    with Server(sim(f"part={part},timing=instant"), "sim", "serve", *TCP) as server:
        flash = rpmc.using("-p", spec_of(server), "flash")
        flash.ok("write", save("ours", ours), "--offset", size - len(ours))
        flash.ok("write", "ours")  # so that flashrom has to erase
        image = theirs.ljust(size, b"\xff")
        said = flashrom(server, part, "-l", save("layout", "0:1fff boot\n"), "-i", "boot", "-N",
                        "-w", save("image", image))
        assert f'flash chip "{FLASHROM_NAMES[part]}" ({size >> 10} kB' in said and "VERIFIED" in said
        assert read(flash, 0, len(theirs)) == theirs
        flashrom(server, part, "-r", "image")
    is_equal = Path("image").read_bytes() == image[:-len(ours)] + ours
    assert is_equal


# flashrom has no write protection for the GD25LQ80.
@pytest.mark.parametrize("part", [part for part in PARTS if part != "GD25LQ80E"])
def test_flashrom_agrees_on_the_protected_range(part):
    with Server(sim(f"part={part},timing=instant"), "sim", "serve", *TCP) as server:
        flash, rest = rpmc.using("-p", spec_of(server), "flash"), PARTS[part][1] - 0x2000
        flash.ok("protect", "--range", f"8K,{rest}")
        assert f"start=0x00002000 length=0x{rest:08x}" in flashrom(server, part, "--wp-status")
        flashrom(server, part, "--wp-range=0,0x40000")
        assert protected(flash) == (0, 0x40000)
