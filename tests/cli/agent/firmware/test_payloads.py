"""What image sign and flash write make of the files that they are given."""

import bz2
import gzip
import lzma
import random
import struct
import subprocess
from pathlib import Path

import pytest

from support import BIN, rpmc, save, sim
from support.mcuboot import SAMPLES, build, intel_hex, key_of, verify

pytestmark = pytest.mark.usefixtures("scratch")

ZEPHYR = SAMPLES / "reserved-header.bin"
FIRMWARE = ZEPHYR.read_bytes()[512:]
DATA = random.Random(1).randbytes(0x6000)
flash = sim("part=GD25LQ80E,timing=instant").using("flash")


@pytest.fixture
def sign():
    key = save("private.pem", key_of().private_pem)
    return rpmc.using("image", "sign", "--key", key, "--security-counter", 3, "--version", "1.2.3+4")


def payload_of(name):
    return verify(Path(name).read_bytes(), key_of())[1]


def contents(offset, length):
    return flash.run("read", "--offset", offset, "--length", length, "-o", "-").stdout


def test_reserved_header_gives_the_bytes_that_imgtool_signs(sign):
    assert "--reserved-header --header-size 512" in sign.ok(ZEPHYR, "-o", "a")["warnings"][0]
    assert payload_of("a") == ZEPHYR.read_bytes()
    assert "warnings" not in sign.ok(ZEPHYR, "--reserved-header", "-o", "a")
    signed = 512 + len(FIRMWARE) + 12
    assert Path("a").read_bytes()[:signed] == (SAMPLES / "reserved-header.img").read_bytes()[:signed]
    assert payload_of("a") == FIRMWARE


def test_reserved_header_of_another_size(sign):
    roomy = save("roomy", b"\xff" * 1024 + FIRMWARE)
    assert "--header-size 1024" in sign.ok(roomy, "--reserved-header", "-o", "a")["warnings"][0]
    assert "warnings" not in sign.ok(roomy, "--reserved-header", "--header-size", 1024, "-o", "a")
    assert payload_of("a") == FIRMWARE
    for content in (FIRMWARE, bytes(256) + FIRMWARE, bytes(512), bytes(100)):
        sign.fails("usage", save("in", content), "--reserved-header", "-o", "b", saying="512 blank bytes")
    sign.fails("usage", ZEPHYR, "--reserved-header", "--detached", "-o", "b", saying="--detached")
    assert not Path("b").exists()


def test_signing_warns_of_what_is_no_plain_firmware(sign):
    for payload, saying in ((SAMPLES / "fw.img", "already"), (BIN / "rpmc", "ELF")):
        assert saying in sign.ok(payload, "-o", "a")["warnings"][0]
        assert "warnings" not in sign.ok(payload, "--raw", "-o", "a")
    assert "warnings" not in sign.ok(save("plain.hex", FIRMWARE), "-o", "a")
    assert "warnings" not in sign.ok(ZEPHYR, "--detached", "-o", "a")


@pytest.mark.parametrize("name, form", [("fw.mcs", "ihex"), ("fw.srec", "srec")])
def test_records_are_signed_as_text_only_if_asked(sign, name, form):
    text = save("fw.bin", (SAMPLES / name).read_bytes())
    for options in ((), ("--detached",)):
        sign.fails("usage", text, *options, "-o", "a", saying=f"objcopy -I {form}")
    with text.open() as redirected:
        sign.fails("usage", "-", "-o", "a", input=None, stdin=redirected, saying="standard input")
    sign.ok(text, "--raw", "-o", "a")
    assert payload_of("a") == text.read_bytes()


@pytest.mark.parametrize("name", ["x.hex", "X.HEX", "x.mcs", "x.srec", "x.s19"])
def test_no_binary_is_signed_into_a_name_for_records(sign, name):
    sign.fails("usage", save("in", FIRMWARE), "-o", name, saying="objcopy -I binary")
    assert not Path(name).exists()
    assert "plain bytes" in flash.ok("read", "--length", 16, "-o", name)["warnings"][0]


@pytest.mark.parametrize("name", ["fw.mcs", "fw.srec"])
def test_records_are_flashed_by_content(name):
    text = (SAMPLES / name).read_text()
    forms = [text.encode(), text.lower().replace("\n", " \r\n\r\n").encode("utf-16"), text.encode("utf-8-sig")]
    for offset, content in enumerate(forms):
        assert flash.ok("write", "-", "--offset", offset * 4096, input=content)["length"] == len(FIRMWARE)
        assert contents(offset * 4096, 4096) == FIRMWARE.ljust(4096, b"\xff")
    flash.ok("write", SAMPLES / name, "--raw")
    assert contents(0, 100) == (SAMPLES / name).read_bytes()[:100]


@pytest.mark.parametrize("form", ["-intel", "-intel -address-length=3", "-motorola", "-motorola -address-length=4",
                                  "-motorola -execution-start-address=0"])
def test_scattered_records_land_where_srec_cat_puts_them(form):
    pieces = {0xFFF3: DATA[:0x20], 0x10100: DATA[:1], 0x11080: DATA[:0x1234], 0x1F000: DATA[:7]}
    save("in.hex", intel_hex(pieces))
    save("old", DATA * 6)
    subprocess.run(f"srec_cat in.hex -intel -o records {form} && srec_cat old -binary -exclude -within in.hex "
                   "-intel in.hex -intel -o expected -binary", shell=True, check=True)
    flash.ok("write", "old")
    report = flash.ok("write", "records")
    assert contents(0, len(DATA) * 6) == Path("expected").read_bytes()
    assert (report["offset"], report["length"]) == (0xFFF3, 0x1F007 - 0xFFF3)
    assert report["erased_bytes"] == 5 * 4096  # the sectors that it names, and none between


def test_records_in_any_order_and_repeated():
    *lines, end = intel_hex({0x100: DATA[:999]}).splitlines()
    lines += intel_hex({0x105: DATA[5:70]}).splitlines()[:-1]
    random.Random(2).shuffle(lines)
    flash.ok("write", save("a", "\n".join([*lines, end])))
    assert contents(0x100, 1000) == DATA[:999] + b"\xff"


def test_gaps_within_an_image_are_erased():
    image = build(1, payload=DATA[:100] + b"\xff" * 9000 + DATA[:100])
    save("in", b"boot" + image + b"\xff" * 32 + b"more")
    subprocess.run("srec_cat in -binary -unfill 0xff 16 -o records -intel".split(), check=True)
    flash.ok("write", save("old", bytes(0x4000)))
    flash.ok("write", "records")
    assert contents(0, len(image) + 40) == b"boot" + image + bytes(32) + b"more"


def test_a_serial_number_is_no_record(sign):
    for text in (b"S1234567890", b"board=x\nS202412190001\n"):
        flash.ok("write", save("a", text))
        assert contents(0, len(text)) == text
        sign.ok("a", "-o", "signed")


def test_mapped_addresses_need_an_offset():
    mapped = save("a", intel_hex({0x90000010: b"abc", 0x90002000: b"def"}))
    flash.fails("usage", "write", mapped, saying="0x90000010 to 0x90002002")
    flash.ok("write", mapped, "--offset", 0x10)
    assert (contents(0x10, 3), contents(0x2000, 3)) == (b"abc", b"def")
    flash.fails("usage", "write", SAMPLES / "config-word.hex", saying="0x10001017")
    assert contents(0x10000, 4) == b"\xff" * 4


def test_protection_stops_all_pieces_or_none():
    flash.ok("write", save("a", "top"), "--offset", 0xFF000)
    flash.ok("protect", "--range", "0xFF000,4K")
    flash.fails("protected", "write", save("a", intel_hex({0: b"low", 0xFF000: b"new"})))
    assert contents(0, 3) == b"\xff" * 3
    flash.ok("write", save("a", intel_hex({0: b"low", 0xFF000: b"top"})))
    assert contents(0, 3) == b"low"


def damaged_files():
    ihex, srec = ((SAMPLES / name).read_text() for name in ("fw.mcs", "fw.srec"))
    unended = ihex.replace(":00000001FF\n", "")
    return {"line 1 of the Intel HEX file is no record": "; made by a tool\n" + ihex,
            "line 1 of the S-record file is no record": "a long banner\n" * 9999 + srec,
            "of the Intel HEX file is no record": "\2" + ihex,
            "line 1 of the Intel HEX file is malformed": ihex[:3] + ihex[4:],
            "line 2 of the S-record file has a wrong checksum": srec.replace("0080", "0081", 1),
            "no end record": srec.replace("S9030000FC", ""),
            "counts other records": srec.replace("S9030000FC", "S5030001FB"),
            "follows the end record": ihex + ihex,
            "overlap from 0x5": unended + intel_hex({5: b"other"}),
            "runs past 4 GiB": ":02000004FFFFFC\n:02FFFF000102FD\n:00000001FF\n",
            "binary data": ihex + "\0",
            "no data": ":00000001FF\n"}


def test_damaged_records_write_nothing():
    for saying, text in damaged_files().items():
        flash.fails("usage", "write", save("a", text), saying=saying)
    assert contents(0, 4096) == b"\xff" * 4096


def test_elf_is_flashed_with_a_warning():
    elf = save("a", (BIN / "rpmc").read_bytes()[:4096])
    assert "objcopy -O binary" in flash.ok("write", elf)["warnings"][0]
    assert contents(0, 4096) == elf.read_bytes()
    assert "warnings" not in flash.ok("write", elf, "--raw")


def android_sparse(block):
    """One raw chunk, as libsparse's sparse_format.h lays it out."""
    return (struct.pack("<I4H4I", 0xED26FF3A, 1, 0, 28, 12, len(block), 1, 1, 0) +
            struct.pack("<2H2I", 0xCAC1, 0, 1, 12 + len(block)) + block)


@pytest.mark.parametrize("pack, saying", [(android_sparse, "simg2img"), (gzip.compress, "gzip"),
                                          (lzma.compress, "xz"), (bz2.compress, "bzip2")])
def test_packed_files_are_signed_and_flashed_with_a_warning(sign, pack, saying):
    packed = save("packed", pack(DATA[:4096]))
    for command in (sign.using("--detached", "-o", "a"), sign.using("-o", "a"), flash.using("write")):
        assert saying in command.ok(packed)["warnings"][0]
        assert "warnings" not in command.ok(packed, "--raw")
    assert payload_of("a") == contents(0, packed.stat().st_size) == packed.read_bytes()
