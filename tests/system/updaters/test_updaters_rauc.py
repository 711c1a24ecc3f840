"""What only RAUC has: variants, unpaired slots and the released signatures. The bundles are plain."""

import pytest
from updaters_root import write


@pytest.mark.parametrize("name", ["rauc-bookworm", "rauc-trixie"])
def test_each_variant_is_checked(device, name):
    host = device.host
    host.bundle("good", {"rootfs.old": "v3", "rootfs.new": "v2"}, 2)
    host.firmware("v0")
    host.bundle("hidden", {"rootfs.old": "v3", "rootfs.new": "v0"}, 3,
                change=lambda content: host.add_manifests("rauc", content, 0, "--file", "v0.img"))
    host.bundle("foreign", {"rootfs.old": "v0", "rootfs.new": "v2"}, 2,
                change=lambda content: (content / "v0.img.manifest").unlink())
    device.refuse("install /bundles/hidden", "below the floor")
    assert device.state().b == "empty"
    # Only the newer RAUC tells its handler which variant the device is.
    assert (device.attempt("install /bundles/foreign")[0] == 0) == (name == "rauc-trixie")
    device.run("install /bundles/good; reboot")
    assert device.state("confirm; commit") == ("B", 2, "v1", "v2")


@pytest.mark.parametrize("name", ["rauc-trixie"])
def test_a_bootloader_is_committed_once_it_has_booted(device):
    for number in (1, 2):
        device.host.firmware(f"boot{number}")
        device.host.bundle(f"loader{number}", {"boot": f"boot{number}"}, number)
    assert "waits for the next" in device.run("install /bundles/loader2; commit")
    assert device.floor("boot") == 0
    device.run("reboot")
    device.run("confirm; commit")
    assert device.floor("boot") == 2
    device.refuse("install /bundles/loader1", "below the floor")


@pytest.mark.parametrize("name", ["rauc-trixie"])
def test_a_device_moves_from_signatures_to_manifests(device):
    host = device.host

    def only_signature(content):
        host.add_manifests("rauc", content, 2, "--with-signature")
        (content / "v2.img.manifest").unlink()

    host.bundle("signed", {"rootfs": "v2"}, change=only_signature)
    device.run("install /bundles/signed; reboot")
    assert device.state("confirm; commit; install /bundles/update3; reboot") == ("A", 2, "v3", "v2")
    assert device.state("confirm; commit").floor == 3
    device.refuse("install /bundles/signed", "below the floor")


@pytest.mark.parametrize("name", ["rauc-trixie"])
def test_a_trial_with_more_attempts_than_a_good_slot_has(device):
    path = device.root / "etc/rauc/system.conf"
    write(path, path.read_text().replace("[system]\n", "[system]\nboot-attempts-primary=6\n"))
    device.run("install /bundles/update2; reboot")
    device.refuse("commit", "not marked good")
    assert device.state("confirm; commit") == ("B", 2, "v1", "v2")


@pytest.mark.parametrize("name", ["rauc-bookworm"])
def test_a_fallback_can_be_kept(device):
    write(device.root / "etc/default/rpmc-updater", "\ufeff# as Notepad saves it\r\nRPMC_KEEP_FALLBACK=yes\r\n")
    device.run("install /bundles/update3; reboot")
    assert "/slots/p2 is still at 1" in device.run("confirm; commit")
    assert device.state("install /bundles/update2; reboot").floor == 1
    assert device.state("confirm; commit") == ("A", 2, "v2", "v3")
