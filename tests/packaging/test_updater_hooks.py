"""rpmc-bundle, the reader of sw-description, and the store, with the hooks run by the test."""

import hashlib

import pytest
from packaging_support import RAUC_FILES
from rauc_support import Device, firmware
from test_units import verify

SWUPDATE = RAUC_FILES.parent / "swupdate"
IMAGE = '{ filename = "a.img"; }'


@pytest.fixture
def device(tmp_path):
    made = Device(tmp_path)
    made.env["TMPDIR"] = tmp_path
    (tmp_path / "settings").write_text(
        f"RPMC_SLOTS_A=rootfs={tmp_path}/a RPMC_SLOTS_B=rootfs={tmp_path}/b\n"
        "RPMC_BOOTED_SIDE='echo B' RPMC_PRINT_BOOT_ENV='echo ustate=0'\n")
    (tmp_path / "a.img").write_bytes(firmware("rootfs", 1))
    return made


def describe(device, text, counter=None, *options):
    (device.root / "sw-description").write_text(text, newline="")
    if counter is not None:
        done = device.add_manifests("swupdate", device.root, counter, *options)
        assert done.returncode == 0, done.stderr
    return (device.root / "sw-description").read_bytes().decode()


def check(device):
    return device.attempt(SWUPDATE / "swupdate-check.sh")


def test_the_store_is_bounded_and_keeps_what_fits_a_slot(device):
    sizes = []
    for counter in range(2, 13):
        (device.root / "a.img").write_bytes(firmware("rootfs", counter))
        describe(device, f"software = {{ images: ({IMAGE}); }};", counter)
        assert check(device).returncode == 0
        if counter == 2:  # only this one gets as far as the slot
            (device.root / "b").write_bytes(firmware("rootfs", counter))
        sizes.append(len(list((device.root / "signatures/manifest/rootfs").iterdir())))
    assert max(sizes) == 8 and sizes[-1] < 8
    assert device.attempt(SWUPDATE / "swupdate-commit.sh").returncode == 0
    assert device.floors() == [2, 0]


def test_every_image_in_a_description_needs_a_manifest(device):
    signed = describe(device, '# { filename = "no"\r\nsoftware = { /* ) \r\n " */ d = "}\\"{";\r\n'
                      'scripts: ({ filename = "s.sh"; }); images: (\r\n{\r\n\tfilename : "a" ".img" }\r\n);\r\n'
                      "MORE = 1; };\r\n", 1)
    assert check(device).returncode == 0
    assert describe(device, signed, 1) == signed  # Ed25519 signs alike each time
    for more, reason in [(f"files: ({IMAGE})", "no manifest"), (f"linked = {IMAGE}", "no manifest"),
                         ('\n@include "more"', "cannot follow"), ("x = (", "unmatched"),
                         ('x = "', "ends before")]:
        describe(device, signed.replace("MORE = 1", more))
        done = check(device)
        assert done.returncode == 1 and reason in done.stderr, more


def test_a_bundles_words_stay_text(device):
    name = "-a $(touch x) `touch x` *;'.img"
    (device.root / "a.img").rename(device.root / name)
    digest = hashlib.sha256(firmware("rootfs", 1)).hexdigest()
    signed = describe(device, f'software = {{ images: ({{ filename = "{name}"; sha256 = "{digest}"; }}); }};', 1)
    assert device.attempt("env", "-C", device.root, SWUPDATE / "swupdate-check.sh").returncode == 0
    for component in ("../rootfs", "$(touch x)", "--help", "app"):
        describe(device, signed.replace('"rootfs"', f'"{component}"'))
        assert device.attempt("env", "-C", device.root, SWUPDATE / "swupdate-check.sh").returncode != 0
    assert not (device.root / "x").exists()
    assert [path.name for path in (device.root / "signatures").glob("*/*")] == ["rootfs"]


def test_rpmc_bundle_changes_nothing_unless_all_is_signed(device):
    text = describe(device, f'software = {{ images: ({IMAGE}, {{ filename = "a.img"; encrypted = true; }}); }};')
    done = device.add_manifests("swupdate", device.root, 1)
    assert done.returncode == 2 and "--firmware" in done.stderr
    assert (device.root / "sw-description").read_text() == text

    (device.root / "manifest.raucm").write_text(
        "[image.rootfs]\r\n filename = a.img\r\n[image.app]\r\n#filename=a.img\r\nfilename=missing\r\n")
    done = device.add_manifests("rauc", device.root, 1)
    assert done.returncode == 2 and "missing" in done.stderr
    assert not (device.root / "a.img.manifest").exists()
    assert device.add_manifests("rauc", device.root, 1, "--component=rootfs", "--version", "1.2").returncode == 0
    assert device.rpmc("image", "show", "a.img.manifest")["version"] == "1.2.0"


@pytest.mark.parametrize("updater", ["swupdate", "mender"])
def test_commit_unit_is_valid(tmp_path, updater):
    (unit,) = (RAUC_FILES.parent / updater).glob("*.service")
    (tmp_path / unit.name).write_text(unit.read_text().replace("/usr/lib/rpmc", str(unit.parent)))
    verify("--man=no", tmp_path / unit.name)
