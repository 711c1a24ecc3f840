"""The fixtures that give a test a factory, with one kind of ledger or with each."""

from pathlib import Path

import pytest
from postgres import Postgres
from support.factory import Factory

SERVER = pytest.StashKey[Postgres]()


def shared_server(config: pytest.Config) -> Postgres:
    """One for each test process, however many modules import the fixtures."""
    if SERVER not in config.stash:
        config.stash[SERVER] = Postgres().__enter__()
        config.add_cleanup(config.stash[SERVER].__exit__)
    return config.stash[SERVER]


@pytest.fixture(params=["sqlite", "postgres"])
def factory(request: pytest.FixtureRequest, tmp_path: Path) -> Factory:
    """Runs a test with each kind of ledger."""
    return Factory(tmp_path, shared_server(request.config) if request.param == "postgres" else None)


@pytest.fixture
def sqlite_factory(tmp_path: Path) -> Factory:
    return Factory(tmp_path)


@pytest.fixture
def postgres_factory(request: pytest.FixtureRequest, tmp_path: Path) -> Factory:
    return Factory(tmp_path, shared_server(request.config))
