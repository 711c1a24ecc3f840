"""What every updater must do, with Debian's own programs on BusyBox alone."""

import pytest
from updaters_root import write

each_updater = pytest.mark.parametrize("name", ["rauc-trixie", "swupdate-bookworm", "mender-bookworm"])


@pytest.mark.parametrize("name", ["rauc-bookworm", "rauc-trixie", "swupdate-bookworm", "mender-bookworm"])
def test_install_revert_commit_and_downgrade(device):
    assert device.state("install /bundles/update2; reboot") == ("B", 1, "v1", "v2")
    assert device.state("commit || true").floor == 1  # it is on trial
    assert device.state("revert; commit || true; reboot") == ("A", 1, "v1", "v2")
    assert device.state("confirm; commit; install /bundles/update2; reboot") == ("B", 1, "v1", "v2")
    assert device.state("confirm; commit; reboot") == ("B", 2, "v1", "v2")

    device.run("confirm; commit; dd if=/dev/zero of=/slots/p2 bs=64k count=1")
    device.refuse("install /bundles/update1", "below the floor")
    device.refuse("install /bundles/bare", "rpmc-bundle")
    assert device.state("reboot") == ("B", 2, "empty", "v2")
    device.run("confirm; install /bundles/update3; reboot")
    assert device.state("confirm; commit") == ("A", 3, "v3", "v2")


@each_updater
def test_a_failed_commit_is_reported_and_survives_other_bundles(device):
    write(device.root / "etc/default/follow-up", 'echo "$RPMC_RISEN $(rpmc counter read --component rootfs)" >>/data/risen')
    settings = device.root / "etc/default/rpmc-updater"
    write(settings, (settings.read_text() if settings.exists() else "") +
          "RPMC_AFTER_COMMIT='sh /etc/default/follow-up'\n")
    device.run("install /bundles/update2; reboot")
    device.refuse("mount -t tmpfs none /data/chip; confirm; commit", "the floor of rootfs stays")
    assert "the floor of rootfs stays" in (device.root / "data/syslog").read_text()
    assert not (device.root / "data/risen").exists()

    for bundle in ("failing", "bare", "failing"):
        device.refuse(f"install /bundles/{bundle}")
    assert len(list((device.root / "data/rpmc/manifest/rootfs").iterdir())) == 3
    device.run("reboot")
    if device.updater == "rauc":  # which wants its mark at every boot
        device.run("confirm")
    assert device.state("commit; commit")[:2] == ("B", 2)
    (line,) = (device.root / "data/risen").read_text().splitlines()
    assert line.startswith("rootfs ") and line.endswith("2")


@each_updater
def test_a_slot_that_changed_is_not_committed(device):
    device.run("install /bundles/update2; reboot; echo x | dd of=/slots/p3 bs=1 seek=999")
    device.refuse("confirm; commit", "the floor of rootfs stays")
    assert device.state() == ("B", 1, "v1", "damaged")


@each_updater
def test_the_floor_spares_an_update_that_waits_for_its_reboot(device):
    device.run("install /bundles/update3; reboot")
    device.run("mount -t tmpfs none /data/chip; confirm")
    assert device.state("install /bundles/update2; commit || true") in [("B", floor, "v2", "v3") for floor in (1, 2)]
    device.run("reboot")
    assert device.state("confirm; commit") == ("A", 2, "v2", "v3")
