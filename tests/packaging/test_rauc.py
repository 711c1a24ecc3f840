"""RAUC's hooks, with the real rauc. tests/system/updaters/ has more, and the other updaters."""

import pytest
from packaging_support import RAUC_FILES, attempt, need, run
from rauc_support import SLOT_SIZE, Device, firmware

COMMIT = RAUC_FILES / "commit.sh"


@pytest.fixture
def device(tmp_path_factory):
    need("rauc", "mksquashfs", "unsquashfs")
    return Device(tmp_path_factory.mktemp("rauc"))  # a short path, since it holds a socket


@pytest.fixture
def powered(device):
    with device.powered():
        yield device


def install(device, bundle):
    return device.attempt("rauc", "install", bundle).returncode == 0


def mark_good_and_commit(device):
    run("rauc", "status", "mark-good", env=device.env)
    return device.attempt(COMMIT)


def test_update_commit_and_refused_downgrade(powered):
    old, new = powered.bundle({"rootfs": 1, "app": 1}), powered.bundle({"rootfs": 2, "app": 3})
    with powered.booted("A"):
        assert install(powered, old), powered.log()
        assert install(powered, new), powered.log()
    assert powered.slot("rootfs.1").startswith(firmware("rootfs", 2))
    assert powered.floors() == [0, 0]

    with powered.booted("B"):
        early = powered.attempt(COMMIT)
        assert early.returncode == 1 and "not marked good" in early.stderr
        assert powered.floors() == [0, 0]
        for _ in range(2):  # it runs at every boot
            assert mark_good_and_commit(powered).returncode == 0
            assert powered.floors() == [2, 3]

        assert not install(powered, old)
        assert "below the floor" in powered.log()
        assert powered.slot("rootfs.0") == bytes(SLOT_SIZE)
        assert (powered.root / "primary").read_text() == "B\n"
        assert install(powered, new), powered.log()


def test_commit_refuses_a_slot_that_changed(powered):
    with powered.booted("A"):
        assert install(powered, powered.bundle({"rootfs": 2})), powered.log()
    with open(powered.devices["rootfs.1"], "r+b") as slot:
        slot.write(b"changed")
    with powered.booted("B"):
        assert mark_good_and_commit(powered).returncode != 0
    assert powered.floors() == [0, 0]


@pytest.mark.parametrize("proof", ["signature", "manifest"])
def test_no_floor_is_left_down(device, proof):
    """Not by a bundle for another board, a slot outside the pair, or a child that is never filled."""
    with device.powered(["rootfs", "app", "data", "boot"]):
        with device.booted("A"):
            assert install(device, device.bundle({"rootfs": 2, "boot": 4}, proof=proof)), device.log()
            assert not install(device, device.bundle({"rootfs": 3, "boot": 5}, proof=proof,
                                                     board="another"))
        with device.booted("B"):
            done = mark_good_and_commit(device)
    assert device.floors([0, 1, 2]) == [2, 0, 4]
    assert done.returncode == 1 and "data has no floor" in done.stderr
    assert done.stderr.count("stays") == 1 and "the floor of app stays" in done.stderr
    assert "the floor of app stays" in (device.root / "syslog").read_text()


def test_a_signature_that_the_released_handler_kept_is_committed(device):
    """Both as it lies there, and once a refused bundle has taken its name."""
    store = device.root / "signatures"
    store.mkdir()
    with device.powered():
        for name, counter in ("rootfs", 2), ("app", 3):
            (device.root / "image").write_bytes(firmware(name, counter))
            run("dd", "if=image", f"of={device.devices[f'{name}.1']}", cwd=device.root)
            device.rpmc("image", "sign", "image", "--key", "signing.pem", "--security-counter",
                        counter, "--detached", "-o", store / f"{name}.1.sig")
        (device.root / "primary").write_text("B\n")
        with device.booted("A"):
            assert not install(device, device.bundle({"rootfs": 4}, board="another"))
        with device.booted("B"):
            assert mark_good_and_commit(device).returncode == 0
    assert device.floors() == [2, 3]


def drop_signature(content):
    (content / "app.img.sig").unlink()


def swap_image(content):
    (content / "app.img").write_bytes(firmware("app", 0))


def add_unsigned_variant(content):
    (content / "other.img").write_bytes(firmware("rootfs", 0))
    with open(content / "manifest.raucm", "a") as manifest:
        manifest.write("[image.rootfs.new]\nfilename=other.img\n")


@pytest.mark.parametrize("spoil, reason", [(drop_signature, "has no app.img.sig"),
                                           (swap_image, "bad_signature"),
                                           (add_unsigned_variant, "variants")])
def test_one_bad_image_stops_the_whole_install(powered, spoil, reason):
    with powered.booted("A"):
        assert not install(powered, powered.bundle({"rootfs": 1, "app": 1}, spoil))
    assert reason in powered.log()
    assert powered.slot("rootfs.1") == powered.slot("app.1") == bytes(SLOT_SIZE)
    assert not (powered.root / "signatures").exists()


def test_handler_on_an_extracted_bundle(device):
    """This needs no privileges, so it runs where the tests above cannot."""
    content = device.root / "extracted"
    run("rauc", "extract", "--keyring=rauc.crt", device.bundle({"rootfs": 2}), content,
        cwd=device.root)

    def handle(**changes):
        env = {"RAUC_BUNDLE_MOUNT_POINT": content, "RAUC_TARGET_SLOTS": "2 4",
               "RAUC_IMAGE_NAME_2": "rootfs.img", "RAUC_SLOT_CLASS_2": "rootfs",
               "RAUC_SLOT_NAME_2": "rootfs.1"}
        return attempt(RAUC_FILES / "pre-install.sh", env=device.env | env | changes).returncode

    assert handle() == 0
    assert (device.root / "signatures/rootfs.1.sig").read_bytes() == (
        content / "rootfs.img.sig").read_bytes()
    assert handle(RAUC_TARGET_SLOTS="4") == 1
    assert handle(RAUC_SLOT_CLASS_2="unconfigured") == 2
    device.rpmc("counter", "advance", "--to", 3)
    assert handle() == 1
    (content / "rootfs.img.sig").unlink()
    assert handle() == 1
    (device.root / "chip.sim").unlink()  # the simulator then makes another, blank chip
    (content / "rootfs.img.sig").write_bytes((device.root / "signatures/rootfs.1.sig").read_bytes())
    assert handle() == 4
