import pytest
from support.factory_fixtures import factory, postgres_factory, sqlite_factory  # noqa: F401
from support.hsm import hsm, token  # noqa: F401


@pytest.fixture(autouse=True)
def in_the_factorys_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
