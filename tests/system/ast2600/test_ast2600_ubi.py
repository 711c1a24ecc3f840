"""UBI volumes as slots, on the kernel's own UBI. The floor only rises, so each test signs its
images relative to the floor that it finds."""

import os
import random

import pytest
from packaging_support import BIN, run

DYNAMIC, STATIC = "/dev/ubi0_0", "/dev/ubi0_1"
MTD = 4
PAYLOAD_SIZE = 9000  # UBI spreads it over three blocks


@pytest.fixture(scope="module")
def linux(keyed):
    keyed.run(f"modprobe ubi; ubiattach -m {MTD}; ubimkvol /dev/ubi0 -N a -s 24KiB;"
              "ubimkvol /dev/ubi0 -N b -s 24KiB -t static; ubiblock -c /dev/ubi0_0; /etc/init.d/rpmc restart")
    return keyed


@pytest.fixture
def slots(linux, firmware):
    return Slots(linux, firmware / "signing.pem")


class Slots:
    def __init__(self, linux, key):
        self.linux = linux
        self.key = key
        self.start = self.floor()

    def floor(self):
        return self.rpmc("counter read")["value"]

    def rpmc(self, words):
        return self.linux.rpmc(f"{words} --component host")

    def sign(self, above_floor, *options):
        """Puts `payload` and the signed `image` on the board."""
        payload, image = self.linux.folder / "payload", self.linux.folder / "image"
        payload.write_bytes(random.Random(above_floor).randbytes(PAYLOAD_SIZE))
        run(BIN / "rpmc", "image", "sign", payload, "--key", self.key, "--security-counter",
            self.start + above_floor, *options, "-o", image, "--config", os.devnull)
        self.linux.upload(payload, image)

    def write(self, above_floor, *volumes):
        self.sign(above_floor)
        self.linux.run(";".join(f"ubiupdatevol {volume} image" for volume in volumes))

    def read_mtd(self, after):
        return bytes.fromhex(self.linux.run(f"{after}; xxd -p /dev/mtd{MTD}"))

    def cut_update_short(self, volume):
        """The whole image reaches the flash, and only the padding behind it does not."""
        self.linux.run(f"{{ cat image; head -c 8000 /dev/zero; }} > padded; mkfifo feed\n"
                       f"ubiupdatevol {volume} --size=20000 - < feed & exec 3> feed\n"
                       "cat padded >&3; until grep -q pipe_read /proc/$!/wchan; do sleep 0.1; done\n"
                       "kill -KILL $!; wait $! || rm feed")
        assert self.linux.run(f"cat /sys/class/ubi/{os.path.basename(volume)}/upd_marker") == "1\n"

    def refuses(self, words, error, saying):
        report = self.rpmc(words)
        assert report.get("error") == error and saying in report["message"], report
        assert self.floor() == self.start


@pytest.mark.parametrize("slot, fallback", [(DYNAMIC, STATIC), (STATIC, DYNAMIC), ("/dev/ubiblock0_0", STATIC)])
def test_a_volume_is_committed_with_another_as_its_fallback(slots, slot, fallback):
    slots.write(1, DYNAMIC, STATIC)
    report = slots.rpmc(f"commit {slot} --fallback {fallback}")
    assert (report["ok"], report.get("warnings", []), slots.floor()) == (True, [], slots.start + 1), report


def test_an_old_volume_is_refused_and_is_no_fallback(slots):
    slots.write(0, STATIC)
    slots.write(1, DYNAMIC)
    slots.refuses(f"commit {DYNAMIC} --fallback {STATIC}", "strands_fallback", "update that slot first")
    assert slots.rpmc(f"commit {DYNAMIC}")["floor"] == slots.start + 1
    assert slots.rpmc(f"check {STATIC}")["error"] == "rollback"


def test_a_raw_payload_may_be_shorter_than_its_volume(slots):
    slots.sign(1, "--detached")
    slots.linux.run(f"ubiupdatevol {DYNAMIC} payload")
    assert slots.rpmc(f"commit {DYNAMIC} --signature image")["floor"] == slots.start + 1


@pytest.mark.parametrize("other_name", [DYNAMIC, "/dev/ubiblock0_0"])
def test_a_volume_is_not_its_own_fallback(slots, other_name):
    slots.write(1, DYNAMIC)
    slots.refuses(f"commit {DYNAMIC} --fallback {other_name}", "strands_fallback", "the same slot")


def test_a_volume_is_not_its_own_fallback_through_the_mtd_under_it(slots):
    """An image that fits into one block lies in one piece in the MTD."""
    folder = slots.linux.folder
    (folder / "small").write_bytes(b"firmware")
    run(BIN / "rpmc", "image", "sign", "small", "--key", slots.key, "--security-counter", slots.start + 1, "-o",
        "image", "--config", os.devnull, cwd=folder)
    slots.linux.upload(folder / "image")
    offset = slots.read_mtd(f"ubiupdatevol {DYNAMIC} image").index((folder / "image").read_bytes())
    slots.refuses(f"commit {DYNAMIC} --fallback /dev/mtd{MTD} --fallback-image-offset {offset}",
                  "strands_fallback", "the same slot")


@pytest.mark.parametrize("volume, name, good", [(STATIC, STATIC, DYNAMIC), (DYNAMIC, DYNAMIC, STATIC),
                                                (DYNAMIC, "/dev/ubiblock0_0", STATIC)])
def test_a_volume_whose_update_was_cut_short_is_no_fallback(slots, volume, name, good):
    slots.write(1, good)
    slots.cut_update_short(volume)
    slots.refuses(f"commit {good} --fallback {name}", "strands_fallback", "cut short")
    slots.refuses(f"commit {name}", "bad_image", "cut short")
    slots.linux.run(f"ubiupdatevol {volume} image")
    assert slots.rpmc(f"commit {good} --fallback {name}")["floor"] == slots.start + 1


def test_a_static_volume_with_a_wrong_checksum_is_no_fallback(slots):
    """The image is whole. A byte behind it goes bad while UBI is away, as if the power were off."""
    slots.write(1, DYNAMIC)
    offset = slots.read_mtd(f"echo padding | cat image - > padded; ubiupdatevol {STATIC} padded").index(b"padding")
    slots.linux.run(f"ubiblock -r {DYNAMIC}; ubidetach -m {MTD};"
                    f"dd if=/dev/zero of=/dev/mtd{MTD} bs=1 count=1 seek={offset} conv=notrunc;"
                    f"ubiattach -m {MTD}; ubiblock -c {DYNAMIC}")
    slots.refuses(f"commit {DYNAMIC} --fallback {STATIC}", "strands_fallback", "wrong checksum")


def test_a_damaged_fallback_does_not_fail_a_commit_that_raises_nothing(slots):
    slots.write(0, DYNAMIC)
    slots.cut_update_short(STATIC)
    assert slots.rpmc(f"commit {DYNAMIC} --fallback {STATIC}")["ok"]


@pytest.mark.parametrize("volume", [DYNAMIC, STATIC])
def test_an_empty_volume_is_no_fallback(slots, volume):
    slots.sign(1)
    slots.linux.run(f"ubiupdatevol -t {volume}")
    slots.refuses(f"commit image --fallback {volume}", "strands_fallback", "not bootable")


@pytest.mark.parametrize("node", ["/dev/ubi0", "/dev/ubi_ctrl"])
def test_ubis_other_nodes_are_no_slots(slots, node):
    slots.refuses(f"commit {node}", "usage", "UBI volume")
