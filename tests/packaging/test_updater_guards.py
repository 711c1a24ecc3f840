"""What the updaters' hooks must not miss in a description, nor believe of the files around them."""

import os
import subprocess

import pytest
from packaging_support import RAUC_FILES
from rauc_support import Device, firmware

UPDATERS = RAUC_FILES.parent
NEW, OLD = '{ filename = "new.img"; }', '{ filename = "old.img"; }'


@pytest.fixture
def device(tmp_path):
    made = Device(tmp_path)
    made.env["TMPDIR"] = tmp_path
    name_slots(made, tmp_path / "a")
    (tmp_path / "new.img").write_bytes(firmware("rootfs", 1))
    (tmp_path / "sw-description").write_text(f"software = {{ images: ({NEW}); }};")
    assert made.add_manifests("swupdate", tmp_path, 1).returncode == 0
    return made


def name_slots(device, first):
    (device.root / "settings").write_text(
        f"RPMC_SLOTS_A=rootfs={first} RPMC_SLOTS_B=rootfs={device.root}/b\n"
        "RPMC_BOOTED_SIDE='echo B' RPMC_PRINT_BOOT_ENV='echo ustate=0'\n")


def check(device):
    return device.attempt(UPDATERS / "swupdate/swupdate-check.sh")


def read_description(text, awk):
    return subprocess.run([*awk.split(), "-f", UPDATERS / "common/sw-description.awk"], text=True,
                          input=f"software = {{ {text} }};", capture_output=True, check=False)


@pytest.mark.parametrize("awk", ["awk", "busybox awk"])
@pytest.mark.parametrize("text, is_image", [
    (f"images = {{ uboot = {OLD}; rootfs = {NEW}; }};", True),
    (f"images = {{ properties = {OLD}; rootfs = {NEW}; }};", True),
    (f'parts = {{ uboot = ({OLD}); }}; images = ({NEW}, {{ ref = "#./parts/uboot"; }});', True),
    (f'images = {{ a = {NEW}; uboot = {{ ref = "#./p.uboot/"; }}; }}; p = {{ uboot = ({OLD}); }};', True),
    (f'images = ({NEW}); files = {{ ref = "#./x"; }}; x = {{ ref = "#./scripts"; }}; scripts = ({OLD});', True),
    (f'images = ({NEW}); p = {{ scripts = ({OLD}); }}; scripts = {{ ref = "#./p/scripts"; }};', False),
    (f"images = ({NEW}); uboot = ({OLD}); bootenv = ({OLD});", False),
    (f'images = ({{ filename = "new.img"; properties = {OLD}; }});', False)])
def test_an_image_counts_whatever_its_group_is_called(awk, text, is_image):
    done = read_description(text, awk)
    assert done.returncode == 0, done.stderr
    files = sorted(line.split("\x1f")[2] for line in done.stdout.splitlines())
    assert files == (["new.img", "old.img"] if is_image else ["new.img"])


@pytest.mark.parametrize("link", ["#./[0]", "#./\\x75boot"])
def test_a_link_that_hides_its_target_is_refused(link):
    done = read_description(f'uboot = ({OLD}); images = ({NEW}, {{ ref = "{link}"; }});', "awk")
    assert done.returncode == 1 and "link" in done.stderr


@pytest.mark.parametrize("planted", ["link", "file"])
def test_a_description_that_another_user_could_swap_is_refused(device, planted):
    description = device.root / "sw-description"
    assert check(device).returncode == 0
    if planted == "link":
        description.symlink_to(description.rename(device.root / "theirs"))
    elif os.geteuid() == 0:
        os.chown(description, 65534, 65534)
    else:
        pytest.skip("only root can give a file away")
    done = check(device)
    assert done.returncode == 1 and "another user" in done.stderr
