import hashlib
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from linux_board import Board
from linux_guest import PATIENCE_S, boot, build_module
from packaging_support import BIN, BUILD, make_signing_key, once, run  # noqa: F401

HERE = Path(__file__).resolve().parent
FLAVOUR = os.environ.get("RPMC_KERNEL") or "amd64"


def make_image():
    """Returns the guest's kernel and disk, which are kept until their recipe changes."""
    recipe = [HERE / name for name in ("make-image.sh", "guest/init", "guest/runner",
                                       "guest/runner.service")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in recipe)).hexdigest()
    image = BUILD / "linux" / FLAVOUR
    if not (image / digest).exists():
        shutil.rmtree(image, ignore_errors=True)
        subprocess.run([recipe[0], image, FLAVOUR], check=True, timeout=PATIENCE_S)
        (image / digest).touch()
    return image


def make_files(folder):
    """Writes the keys, and v1.img to v4.img, whose security counters are 1 to 4."""
    folder.mkdir()
    make_signing_key(folder)
    run(BIN / "rpmc", "key", "generate", "-o", folder / "master.key")
    for counter in range(1, 5):
        (folder / "payload").write_bytes(random.Random(counter).randbytes(12000))
        run(BIN / "rpmc", "image", "sign", "payload", "--key", "signing.pem", "--security-counter",
            counter, "-o", f"v{counter}.img", "--config", os.devnull, cwd=folder)


def install(folder):
    """Leaves a disk on which dpkg has installed our packages, and DKMS has built the module."""
    image, share = make_image(), folder / "share"
    (folder / "image").symlink_to(image)
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", share, "-D",
        "CPACK_COMPONENTS_ALL=device;fleet;module")
    build_module(image, HERE / "controller", folder / "controller")
    shutil.copy(folder / "controller/spi_sim.ko", share)
    shutil.copytree(HERE / "guest", share / "guest")
    make_files(share / "files")
    run("cp", "--sparse=always", image / "root.img", folder)
    with boot(image, folder / "root.img", share, folder, keep_changes=True) as guest:
        guest.run("dpkg --install /share/*.deb\n"
                  "test -c /dev/rpmc-mtd\n"
                  "install /share/guest/{fit-chip,reset-board} /usr/local/sbin/\n"
                  "cp -r /share/files /srv/\n"
                  "useradd alice\n"
                  "useradd updater\n"
                  "sync")


@pytest.fixture(scope="session")
def installed(once):
    return once("linux", install)


@pytest.fixture(scope="session")
def guest(installed, tmp_path_factory):
    """The installed system, booted again. Each worker has its own."""
    with boot(installed / "image", installed / "root.img", installed / "share",
              tmp_path_factory.mktemp("guest")) as booted:
        booted.run("test -c /dev/rpmc-mtd")  # the package has it loaded at boot
        yield booted


@pytest.fixture
def board(guest):
    guest.run("reset-board")
    return Board(guest)
