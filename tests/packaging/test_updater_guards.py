"""What the updaters' hooks must not miss in a description, nor believe of the files around them."""

import hashlib
import os
import subprocess

import pytest
from packaging_support import RAUC_FILES, background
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
    (f'images = ({NEW}, {{ ref = "#./g"; }}); g = {{ uboot = {{ ref = "#./p/uboot"; }}; }}; '
     f'p = {{ uboot = ({OLD}); }};', True),
    (f'a = {{ ref = "#./b"; }}; b = {{ images = ({NEW}); scripts = {{ ref = "#./p/scripts"; }}; }}; '
     f'p = {{ scripts = ({OLD}); }};', False),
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


def test_two_hooks_at_once_each_store_their_own_bytes(device):
    store = device.root / "signatures"
    script = f'. "{UPDATERS}/common/updater.sh"; write_file "$store/manifest/rootfs/$1"'
    with background("sh", "-c", script, "sh", "slow", env=device.env, stdin=subprocess.PIPE) as slow:
        while not list(store.glob(".incoming*")):
            assert slow.poll() is None
        assert check(device).returncode == 0
        slow.communicate("its own")
        assert slow.returncode == 0
    kept = {path.name: path.read_bytes() for path in (store / "manifest/rootfs").iterdir()}
    assert kept.pop("slow") == b"its own"
    assert list(kept) == [hashlib.sha256(content).hexdigest() for content in kept.values()] != []


def test_what_a_cut_left_in_the_store_is_removed(device):
    left = device.root / "signatures/.incoming.4194305"  # Linux has no such process ID
    left.parent.mkdir()
    left.write_text("half")
    assert check(device).returncode == 0
    assert not list(left.parent.glob(".incoming*"))


@pytest.mark.parametrize("count, left", [(8, 9), (32, 1)])
def test_a_slot_whose_device_is_absent_puts_off_the_pruning(device, count, left):
    name_slots(device, "/dev/rpmc-test-absent")
    folder = device.root / "signatures/manifest/rootfs"
    folder.mkdir(parents=True)
    for number in range(count):
        (folder / str(number)).write_text("may be of that slot")
    assert check(device).returncode == 0
    assert len(list(folder.iterdir())) == left


def test_the_store_names_menders_target_and_runs_no_command(device):
    (device.root / "signatures").mkdir()
    (device.root / "signatures/mender-target").write_text(f"A}}$(touch {device.root}/ran)${{x")
    for name in ("header", "tmp"):
        (device.root / name).mkdir()
    (device.root / "header/meta-data").write_text("{}")
    done = device.attempt(UPDATERS / "mender/mender-module.sh", "ArtifactInstall", device.root)
    assert done.returncode != 0
    assert not (device.root / "ran").exists()
