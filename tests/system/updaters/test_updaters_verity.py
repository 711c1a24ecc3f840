"""RAUC's verity bundles, streamed, adaptive, encrypted and with artifacts, in one boot of the guest."""

import pytest
from updaters_bundles import LARGE, RaucHost
from updaters_device import Device, copy_root
from updaters_guest import boot

SUITES = ["bookworm", "trixie"]
ADAPTIVE = "adaptive=block-hash-index\n"


def add_bundles(host):
    for number in (1, 2, 3):
        host.firmware(f"large{number}", LARGE)
    host.factory_manifest("large1", 1)
    host.bundle("adaptive", {"rootfs": "large2"}, 2, form="verity", settings=ADAPTIVE)
    host.bundle("without-us", {"rootfs": "large2"}, form="verity", settings=ADAPTIVE)
    host.bundle("old", {"rootfs": "large1"}, 1, form="verity")
    host.bundle("encrypted", {"rootfs": "v3"}, 3, form="crypt")


def add_artifacts(host):
    for name in ("one1", "one3", "two2"):
        host.firmware(name)
    host.bundle("unsigned", {"rootfs": "v2", "apps/one": "one3"}, 3, form="verity",
                change=lambda content: (content / "one3.img.manifest").unlink())
    host.bundle("both", {"apps/one": "one3", "apps/two": "two2"}, 2, form="verity",
                change=lambda content: host.add_manifests("rauc", content, 3, "--file", "one3.img"))
    host.bundle("older", {"apps/one": "one1"}, 1, form="verity")


@pytest.fixture(scope="module")
def guest(template, keys, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("guest")
    (scratch / "tree/devices").mkdir(parents=True)
    for suite in SUITES:
        copy_root(template(f"rauc-{suite}"), scratch / "tree/devices" / suite)
        add_bundles(RaucHost(scratch / "tree/devices" / suite / "bundles", keys, suite))
    copy_root(template("rauc-trixie"), scratch / "tree/devices/artifacts")
    add_artifacts(RaucHost(scratch / "tree/devices/artifacts/bundles", keys, "trixie"))
    with boot(scratch / "tree", scratch) as booted:
        yield booted


@pytest.mark.parametrize("suite", SUITES)
def test_streamed_adaptive_and_encrypted_updates(guest, suite):
    with Device(f"/devices/{suite}", guest).with_slots() as device:
        device.leave_factory("large1")
        device.run("cp /etc/rauc/system.conf /data/; sed -i /^pre-install/d /etc/rauc/system.conf")
        without_us = device.download("without-us")
        device.run("cp /data/system.conf /etc/rauc/; rm -rf /data/rauc/*\n"
                   "dd if=/dev/zero of=/slots/p3 bs=1M count=5")

        with_us = device.download("adaptive")
        print(f"{suite}: {with_us} bytes with us, {without_us} without, for an image of {LARGE}")
        # The manifest can move a 128 KiB read across a border, and the count includes TCP's own bytes.
        assert with_us < without_us + (160 << 10)
        if suite != "bookworm":  # whose RAUC cannot stream, and so fetches all of every bundle
            assert with_us < LARGE // 4

        device.run("reboot")
        assert device.state("commit || true; revert; reboot") == ("A", 1, "large1", "large2")
        device.run("confirm; install /bundles/adaptive; reboot")
        assert device.state("confirm; commit") == ("B", 2, "large1", "large2")

        device.refuse("dd if=/dev/zero of=/slots/p2 count=1; download old", "below the floor")
        assert device.state("download encrypted; reboot") == ("A", 2, "v3", "large2")
        assert device.state("confirm; commit").floor == 3


def test_artifacts_are_checked_and_committed(guest):
    with Device("/devices/artifacts", guest).with_slots() as device:
        device.leave_factory()
        device.refuse("install /bundles/unsigned", "one3.img.manifest")
        assert device.state('[ -z "$(ls -A /data/apps)" ]; install /bundles/both; reboot').b == "empty"
        assert "/data/apps/two is still at 2" in device.run("confirm; commit")
        assert device.floor("apps") == 2
        device.refuse("install /bundles/older", "below the floor")
