"""A commit judges what is on the medium, and wants a fallback that is another, bootable slot.

A test with `device` runs on the command line, and again through the service."""

import fcntl
import mmap
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from support import Server, rpmc, save, sim
from support.mcuboot import SAMPLES, build, key_of, release, trust

IMAGE = build(4, payload=bytes(range(251)) * 3000)
SLOT = 1 << 20
MAP_LOCKED = 0x2000
FILLED = IMAGE.ljust(SLOT, b"\xff")


@pytest.fixture(params=["direct", "service"])
def device(request, keyed):
    direct = keyed.using(*trust(), "--trust", SAMPLES / "trust.pem")
    if request.param == "direct":
        yield direct
    else:
        with Server(direct, "serve", "--socket", "sock"):
            yield rpmc.using("--socket", "sock")


def system(*command):
    return subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE,
                          text=True).stdout.strip()


@pytest.fixture
def undo():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def loop(undo):
    """Makes a loop device for the test's own file."""
    if not os.access("/dev/loop-control", os.W_OK):
        pytest.skip("loop devices need root")

    def attach(file, *options):
        name = system("losetup", "--find", "--show", *options, file)
        undo.callback(system, "losetup", "--detach", name)
        return name

    return attach


def partition(disk, number, start):
    system("addpart", disk, number, start // 512, SLOT // 512)
    if not os.path.exists(f"{disk}p{number}"):
        pytest.skip("/dev does not show new partitions")
    return f"{disk}p{number}"


def overwrite(file, data, offset=0):
    with open(file, "r+b") as opened:
        opened.seek(offset)
        opened.write(data)


def assert_same(device, *slots):
    for options in ((), ("--dry-run",)):
        assert device.fails("strands_fallback", "commit", *slots, *options, saying="same slot")["floor"] == 0


def assert_distinct(device, *slots):
    assert device.ok("commit", *slots, "--dry-run")["dry_run"]


@pytest.mark.parametrize("sector", [512, 4096])
def test_an_erased_device_is_not_believed_from_the_cache(device, loop, sector):
    slot = loop(save("medium", FILLED), "--sector-size", sector)
    with open(slot, "rb", buffering=0) as held:
        for command, saying in ((("commit", slot), "bad_image"), (("check", slot), "bad_image"),
                                (("commit", release(4), "--fallback", slot), "strands_fallback")):
            overwrite("medium", FILLED)
            os.posix_fadvise(held.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            assert os.pread(held.fileno(), SLOT, 0) == FILLED  # and stays cached while it is held
            overwrite("medium", b"\xff" * SLOT)
            device.fails(saying, *command, saying="erased")
    assert device.ok("check", release(4))["floor"] == 0


def test_a_loop_device_must_not_read_through_another_cache(device, loop, undo):
    lower = loop(save("medium", FILLED))
    with open(lower, "rb") as held:  # or the kernel may evict the stale pages that the test is about
        undo.enter_context(mmap.mmap(held.fileno(), SLOT, mmap.MAP_SHARED | MAP_LOCKED, mmap.PROT_READ))
    cached, direct = loop(lower), loop(lower, "--direct-io=on")
    device.ok("check", cached)
    overwrite("medium", b"\xff" * SLOT)
    device.fails("usage", "commit", cached, saying="--direct-io")
    device.fails("usage", "commit", release(4), "--fallback", cached, saying="--direct-io")
    device.fails("bad_image", "commit", direct, saying="erased")


def test_a_device_is_flushed_before_the_floor_rises(device, loop):
    with open(loop(save("medium", bytes(SLOT))), "r+b", buffering=0) as held:
        held.write(FILLED)
        report = device.ok("commit", held.name)
        assert (report["floor"], report["unchecked_bytes"]) == (4, 0) and Path("medium").read_bytes() == FILLED


def test_a_file_is_not_believed_from_the_cache(device, loop, undo):
    os.truncate(save("disk", ""), 8 * SLOT)
    system("mkfs.ext4", "-q", "disk")
    os.mkdir("mounted")
    system("mount", loop("disk"), "mounted")
    undo.callback(system, "umount", os.path.abspath("mounted"))
    file = save("mounted/fw.img", IMAGE)
    assert_distinct(device, file)  # which must also have written it out
    assert file.read_bytes() == IMAGE  # into the cache
    overwrite("disk", b"decayed", Path("disk").read_bytes().index(IMAGE[:64]) + 100)
    device.fails("bad_signature", "commit", file)


def test_a_descriptor_keeps_its_flags(device):
    with save("a", IMAGE).open() as file:
        before = fcntl.fcntl(file, fcntl.F_GETFL)
        assert device.ok("commit", "-", input=None, stdin=file)["floor"] == 4
        assert (fcntl.fcntl(file, fcntl.F_GETFL), file.tell()) == (before, 0)
    with open(os.memfd_create("image"), "w+b", buffering=0) as in_memory:
        in_memory.write(build(5))
        assert device.ok("commit", "-", input=None, stdin=in_memory)["floor"] == 5


def test_no_descriptor_stalls_a_commit(device):
    os.mkfifo("fifo")
    for name in ("fifo", "/dev/zero", "."):
        device.fails("usage", "commit", name, saying="neither a file")
        device.fails("usage", "commit", release(1), "--fallback", name, saying="the fallback: ")
    os.truncate(save("huge", IMAGE), 1 << 40)
    assert device.ok("commit", "huge")["floor"] == 4
    os.unlink("huge")


def test_a_non_bootable_image_is_no_fallback(device):
    device.fails("strands_fallback", "commit", SAMPLES / "fw.img", "--fallback", SAMPLES / "non-bootable.img",
                 saying="non-bootable")
    assert "non-bootable" in device.ok("check", SAMPLES / "non-bootable.img")["warnings"][0]


def test_a_file_is_not_its_own_fallback(device):
    os.link(save("a", IMAGE), "hard")
    os.symlink("a", "soft")
    for name in ("a", "./a", "hard", "soft"):
        assert_same(device, "a", "--fallback", name)
    assert device.ok("commit", "a", "--fallback", save("copy", IMAGE))["floor"] == 4
    assert device.ok("commit", "a", "--fallback", "a")["floor"] == 4  # at the floor, nothing is at stake


def test_slots_within_one_file(device):
    both = save("both", FILLED * 2)
    assert_same(device, both, "--image-offset", SLOT, "--fallback", both, "--fallback-image-offset", SLOT)
    device.fails("strands_fallback", "commit", release(4), "--fallback", both, saying="--fallback-image-offset")
    report = device.ok("commit", both, "--image-offset", 0, "--fallback", both, "--fallback-image-offset", SLOT)
    assert report["floor"] == 4 and report["unchecked_bytes"] > 700000 and "fallback's" in report["warnings"][1]
    device.fails("usage", "commit", release(4), "--fallback-image-offset", 0, saying="without a file")


def test_overlapping_slots_in_the_flash(keyed):
    inner = build(4)
    outer = build(4, payload=inner)
    sim().ok("flash", "write", save("a", outer + inner))
    rpmc.ok("image", "sign", save("inner", inner), "--key", save("key", key_of().private_pem), "--raw",
            "--security-counter", 4, "--detached", "-o", "inner.sig")
    device = keyed.using(*trust())
    for image, fallback in ((0, 0), (0, 32), (32, 0)):
        assert_same(device, "--flash-offset", image, "--fallback-offset", fallback)
    assert_same(device, "--flash-offset", 32, "--signature", "inner.sig", "--fallback-offset", 32)
    assert_distinct(device, "--flash-offset", 0, "--fallback-offset", len(outer))


def test_a_device_is_the_same_slot_as_what_lies_under_it(device, loop):
    file = save("disk", b"\xff" * SLOT + FILLED * 2)
    disk = loop(file, "--partscan")
    first, second = partition(disk, 1, SLOT), partition(disk, 2, 2 * SLOT)
    os.mknod("node", 0o60600, os.stat(first).st_rdev)
    shifted = loop(file, "--offset", SLOT)
    nodes = [] if os.statvfs(".").f_flag & os.ST_NODEV else ["node"]
    for name in (*nodes, shifted, loop(first, "--direct-io=on"), loop(shifted, "--direct-io=on")):
        assert_same(device, first, "--fallback", name)
        assert_distinct(device, second, "--fallback", name)
    for whole in (disk, file):
        assert_same(device, whole, "--image-offset", SLOT, "--fallback", first)
        assert_distinct(device, whole, "--image-offset", SLOT, "--fallback", second)
    device.fails("bad_image", "check", loop(file, "--offset", SLOT - 8192), saying="--image-offset 0x2000")
    os.unlink(file)
    assert_same(device, first, "--fallback", shifted)
    assert "warnings" not in device.ok("commit", first, "--fallback", second)


def test_mappings_are_followed_as_far_as_sysfs_tells(keyed, loop):
    """Two loop devices play device mapper's, in a /sys/dev/block that only this run of rpmc sees."""
    disk = loop(save("disk", FILLED * 2), "--partscan")
    first, second = partition(disk, 1, 0), partition(disk, 2, SLOT)
    mapped, twin, unlisted = (loop(save(name, FILLED)) for name in "abc")
    numbers = {name: f"{os.major(os.stat(name).st_rdev)}:{os.minor(os.stat(name).st_rdev)}"
               for name in (disk, first, second, mapped, twin)}
    for name in (mapped, twin):
        os.makedirs(f"block/{numbers[name]}/slaves/lower")
        save(f"block/{numbers[name]}/slaves/lower/dev", numbers[first] + "\n")
    for name in (disk, first, second):
        os.symlink(os.path.realpath(f"/sys/dev/block/{numbers[name]}"), f"block/{numbers[name]}")

    def outcome(fallback):
        argv = keyed.argv("commit", mapped, "--fallback", fallback, "--dry-run", *trust())
        done = subprocess.run(["unshare", "--mount", "sh", "-c", 'mount --bind block /sys/dev/block && exec "$@"',
                               "sh", *argv], capture_output=True, text=True)
        return done.returncode, "same slot" in done.stderr

    assert [outcome(name) for name in (first, disk, second, twin, unlisted)] == [
        (1, True), (1, True), (0, False), (0, True), (0, True)]
