"""Credentials on exFAT through FUSE, which has no hard links, permissions or exclusive rename."""

import os
import subprocess
from contextlib import ExitStack

import pytest
from support.factory import provisioning, rows_of


def system(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, timeout=60).stdout.strip()


@pytest.fixture
def stick(sqlite_factory, request):
    """Mounted where a batch puts its credentials."""
    if not all(os.access(device, os.W_OK) for device in ("/dev/fuse", "/dev/loop-control")):
        pytest.skip("mounting exFAT needs root, FUSE and loop devices")
    image, folder = sqlite_factory.folder / "stick.img", sqlite_factory.folder / "out"
    image.write_bytes(bytes(8 << 20))
    folder.mkdir()
    system("mkfs.exfat", image)
    with ExitStack() as stack:
        device = system("losetup", "--find", "--show", image)
        stack.callback(system, "losetup", "--detach", device)
        system("mount.exfat-fuse", "-o", f"umask={getattr(request, 'param', '077')}", device, folder)
        stack.callback(system, "umount", folder)
        yield folder


def test_a_batch_and_its_rerun_write_every_credential(sqlite_factory, stick):
    chips = sqlite_factory.lot(["A", "B", "C:1"])
    again = sqlite_factory.fleet.ok(*sqlite_factory.batch(rows_of(chips)))
    assert [unit["warnings"] for unit in again["units"]] == [[], [], []]
    names = ["A.json", "B.json", "C%3A1.json"]
    assert sorted(os.listdir(stick)) == names
    for chip, name in zip(chips.values(), names):
        sqlite_factory.assert_keyed(chip, f"out/{name}")


@pytest.mark.parametrize("stick", ["022"], indirect=True)
def test_a_name_that_exfat_cannot_give_is_refused_before_keying(sqlite_factory, stick):
    chip = sqlite_factory.chip("board")
    sqlite_factory.fleet.outcome(*provisioning(chip.spec, "A", "out/A:1.json")).fails("usage", saying="name")
    assert os.listdir(stick) == [] and sqlite_factory.units() == {}
    (warning,) = sqlite_factory.fleet.ok(*provisioning(chip.spec, "A", "out/A.json"))["warnings"]
    assert "other users" in warning
    sqlite_factory.fleet.outcome(*provisioning("sim:file=other.sim", "a", "out/a.json")).fails("duplicate")
    sqlite_factory.assert_keyed(chip, "out/A.json")


@pytest.mark.parametrize("is_batch", [True, False], ids=["one batch", "two stations"])
def test_names_that_differ_only_in_case_leave_no_keyed_chip_without_a_credential(sqlite_factory, stick, is_batch):
    serials = ["ab", "aB", "Ab", "AB"] if is_batch else ["éa", "éA", "Éa", "ÉA"]
    chips = {serial: sqlite_factory.chip(str(number)) for number, serial in enumerate(serials)}
    sqlite_factory.unit("first")  # makes the ledger, so that the stations start together
    if is_batch:
        units = sqlite_factory.fleet.outcome(*sqlite_factory.batch(rows_of(chips)))["units"]
    else:
        units = sqlite_factory.race(*(provisioning(chips[name].spec, name, f"out/{name}.json") for name in serials))
    (passed,) = [serial for serial, unit in zip(serials, units) if "error" not in unit]
    assert sorted(unit.get("error", "") for unit in units) == ["", "duplicate", "duplicate", "duplicate"]
    assert set(sqlite_factory.units()) == {"first", passed}  # a chip is in the ledger before it has a key
    assert os.listdir(stick) == [f"{passed}.json"]
    sqlite_factory.assert_keyed(chips[passed], f"out/{passed}.json")
