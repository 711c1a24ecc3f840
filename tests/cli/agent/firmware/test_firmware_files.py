"""What check and image show make of firmware files as people have them."""

import gzip
import io
import os
import random
import re
import struct
import subprocess
import tarfile
import zipfile

import pytest

from support import BIN, rpmc, save, sim
from support.mcuboot import SAMPLES, TRAILER_MAGIC, build, intel_hex, key_of, trust

pytestmark = pytest.mark.usefixtures("scratch")

IMAGE = build(4)
SLOT = 0x8000
CHUNK = 0x20000
JUNK = b"not signed by anyone"
ALIGNED_MAGIC = bytes.fromhex("2de15d29410b8d77679c110f1f8a")


@pytest.fixture
def device(keyed):
    return keyed.using(*trust(), "--trust", SAMPLES / "trust.pem")


def slot(trailer, erased=b"\xff"):
    return IMAGE.ljust(SLOT - len(trailer), erased) + trailer


def trailer(alignment=8, erased=b"\xff", swapped_sectors=0):
    """As MCUboot's design document lays it out, confirmed, and perhaps after a swap."""
    magic = TRAILER_MAGIC if alignment == 8 else struct.pack("<H", alignment) + ALIGNED_MAGIC
    swap = [*[b"\1", b"\2", b"\3"] * swapped_sectors, struct.pack("<I", 0x4567), b"\x12", b"\1"]
    fields = [*(swap if swapped_sectors else []), b"\1"]
    return b"".join(field.ljust(alignment, erased) for field in fields) + magic.rjust(alignment, erased)


@pytest.mark.parametrize("name", ["fw.img", "clear.img", "short-key-hash.img", "depends.img"])
def test_ordinary_samples_pass_without_a_word(device, name):
    report = device.ok("check", SAMPLES / name)
    assert (report["security_counter"], report["unchecked_bytes"]) == (3, 0) and "warnings" not in report


@pytest.mark.parametrize("name, error, saying", [
    ("two-images.hex", "bad_image", "0x10000 and 0x11000"),
    ("merged.hex", "bad_image", "--image-offset 0x10000"),
    ("erased-start.bin", "bad_image", "--image-offset 0x1000"),
    ("encrypted.img", "bad_image", "encrypted"),
    ("long-tlv-50.img", "bad_image", "TLV 50h"),
    ("big-endian.img", "bad_image", "big-endian"),
    ("raw-ecdsa.img", "bad_signature", "no trusted key"),
])
def test_refused_samples_get_the_right_advice(keyed, device, name, error, saying):
    for command in ("check", "commit"):
        assert "sign the" not in device.fails(error, command, SAMPLES / name, saying=saying)["message"]
    assert keyed.ok("counter", "read")["value"] == 0


def test_raw_ecdsa_is_told_from_a_wrong_key(keyed):
    keyed.fails("bad_signature", "check", SAMPLES / "raw-ecdsa.img", "--trust", SAMPLES / "raw-ecdsa.pem",
                saying="raw r and s")


def test_image_offset_picks_one(keyed, device):
    assert device.ok("check", SAMPLES / "erased-start.bin", "--image-offset", "4K")["unchecked_bytes"] == 0
    assert device.ok("check", SAMPLES / "merged.hex", "--image-offset", 0x10000)["unchecked_bytes"] == 256
    both = SAMPLES / "two-images.hex"
    report = device.ok("commit", both, "--image-offset", 0x10000)
    assert report["floor"] == 5 and "0x11000" in report["warnings"][0]
    device.fails("rollback", "check", both, "--image-offset", 0x11000)
    device.fails("bad_image", "check", both, "--image-offset", 0x1000, saying="0x10000 and 0x11000")
    device.fails("bad_image", "check", save("a", "firmware"), "--image-offset", 8, saying="past the end")
    device.fails("usage", "check", "--flash-offset", 0, "--image-offset", 0, saying="without a file")
    assert rpmc.ok("image", "show", both, "--image-offset", 0x11000)["security_counter"] == 1
    assert "0x11000" in rpmc.ok("image", "show", both)["warnings"][0]


@pytest.mark.parametrize("gap", [0, 1, *range(CHUNK - 3, CHUNK + 1), CHUNK + 0x4000 - 2, 1 << 20])
def test_a_second_image_is_found_wherever_it_starts(device, gap):
    """Some of these lie across the edge of what is read at once."""
    second = len(IMAGE) + gap
    file = save("a", IMAGE.ljust(second, b"\xff") + build(1, "p256"))
    device.fails("bad_image", "check", file, saying=f"at 0x0 and {second:#x},")


def test_where_else_a_second_image_may_be(device):
    device.fails("bad_image", "check", save("a", build(4, unprotected={0xA0: build(1)})), saying="more than one")
    device.fails("bad_image", "check", save("a", build(1, "p256") + IMAGE), saying="more than one")
    device.fails("bad_image", "check", save("a", slot(trailer()) + build(1)[:-20]), saying="0x8000")
    decoys = save("a", IMAGE + IMAGE[:4] * 5000 + build(1))
    device.fails("bad_image", "check", decoys, saying="rule out")
    assert device.ok("check", decoys, "--image-offset", 0)["unchecked_bytes"] > 20000
    assert device.ok("check", save("a", build(4, payload=build(1))))["unchecked_bytes"] == 0
    assert device.ok("check", save("a", IMAGE + IMAGE[:4] + JUNK))["unchecked_bytes"] == 4 + len(JUNK)


def test_padding_and_trailers_pass_silently(device):
    files = [IMAGE + b"\xff" * 3, IMAGE + bytes(1 << 20), slot(TRAILER_MAGIC), slot(trailer()) + b"\xff" * SLOT,
             intel_hex({0: IMAGE, SLOT: trailer(erased=b"\0", swapped_sectors=1)}),
             *(IMAGE + b"\xff" * (CHUNK + gap) + trailer(swapped_sectors=100) for gap in (-99, 0x4000 - 2450)),
             *(slot(trailer(alignment, erased, sectors), erased)
               for alignment in (8, 16, 32) for erased in (b"\xff", b"\0") for sectors in (0, 100))]
    for content in files:
        report = device.ok("check", save("a", content))
        assert report["unchecked_bytes"] == 0 and "warnings" not in report


@pytest.mark.parametrize("content, count, first", [
    (IMAGE + JUNK, len(JUNK), len(IMAGE)),
    (IMAGE + b"a\xff\xff\0b" * 30000, 150000, len(IMAGE)),
    (IMAGE.ljust(SLOT, b"\xff") + JUNK + b"\xff" * 99, len(JUNK), SLOT),
    (IMAGE.ljust(SLOT, b"\0") + JUNK + bytes(99), len(JUNK), SLOT),
    (slot(JUNK + TRAILER_MAGIC), len(JUNK), SLOT - len(JUNK) - 16),
    (slot(trailer()) + JUNK, len(JUNK), SLOT),
    (intel_hex({0: IMAGE, 0xFFFFFFC0: bytes(64)}), 64, 0xFFFFFFC0),
    ((SAMPLES / "config-word.hex").read_text(), 4, 0x10001014),
    (build(4, unprotected={0xA0: JUNK}), 4 + len(JUNK), len(IMAGE) - 144),
    (build(4, unprotected={0x30: bytes(60000)}), 60004, len(IMAGE) - 144),
], ids=range(10))
def test_other_bytes_are_reported(device, content, count, first):
    report = device.ok("check", save("a", content))
    assert report["unchecked_bytes"] == count and f"{first:#x};" in report["warnings"][0]
    assert report["warnings"][0] in device.run("check", "a").stderr


def test_a_huge_sparse_file_takes_no_time(device):
    os.truncate(save("a", IMAGE), 1 << 40)
    assert device.ok("check", "a")["unchecked_bytes"] == 0
    for tail, outcome in ((JUNK, lambda: device.ok("check", "a")["unchecked_bytes"] == len(JUNK)),
                          (IMAGE, lambda: device.fails("bad_image", "check", "a", saying="more than one"))):
        with open("a", "ab") as file:
            file.write(tail)
        assert outcome()
    os.truncate(save("a", JUNK), 1 << 40)
    device.fails("bad_image", "check", "a", saying="sign the firmware")
    os.unlink("a")


def test_the_count_agrees_with_a_regular_expression(device):
    chance = random.Random(3)
    lengths = (1, 2, 15, 16, 17, 31, 4096, CHUNK - 1, CHUNK)
    for _ in range(8):
        tail = b"x" + b"".join(chance.choice((b"\0", b"\xff", b"y", b"\xffz")) * chance.choice(lengths)
                               for _ in range(30))
        expected = len(tail) - sum(map(len, re.findall(rb"\x00{16,}|\xff{16,}", tail)))
        assert device.ok("check", save("a", IMAGE + tail))["unchecked_bytes"] == expected


def test_a_payload_within_a_file(device):
    rpmc.ok("image", "sign", save("raw", "firmware"), "--key", save("key", key_of().private_pem),
            "--security-counter", 1, "--detached", "-o", "raw.sig")
    check = device.using("check", save("a", JUNK + b"firmware" + JUNK), "--signature", "raw.sig")
    assert check.ok("--image-offset", len(JUNK))["unchecked_bytes"] == 2 * len(JUNK)
    save("a", b"firmware" + JUNK)
    check.fails("bad_signature", saying="size")


def test_in_the_flash_what_follows_is_not_looked_at(device):
    sim().ok("flash", "write", save("a", IMAGE + JUNK + build(1)), "--offset", "68K")
    report = device.ok("check", "--flash-offset", "68K")
    assert report["unchecked_bytes"] == 0 and "warnings" not in report
    device.fails("bad_image", "check", "--flash-offset", "64K", saying="--flash-offset 0x11000")
    device.fails("bad_image", "check", "--flash-offset", "1M", saying="erased")


def archives():
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("app_update.bin", IMAGE)
    with tarfile.open(fileobj=tarred, mode="w") as archive:
        archive.add(SAMPLES / "fw.img", "fw.img")
    return {"zip": zipped.getvalue(), "tar": tarred.getvalue(), "gzip": gzip.compress(IMAGE)}


def test_sign_the_firmware_is_said_only_where_it_helps(device):
    others = {**archives(), "ELF": (BIN / "rpmc").read_bytes(), "web page": "<!DOCTYPE html>", "empty": "",
              "erased bytes (FFh)": b"\xff" * SLOT, "erased bytes (00h)": bytes(SLOT), "cut short": IMAGE[:20],
              "detached signature": b"\xff" * 16 + JUNK, "before MCUboot 1.0": b"\x3c" + IMAGE[1:]}
    for saying, content in others.items():
        assert "sign the" not in device.fails("bad_image", "check", save("a", content), saying=saying)["message"]
    for name in ("reserved-header.bin", "fw.mcs", "fw.srec"):
        device.fails("bad_image", "check", SAMPLES / name, saying="sign the firmware")


@pytest.mark.parametrize("convert", [
    "objcopy -I binary -O ihex --change-addresses 0xfff0 in out",
    "objcopy -I binary -O srec --change-addresses 0x800fff0 in out",
    "srec_cat in -binary -offset 0x800fff0 -o out -intel -line-length=500",
    "srec_cat in -binary -offset 0xfff0 -o out",
])
def test_records_from_other_programs(device, convert):
    save("in", slot(trailer()))
    subprocess.run(convert.split(), check=True)
    assert device.ok("check", "out")["unchecked_bytes"] == 0


def test_leniency_lets_nothing_unsigned_pass(device):
    other, key_hash = key_of("p256").id, key_of().id
    for flags in (4, 8):
        assert device.ok("check", save("a", build(4, flags=flags)))["security_counter"] == 4
        device.fails("bad_signature", "check", save("a", build(4, "p256", flags=flags)))
        device.fails("bad_image", "check", save("a", build(4, flags=flags).replace(b"ABC", b"abc")))
    device.fails("bad_signature", "check", save("a", build(4, unprotected={1: key_hash[:4], 0x24: bytes(64)})))
    for named in (other[:4], key_hash[:3], key_hash + b"\0"):
        device.fails("bad_signature", "check", save("a", build(4, unprotected={1: named})))
    device.fails("bad_image", "check", save("a", build(None, protected={0x50: struct.pack("<Q", 4)})),
                 saying="TLV 50h")


@pytest.mark.parametrize("name, fields, saying", [
    ("fw.img", {"encrypted": False, "bootable": True, "dependencies": [], "flags": []}, "bootable          yes"),
    ("clear.img", {"encrypted": False, "flags": ["ENCRYPTED_AES128"]}, "no, though flagged"),
    ("encrypted.img", {"encrypted": True}, "encrypted         yes"),
    ("non-bootable.img", {"bootable": False, "flags": ["NON_BOOTABLE"]}, "bootable          no"),
    ("depends.img", {"dependencies": [{"image": 1, "version": "1.0.0"}]}, "image 1, at version 1.0.0"),
    ("long-tlv-50.img", {"security_counter": None, "version": "1.2.3+4"}, "counter  none"),
])
def test_show_tells_flags_and_dependencies(name, fields, saying):
    assert rpmc.ok("image", "show", SAMPLES / name).items() >= fields.items()
    assert saying in rpmc.run("image", "show", SAMPLES / name).stdout.decode()


def test_show_tells_what_it_does_not_know():
    report = rpmc.ok("image", "show", save("a", build(1, flags=0x80000020, protected={0x40: b"short"})))
    assert report["flags"] == ["RAM_LOAD", "0x80000000"] and "TLV 40h" in report["warnings"][0]
