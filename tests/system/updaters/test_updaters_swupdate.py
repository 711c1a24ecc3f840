"""SWUpdate's own ways to carry an image, which all but a delta stream straight into the slot."""

import gzip
import hashlib
import json
import subprocess

import pytest
from updaters_bundles import AES_IV, AES_KEY, LARGE
from updaters_root import SIDES, write

pytestmark = pytest.mark.parametrize("name", ["swupdate-bookworm"])


def through(data, *command):
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def encrypted(data):
    return through(data, "openssl", "enc", "-aes-256-cbc", "-K", AES_KEY, "-iv", AES_IV)


def install_and_commit(device, bundle, release="v2"):
    downloaded = device.download(bundle)
    device.run("reboot")
    assert device.state("confirm; commit") == ("B", 2, "v1", release)
    return downloaded


@pytest.mark.parametrize("encode, settings", [
    (gzip.compress, 'compressed = "zlib";'),
    (lambda data: through(data, "zstd"), 'compressed = "zstd";'),
    (lambda data: encrypted(gzip.compress(data)), "compressed = true; encrypted = true;")],
    ids=["zlib", "zstd", "encrypted"])
def test_an_encoded_image_takes_no_more_to_download(device, encode, settings):
    host = device.host
    firmware = host.folder / "v2"
    data = encode(firmware.read_bytes())
    options = ["--file", "root.img", "--firmware", firmware] if "encrypted" in settings else []
    host.bundle("encoded", data, 2, *options, settings=settings)
    host.bundle("without-us", data, None, settings=settings)
    host.bundle("old", data, 0, *options, settings=settings)
    device.refuse("download old", "below the floor")
    assert device.state().b == "empty"
    size = (host.folder / "without-us").stat().st_size
    assert (host.folder / "encoded").stat().st_size <= size + 1024
    install_and_commit(device, "encoded")


def test_a_delta_update_downloads_only_what_changed(device):
    host = device.host
    old, new = host.firmware("large1", LARGE), host.firmware("large2", LARGE)
    subprocess.run(["zck", "-u", "--chunk-hash-type", "sha256", "-o", f"{new}.zck", new], check=True)
    header = through(b"", "zck_read_header", f"{new}.zck").decode()
    size = int(header.split("Header size: ")[1].split()[0])
    host.bundle("delta", (host.folder / "large2.zck").read_bytes()[:size], 2, "--file", "root.img",
                "--firmware", new, settings=f"""type = "delta"; properties: {{ chain = "raw"; max-ranges = "1";
                url = "http://127.0.0.1:8080/large2.zck"; source = "/bundles/{old.name}"; }};""")
    assert install_and_commit(device, "delta", "large2") < LARGE // 4


def test_an_install_that_was_cut_short_holds_no_floor_down(device):
    device.run("install /bundles/update2; reboot; confirm")
    # The bundle stops arriving halfway, and the power fails once SWUpdate has begun to write.
    device.run("mkfifo /tmp/bundle; { cat /bundles/failing; sleep 3600; } >/tmp/bundle &\n"
               "install /tmp/bundle &\n"
               'until [ "$(variable ustate)" = 7 ]; do [ -d /proc/$! ]; sleep 0.2; done')
    assert device.state("reboot; commit")[:2] == ("B", 2)


def test_with_ustate_alone_a_failed_install_confirms_no_trial(device):
    write(device.root / "etc/default/rpmc-updater",
          SIDES + "RPMC_PRINT_BOOT_ENV='fw_printenv | grep -v ^upgrade_available='\n")
    fail = 'if install /bundles/failing; then exit 1; fi; variable ustate | grep -x "[37]"'
    device.run(f"install /bundles/update2; reboot; {fail}")
    device.refuse("commit", "side B was not confirmed")
    assert device.floor("rootfs") == 1
    assert device.state(f"confirm; {fail}; commit")[:2] == ("B", 2)


def test_a_description_in_json(device):
    host = device.host
    content = host.content("json")
    data = (host.folder / "v2").read_bytes()
    (content / "root.img").write_bytes(data)
    image = {"filename": "root.img", "device": "/slots/p3", "sha256": hashlib.sha256(data).hexdigest()}
    (content / "sw-description").write_text(json.dumps({"software": {
        "version": "1", "hardware-compatibility": ["1"], "images": [image],
        "bootenv": [{"name": "side", "value": "B"}]}}))
    host.add_manifests("swupdate", content, 2)
    host.pack(content, "json")
    install_and_commit(device, "json")


def test_a_manifest_for_other_firmware_or_another_slot_is_refused(device):
    host = device.host
    old, new = ((host.folder / name).read_bytes() for name in ("v1", "v2"))
    host.bundle("swapped", old, 2, "--file", "root.img", "--firmware", host.folder / "v2")
    host.bundle("misnamed", new, 0, "--component", "boot")
    device.refuse("install /bundles/swapped", "describes other firmware")
    device.refuse("install /bundles/misnamed", "goes to a slot of rootfs")
    assert device.state() == ("A", 1, "v1", "empty")


def test_a_bootloader_is_committed_once_it_has_booted(device):
    data = device.host.firmware("boot2").read_bytes()
    device.host.bundle("loader", data, 2, "--component", "boot", devices=("p1", "p1"))
    assert "waits for the next" in device.run("install /bundles/loader; set_variable side A; confirm; commit")
    assert device.floor("boot") == 0
    device.run("reboot")
    device.run("commit")
    assert device.floor("boot") == 2


def test_the_booted_side_is_the_one_that_is_mounted(device):
    write(device.root / "etc/default/rpmc-updater", SIDES + "RPMC_BOOTED_SIDE= RPMC_ROOT=/mnt\n")
    device.refuse("commit", "cannot tell which side has booted")
    image = device.host.folder / "squashfs"
    subprocess.run(["mksquashfs", device.root / "etc/rpmc", image, "-quiet", "-no-progress"], check=True)
    device.host.plain("mountable", "squashfs", 2)
    device.run("install /bundles/mountable; confirm; mount -r -t squashfs /slots/p3 /mnt; commit")
    assert device.floor("rootfs") == 2
