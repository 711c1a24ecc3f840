"""Mender's client, run by hand, with our update module in place of its built-in one."""

import pytest

pytestmark = pytest.mark.parametrize("name", ["mender-bookworm"])

MODULE = "/usr/share/mender/modules/v3/rpmc-rootfs"


def test_the_built_in_type_is_off(device):
    device.host.write("built-in", "rootfs-image", "v2", "--no-progress")
    device.refuse("install /bundles/built-in", "not supported by this Mender Client")
    assert device.state() == ("A", 1, "v1", "empty")


@pytest.mark.parametrize("compression", ["lzma"])
def test_an_artifact_is_streamed_once(device, compression):
    host = device.host
    host.plain("streamed", "v2", 2, "--compression", compression)
    host.plain("without-us", "v2", None, "--compression", compression)
    size = (host.folder / "without-us").stat().st_size
    assert (host.folder / "streamed").stat().st_size <= size + 1024
    assert size < device.download("streamed") < size + 8192  # with HTTP and TCP
    assert not any(path.is_file() for path in (device.root / "var/lib/mender").rglob("v2"))  # only a pipe
    device.run("reboot")
    assert device.state("confirm") == ("B", 2, "v1", "v2")  # the module commits by itself


def test_a_payload_that_is_not_the_manifests_never_boots(device):
    device.host.write("swapped", "module-image", "v3", "-T", "rpmc-rootfs", "-m", device.host.folder / "v2.json")
    device.refuse("install /bundles/swapped", "bad_signature")
    assert device.state("reboot")[:2] == ("A", 1)


def test_the_fallback_is_not_overwritten_during_a_trial(device):
    device.run("install /bundles/update2; reboot")
    device.refuse("install /bundles/update3", "the one to fall back to")
    assert device.state("commit; reboot") == ("A", 1, "v1", "v2")


def test_the_states_that_only_the_daemon_calls(device):
    """The daemon needs a server, so the test calls them in its place."""
    device.run("install /bundles/update2")
    device.refuse(f"{MODULE} ArtifactVerifyReboot /tmp", "fell back")
    device.run("reboot")
    # A cut here makes the daemon roll back, since it has not yet noted the commit.
    assert device.state(f"{MODULE} ArtifactVerifyReboot /tmp; {MODULE} ArtifactCommit /tmp; reboot; commit").floor == 1
    device.refuse(f"{MODULE} ArtifactRollback /tmp; {MODULE} ArtifactVerifyRollbackReboot /tmp", "still running")
    assert device.state(f"reboot; {MODULE} ArtifactVerifyRollbackReboot /tmp; {MODULE} Cleanup /tmp; commit") == (
        "A", 1, "v1", "v2")
