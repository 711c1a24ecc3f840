import contextlib
import itertools

import pytest
from packaging_support import attempt, once  # noqa: F401 (once is a fixture)
from updaters_bundles import HOSTS, make_keys, make_releases
from updaters_device import Device, copy_root
from updaters_root import install_hooks, make_root


@pytest.fixture(scope="session")
def keys(once):
    return once("updaters-keys", make_keys)


@pytest.fixture(scope="session")
def template(once, keys):
    """Gives the root of a device with that updater, such as "rauc-trixie", and the common bundles."""
    installed = once("updaters-installed", install_hooks) / "root"

    def root_for(name):
        updater, suite = name.split("-")

        def make(root):
            make_root(root, updater, suite, installed, keys)
            make_releases(HOSTS[updater](root / "bundles", keys, suite))

        return once(name, make)

    return root_for


@pytest.fixture
def new_device(template, keys, tmp_path):
    """Gives a device as it leaves the factory, with v1 committed on side A, and its build host."""
    if attempt("unshare", "-m", "-p", "-f", "-n", "losetup", "-f").returncode:
        pytest.skip("these tests need root, namespaces and loop devices")
    numbers = itertools.count()

    @contextlib.contextmanager
    def make(name):
        root = tmp_path / f"device{next(numbers)}"
        copy_root(template(name), root)
        with Device(root).with_slots() as device:
            updater, suite = name.split("-")
            device.updater, device.host = updater, HOSTS[updater](root / "bundles", keys, suite)
            device.leave_factory()
            yield device

    return make


@pytest.fixture
def device(new_device, name):
    with new_device(name) as made:
        yield made
