import fcntl
import os

import pytest
from packaging_support import BUILD, cached, run


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Gives a directory that `make` fills once, however many workers ask for it."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def directory(name, make):
        with open(root / f"{name}.lock", "a+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (root / f"{name}.done").exists():
                (root / name).mkdir(exist_ok=True)
                make(root / name)
                (root / f"{name}.done").touch()
        return root / name

    return directory


@pytest.fixture(scope="session")
def prefix(once):
    return once("installed", lambda path: run("cmake", "--install", BUILD, "--prefix", path))


@pytest.fixture(scope="session")
def libdir(prefix):
    return prefix / cached("CMAKE_INSTALL_LIBDIR")
