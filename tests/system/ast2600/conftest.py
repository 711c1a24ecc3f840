import pytest

pytest.register_assert_rewrite("ast2600_board")

import ast2600_linux
import ast2600_releases
import ast2600_u_boot
from ast2600_board import Board, build_chip
from packaging_support import once, provision  # noqa: F401
from system import cross


def build_firmware(folder):
    build_chip(folder)
    ast2600_u_boot.build(folder)
    ast2600_linux.build(folder, cross.build(cross.ARMHF, "rpmc") / "bin/rpmc", cross.sysroot(cross.ARMHF))
    ast2600_releases.build(folder)


@pytest.fixture(scope="session")
def firmware(once):
    return once("ast2600", build_firmware)


@pytest.fixture(scope="module")
def board(firmware, tmp_path_factory):
    """A new unit, with blank chips."""
    return Board(firmware, tmp_path_factory.mktemp("board"))


@pytest.fixture(scope="module")  # an idle board would take a seventh of a core from all later tests
def keyed(firmware, tmp_path_factory):
    """Another unit, running Linux. Its chip got its keys before it was soldered on."""
    folder = tmp_path_factory.mktemp("keyed")
    provision(folder)
    with Board(firmware, folder).boot_factory_image() as linux:
        linux.upload(folder / "credential.json")
        linux.run("cp credential.json /data/; chmod 600 /data/credential.json")
        yield linux
