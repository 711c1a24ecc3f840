import pytest
from packaging_support import BUILD, cached, once, run  # noqa: F401 (once is a fixture)


@pytest.fixture(scope="session")
def prefix(once):
    return once("installed", lambda path: run("cmake", "--install", BUILD, "--prefix", path))


@pytest.fixture(scope="session")
def libdir(prefix):
    return prefix / cached("CMAKE_INSTALL_LIBDIR")
