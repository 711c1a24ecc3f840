"""Signing, showing, checking and committing by manifest."""

import base64
import hashlib
import os
from pathlib import Path

import pytest

from support import rpmc, save, sim
from support.manifests import WAYS, as_text, configure, manifest, reached
from support.mcuboot import build, key_of, release

OLD, NEW = b"old firmware" * 100, b"new firmware" * 200


@pytest.fixture
def configured(keyed, root_key):
    save("old.bin", OLD)
    save("new.bin", NEW)
    os.mkdir("kept")
    return configure(root_key, "trust_up_to = 99:ed25519.pem\ntrust = p384.pem")


@pytest.fixture(params=WAYS)
def bios(configured, request):
    with reached(configured, request.param) as program:
        yield program


@pytest.fixture
def sign(scratch):
    return rpmc.using("image", "sign", "--key", save("key.pem", key_of().private_pem), "--version", "1.0",
                      "--security-counter", 7)


def floor(bios):
    return bios.ok("counter", "read")["value"]


def test_signing_writes_the_documented_bytes_or_their_text(sign):
    sign.ok(save("fw", NEW), "--manifest", "-o", "m")
    assert Path("m").read_bytes() == manifest(NEW, 7)
    assert sign.run("fw", "--manifest", "--text", "-o", "-").stdout.decode() == as_text(manifest(NEW, 7))


@pytest.mark.parametrize("firmware", [bytes(512) + NEW, build(7)], ids=["blank start", "signed image"])
def test_signing_warns_of_no_header(sign, firmware):
    assert "warnings" not in sign.ok(save("fw", firmware), "--manifest", "-o", "m")


def test_signing_warns_if_the_commit_would_lock_the_image_out(sign):
    assert "counter 6" in sign.ok(save("fw", build(6)), "--manifest", "-o", "m")["warnings"][0]


@pytest.mark.parametrize("options", [["--text"], ["--manifest", "--detached"], ["--manifest", "--reserved-header"],
                                     ["--manifest", "--header-size", "64"]])
def test_signing_refuses_options_that_would_do_nothing(sign, options):
    sign.fails("usage", save("fw", NEW), *options, "-o", "m", saying="cannot be used")
    assert not os.path.exists("m")


@pytest.mark.parametrize("form", [bytes, as_text])
def test_show(scratch, form):
    shown = rpmc.ok("image", "show", save("m", form(manifest(NEW, 7, size=5 << 30))))
    assert (shown["manifest"], shown["security_counter"], shown["bootable"]) == (True, 7, False)
    assert (shown["firmware_size"], shown["firmware_sha256"]) == (5 << 30, hashlib.sha256(NEW).hexdigest())
    assert rpmc.ok("image", "show", release(1))["manifest"] is False


def test_alone_it_is_checked_and_never_committed(bios):
    report = bios.ok("check", "--manifest", save("m", manifest(NEW, 4, size=1 << 40)))
    assert (report["security_counter"], report["firmware_size"], report.get("warnings")) == (4, 1 << 40, None)
    bios.fails("usage", "commit", "--manifest", "m", saying="never committed")
    bios.fails("usage", "check", "--manifest", "kept", saying="is a directory")
    assert floor(bios) == 0
    bios.ok("commit", release(5))
    bios.fails("rollback", "check", "--manifest", "m")
    bios.fails("bad_signature", "check", "--manifest", save("m", manifest(NEW, 6, "p256")))
    bios.fails("above_ceiling", "check", "--manifest", save("m", manifest(NEW, 100)))
    bios.fails("step_too_large", "check", "--manifest", save("m", manifest(NEW, 300, "p384")))


def test_text_as_people_pass_it_on(configured):
    binary = manifest(NEW, 4)
    line, wrapped = as_text(binary), base64.encodebytes(binary).decode()
    check = configured.using("check", "--component", "bios", "--manifest")
    for text in [line.strip(), f'\n  "{line.strip()}"\u00a0\n\n', line.encode("utf-8-sig"),
                 wrapped.replace("\n", "\r\n").encode("utf-16")]:
        assert check.ok(save("m", text))["security_counter"] == 4
    assert check.ok("-", input=line.encode())["security_counter"] == 4
    for text in ["", line[:-9], line * 2, line * 30, line[:50] + "é" + line[50:], line + "# mine", bytes(1 << 20)]:
        check.fails("bad_image", save("m", text))


def test_commit_hashes_the_slot(bios):
    save("m", as_text(manifest(NEW, 4)))
    bios.fails("bad_signature", "commit", save("bad", NEW[:-1] + b"!"), "--manifest", "m")
    bios.fails("bad_signature", "commit", save("bad", NEW + b"!"), "--manifest", "m", saying=["2400", "2401"])
    bios.fails("above_ceiling", "commit", "new.bin", "--manifest", save("high", manifest(NEW, 100)))
    assert floor(bios) == 0
    report = bios.ok("commit", "new.bin", "--manifest", "m")
    assert (report["manifest"], report["firmware_sha256"], floor(bios)) == ("m", hashlib.sha256(NEW).hexdigest(), 4)


def test_neither_passes_for_the_other(bios):
    for form in (bytes, as_text):
        bios.fails("bad_image", "commit", save("m", form(manifest(NEW, 4))), saying="manifest")
        bios.fails("bad_image", "commit", "new.bin", "--signature", "m")
    bios.fails("bad_image", "check", "--manifest", release(4), saying="no manifest")
    bios.fails("usage", "check", "new.bin", "--manifest", "m", "--signature", "m")


@pytest.mark.parametrize("way", WAYS)
def test_firmware_in_the_flash_or_inside_a_file(configured, way):
    sim().ok("flash", "write", "new.bin", "--offset", "64K")
    save("kept/m", manifest(NEW, 4))
    with reached(configured, way) as bios:
        inside = bios.ok("check", save("disk", bytes(512) + NEW + b"more"), "--image-offset", 512, "--manifest", "kept")
        assert inside["unchecked_bytes"] == 4
        bios.fails("bad_signature", "commit", "--flash-offset", 0, "--manifest", "kept")
        assert bios.ok("commit", "--flash-offset", "64K", "--manifest", "kept")["floor"] == 4


def test_a_directory_gives_the_highest_that_fits_whatever_else_it_holds(bios):
    bios.fails("bad_signature", "commit", "new.bin", "--manifest", "kept", saying="no manifest")
    for name, content in {"a-empty": b"", "b-cut": manifest(NEW, 9)[:-1], "c-large": bytes(1 << 20),
                          "d-image": build(9), "e-stranger": manifest(NEW, 9, "p256"),
                          "f-above": manifest(NEW, 100), "g-other": manifest(OLD, 9)}.items():
        save(f"kept/{name}", content)
    os.mkfifo("kept/pipe")
    os.mkdir("kept/folder")
    os.symlink("nowhere", "kept/link")
    bios.fails("bad_signature", "commit", "new.bin", "--manifest", "kept", saying="2 of the 3 were refused")
    for name, counter in [("x", 3), ("y", 5), ("z", 4)]:
        save(f"kept/{name}", as_text(manifest(NEW, counter)))
    report = bios.ok("commit", "new.bin", "--manifest", "kept/")
    assert (report["manifest"], floor(bios)) == ("kept/y", 5)
    assert "skipped 7" in report["warnings"][0] and "kept/a-empty" in report["warnings"][0]


def test_a_directory_is_bounded(bios):
    other = manifest(OLD, 1)
    for number in range(1023):
        save(f"kept/{number}", other)
    save("kept/last", manifest(NEW, 4))
    assert bios.ok("check", "new.bin", "--manifest", "kept")["manifest"] == "kept/last"
    save("kept/more", other)
    bios.fails("usage", "check", "new.bin", "--manifest", "kept", saying="more than 1024")


def test_a_fallback_with_a_manifest_of_its_own(bios):
    commit = bios.using("commit", "new.bin", "--manifest", save("m", manifest(NEW, 4)), "--fallback-manifest", "f")
    for content in [manifest(OLD, 3), manifest(OLD, 100), manifest(OLD, 4, "p256"), manifest(NEW, 4), "junk"]:
        save("f", content)
        commit.fails("strands_fallback", "--fallback", "old.bin")
    save("f", manifest(OLD, 4))
    commit.fails("usage", saying="without the firmware")
    assert (floor(bios), commit.ok("--fallback", "old.bin")["floor"]) == (0, 4)
    save("f", "junk")
    assert "no manifest" in commit.ok("--fallback", "old.bin")["warnings"][0]


def test_a_fallback_shares_the_directory_or_is_a_signed_image(bios):
    save("kept/new", manifest(NEW, 4))
    commit = bios.using("commit", "new.bin", "--manifest", "kept", "--dry-run", "--fallback")
    commit.fails("strands_fallback", "old.bin", saying="manifest")
    commit.fails("strands_fallback", "new.bin", saying="same slot")
    commit.fails("strands_fallback", "kept/new")
    commit.fails("strands_fallback", release(3), saying="at 3")
    commit.ok(release(4))
    save("kept/old", manifest(OLD, 4))
    commit.ok("old.bin")
