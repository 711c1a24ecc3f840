"""image sign, image show, check and commit."""

import csv
import os
import uuid
from pathlib import Path

import pytest

from support import INTEROP, needs_interop, rpmc, save, sim
from support.mcuboot import SIGNATURE_TYPES, build, intel_hex, key_of, release, trust, verify

pytestmark = pytest.mark.usefixtures("scratch")

VENDOR = uuid.uuid5(uuid.NAMESPACE_DNS, "example.com")
CLASS = uuid.uuid5(VENDOR, "bios")


@pytest.fixture
def device(keyed):
    return keyed.using(*trust())


def floor(keyed):
    return keyed.ok("counter", "read")["value"]


def signer(kind="ed25519"):
    key = save("private.pem", key_of(kind).private_pem)
    return rpmc.using("image", "sign", "--key", key, "--security-counter", 7)


@pytest.mark.parametrize("kind", SIGNATURE_TYPES)
def test_signing_agrees_with_another_implementation(keyed, kind):
    payload = save("fw.bin", os.urandom(70001))
    signer(kind).ok(payload, "--version", "1.2.3+4", "--vid", "example.com", "--cid", "bios", "-o", "a")
    assert verify(Path("a").read_bytes(), key_of(kind)) == (
        [1, 2, 3, 4], payload.read_bytes(), {0x50: b"\7\0\0\0", 0x74: VENDOR.bytes, 0x75: CLASS.bytes})
    shown = rpmc.ok("image", "show", "a")
    assert [shown[key] for key in ("version", "security_counter", "cid")] == ["1.2.3+4", 7, str(CLASS)]
    assert keyed.ok("check", release(5, kind=kind), *trust(kind))["security_counter"] == 5


def test_only_commit_moves_the_floor(keyed, device):
    assert device.ok("check", release(3))["floor"] == 0
    assert device.ok("commit", release(3), "--dry-run")["floor"] == floor(keyed) == 0
    for _ in range(2):
        assert device.ok("commit", release(3))["floor"] == floor(keyed) == 3
    for command in ("check", "commit"):
        report = device.fails("rollback", command, release(2))
        assert (report["security_counter"], report["floor"]) == (2, 3)


@pytest.mark.parametrize("error, image", [
    ("no_security_counter", lambda: build(None)),
    ("no_security_counter", lambda: build(None, unprotected={0x50: b"\1\0\0\0"})),
    ("bad_signature", lambda: build(1, "p256")),
    ("bad_signature", lambda: build(1).replace(b"ABC", b"abc", 1)),
    ("bad_image", lambda: build(1)[:-1]),
    ("bad_image", lambda: b""),
    ("step_too_large", lambda: build(257)),
])
def test_refused_image_moves_nothing(keyed, device, error, image):
    for command in ("check", "commit"):
        device.fails(error, command, save("a", image()))
    assert floor(keyed) == 0


def test_step_limit(device):
    device.ok("check", release(256))
    device.ok("check", release(257), "--max-step", 257)
    report = device.fails("step_too_large", "check", release(16908291, version=(1, 2, 3, 0)),
                          saying="-s auto")
    assert "1.2.3" in report["message"]


def test_several_trusted_keys(keyed, device):
    image = release(1, kind="p256")
    device.ok("check", image, *trust("p256"))
    both = (key_of().pem + key_of("p256").pem).decode().replace("\n", "\r\n").encode("utf-16")
    keyed.ok("check", image, "--trust", save("both.pem", both))
    keyed.fails("bad_key_file", "check", image, "--trust", save("p", key_of().private_pem),
                saying="private")
    keyed.fails("bad_key_file", "check", image, "--trust", save("empty", ""), saying="no PEM key")
    keyed.fails("usage", "check", image, saying="--trust")


def test_vendor_and_class(device):
    image = release(1, protected={0x74: VENDOR.bytes, 0x75: CLASS.bytes})
    device.ok("check", image, "--vid", "example.com", "--cid", "bios")
    device.ok("check", image, "--vid", VENDOR, "--cid", str(CLASS).upper())
    device.fails("wrong_component", "check", image, "--vid", "example.com", "--cid", "bmc")
    device.fails("wrong_component", "check", release(2), "--vid", "example.com")
    for mistyped in (f"{{{VENDOR}}}", str(VENDOR)[1:]):
        device.fails("usage", "check", image, "--vid", mistyped, saying="UUID")


def test_fallback_stays_bootable(keyed, device):
    device.fails("strands_fallback", "commit", release(2), "--fallback", release(1))
    device.fails("strands_fallback", "commit", release(2), "--fallback", save("junk", "junk"))
    device.fails("strands_fallback", "commit", release(2), "--fallback", release(300), saying="256 above")
    assert floor(keyed) == 0
    assert device.ok("commit", release(2), "--fallback", release(3))["floor"] == 2


def test_fallback_that_is_raw_or_in_the_flash(keyed, device):
    signer().ok(save("raw", "firmware"), "--detached", "-o", "raw.sig")
    sim().ok("flash", "write", "raw", "--offset", "64K")
    sim().ok("flash", "write", release(7), "--offset", "128K")
    detached = ("--fallback-signature", "raw.sig")
    slots = [("--fallback", "raw", *detached), ("--fallback-offset", "64K", *detached),
             ("--fallback-offset", "128K")]
    device.fails("strands_fallback", "commit", release(1), "--fallback-offset", 0, *detached)
    for counter, slot in enumerate(slots, 5):
        device.fails("strands_fallback", "commit", release(8), *slot, saying="at 7")
        assert device.ok("commit", release(counter), *slot)["floor"] == floor(keyed) == counter


def test_chip_that_cannot_be_trusted_is_a_refusal(keyed):
    arguments = ("check", release(1), *trust(), "--root-key")
    sim(file="blank.sim").fails("not_provisioned", *arguments, "root.key")
    sim().fails("wrong_key", *arguments, save("other.key", os.urandom(32)))
    keyed.ok("counter", "read")
    sim("fault=replay").fails("forged_reply", *arguments, "root.key")


def test_intel_hex_and_slot_padding(device):
    text = intel_hex({0x0801FF00: build(4)})
    for content in (text, text.lower().replace("\n", "\r\n\r\n").encode("utf-16"),
                    build(4).ljust(65536, b"\xff")):
        assert device.ok("check", save("a", content))["security_counter"] == 4
    device.fails("bad_image", "check", save("a", text.replace("3DB8", "3DB9")), saying="line 2")
    device.fails("bad_image", "check", save("a", text.replace(":00000001FF", "")), saying="end record")


def test_signing_replaces_no_input(scratch):
    payload = save("fw.bin", "firmware")
    for output in (payload, "private.pem"):
        signer().fails("usage", payload, "-o", output, saying="replace")
    signer().fails("usage", payload, "--version", "1.256", "-o", "a")
    assert sorted(os.listdir()) == ["fw.bin", "private.pem"] and payload.read_text() == "firmware"


def test_seabios_passes_from_the_flash(keyed, device):
    bios, offset = Path("/usr/share/seabios/bios-256k.bin"), 0xFC0000
    signer().ok(bios, "--detached", "-o", "bios.sig")
    assert os.path.getsize("bios.sig") < 1024
    device.ok("check", bios, "--signature", "bios.sig")
    device.fails("bad_image", "check", "bios.sig", "--signature", bios, saying="swapped")
    device.fails("usage", "check", bios, "--signature", "-", saying="the signature")
    sim().ok("flash", "write", bios, "--offset", offset)
    in_flash = device.using("--signature", "bios.sig", "--flash-offset", offset)
    assert in_flash.ok("check")["security_counter"] == 7
    assert in_flash.ok("commit")["floor"] == 7
    sim().ok("flash", "write", save("patch", "patched"), "--offset", offset + 0x20000)
    in_flash.fails("bad_signature", "check")


@needs_interop
def test_images_from_imgtool(keyed):
    folder = INTEROP / "images"
    refusals = {"ed25519-nosc.bin": "no_security_counter", "unsigned-sc7.bin": "bad_signature",
                "ed25519-auto-1.2.3.bin": "step_too_large"}
    rows = list(csv.DictReader((folder / "INDEX.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) == len([*folder.glob("*.bin"), *folder.glob("*.hex")]) > 0
    device = keyed.using("--trust", *folder.glob("*.pem"))
    keyed.ok("counter", "advance", "--to", 4)
    for row in rows:
        image = folder / row["file"]
        counter = None if row["security_counter"] == "none" else int(row["security_counter"])
        shown = rpmc.ok("image", "show", image)
        assert (shown["version"], shown["security_counter"]) == (row["version"], counter)
        if image.name in refusals or counter < 4:
            device.fails(refusals.get(image.name, "rollback"), "check", image)
        else:
            report = device.ok("check", image)
            assert (report["security_counter"], report["unchecked_bytes"]) == (counter, 0)
    device.ok("check", folder / "ed25519-sc7-vid-cid.bin", "--vid", "example.com", "--cid", "bios")
