"""Other makers' chips, played by the simulator from their SFDP."""

import os
import subprocess
from pathlib import Path

import pytest
from support import CASES, INTEROP, PATIENCE_S, Server, needs_cases, needs_interop, rpmc, save, sim
from support.dongles import FLASHROM
from support.foreign_chips import MIB, dump

pytestmark = pytest.mark.usefixtures("scratch")


def assert_counts(chip):
    keyed = chip.using("--root-key", save("root.key", bytes(range(100, 164, 2))), "--counter", 3)
    keyed.ok("key", "write", "--yes")
    assert keyed.ok("counter", "advance", "--to", 3)["value"] == 3


def test_a_foreign_chip_stays_in_its_file():
    made = sim(f"sfdp={dump(32, 0xF0979C3C)},id=7E4019").ok("probe")
    assert (made["part"], made["jedec_id"], made["size"]) == (None, "7e4019", 32 * MIB)
    assert [made["rpmc"][key] for key in ("op1", "op2", "busy_polling")] == ["9c", "97", "status"]
    assert sim().ok("probe") == made
    assert_counts(sim())
    sim("id=ef4019").fails("usage", "probe", saying="7e4019")
    sim(f"sfdp={dump(32)},id=7e4019").fails("usage", "probe", saying="other SFDP")


@pytest.mark.parametrize("folder, name, jedec_id, polling", [
    pytest.param(CASES, "MX77U25650F", "c27539", "status", marks=needs_cases),
    pytest.param(INTEROP, "GD25LR256E", "c86719", "op2", marks=needs_interop)], ids=["MX77U25650F", "GD25LR256E"])
def test_real_rpmc_tables(folder, name, jedec_id, polling):
    chip = sim(f"sfdp={folder}/sfdp/{name}.bin,id={jedec_id}")
    assert chip.ok("probe")["rpmc"]["busy_polling"] == polling
    assert_counts(chip)


@pytest.mark.parametrize("table, parameters", [(None, ""), (None, ",polling=status"), (0xF0969B3C, ",table=no")])
def test_jesd260_vouches_for_counters(table, parameters):
    chip = sim(f"sfdp={dump(16, table)},id=ef4018{parameters}")
    chip.fails("no_rpmc", "status", saying="--part jesd260")
    probed = chip.ok("probe", "--part", "jesd260")
    assert (probed["part"], probed["unique_id"]) == (None, None)
    assert [probed["rpmc"][key] for key in ("counters", "op1", "op2")] == [4, "9b", "96"]
    assert_counts(chip.using("--part", "JESD260"))


def test_jesd260_yields_to_what_is_known():
    assert sim(f"sfdp={dump(16, 0xF0979C38)},id=ef4018").ok("probe", "--part", "jesd260")["rpmc"]["op1"] == "9c"
    assert sim("table=no", "twin.sim").ok("probe", "--part", "jesd260")["part"] == "GD25LR128D"
    sim().fails("usage", "flash", "suspend", "--part", "jesd260", saying="built-in part")


def test_jesd260_is_refused_where_op1_would_program_otp():
    sim(f"sfdp={dump(4)},id=1f4701").fails("wrong_part", "key", "state", "--part", "jesd260")


def test_jesd260_on_a_chip_without_counters():
    chip = sim("part=GD25Q128C").using("--part", "jesd260")
    chip.fails("no_chip", "key", "state", saying="may lack the counters")


@pytest.mark.parametrize("parameters, words", [
    ("sfdp=chip.sfdp", "id=ef4019"), ("sfdp=chip.sfdp,id=ef40", "6 hex digits"),
    ("sfdp=missing,id=ef4019", "cannot read"), ("sfdp=text,id=ef4019", "raw bytes"),
    ("sfdp=long,id=ef4019", "512 bytes"), ("addressing=4", "above 16 MiB"),
    ("sfdp=chip.sfdp,id=ef4019,bank=2", "each 16 MiB")])
def test_a_wrong_description_is_explained(parameters, words):
    save("long", dump(32).read_bytes().ljust(600, b"\xff") + b"\0")
    save("text", "53 46 44 50")
    rpmc.fails("usage", "probe", "-p", f"sim:file=chip.sim,{parameters}", saying=words)


def seen_by_flashrom(*addresses):
    """It uses four address bytes, and so reaches all of a W25Q256."""
    layout = save("layout", "".join(f"{at:x}:{at + 8191:x} r{at}\n" for at in addresses))
    with Server(sim("timing=instant"), "sim", "serve", "--listen", "127.0.0.1:0") as server:
        subprocess.run([FLASHROM, "-p", f"serprog:ip={server.ready['listen']}", "-c", "W25Q256FV", "-l", layout,
                        *(f"-ir{at}" for at in addresses), "-r", "image"],
                       check=True, capture_output=True, timeout=PATIENCE_S)
    image = Path("image").read_bytes()
    return [image[at:at + 8192] for at in addresses]


@pytest.mark.parametrize("table", [None, pytest.param("W25Q256.bin", marks=needs_cases)])
def test_a_w25q256_in_any_state(table):
    sim(f"sfdp={CASES / 'sfdp' / table if table else dump(32)},id=ef4019").ok("probe")
    written = {}
    for state in ("addressing=3", "addressing=4", "bank=1", "addressing=4,bank=1"):
        at, data = len(written) * MIB, os.urandom(8192)
        flash = sim(state).using("flash", "--offset", at)
        flash.ok("write", save("data", data))
        flash.ok("erase", "--length", 4096)
        written[at] = b"\xff" * 4096 + data[4096:]
        flash.ok("read", "--length", 8192, "-o", "backup")
        assert Path("backup").read_bytes() == written[at]
    assert seen_by_flashrom(*written, 18 * MIB) == [*written.values(), b"\xff" * 8192]


def test_an_unknown_state_is_refused():
    chip = sim(f"sfdp={dump(32)},id=7e4019,addressing=4")
    chip.fails("unsupported", "flash", "read", "--length", 16, "-o", "backup", saying="4-byte mode")
    assert not Path("backup").exists()
