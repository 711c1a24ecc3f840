"""What only RAUC has. tests/packaging/test_rauc.py has more, for RAUC 1.8."""

import pytest


@pytest.mark.parametrize("name", ["rauc-trixie"])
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
