import os

import pytest

pytest.register_assert_rewrite("support")

from support import save, sim
from support.factory_fixtures import factory, postgres_factory, sqlite_factory  # noqa: F401
from support.hsm import hsm, token  # noqa: F401


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Runs the test in an empty directory of its own."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def root_key(scratch):
    """A random key, saved as root.key."""
    return save("root.key", os.urandom(32)).read_bytes()


@pytest.fixture
def keyed(root_key):
    """rpmc, with a chip in chip.sim and the root key of its counter 0."""
    program = sim().using("--root-key", "root.key")
    program.ok("key", "write", "--yes")
    return program
