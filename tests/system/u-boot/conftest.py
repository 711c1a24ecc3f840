import fcntl
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.register_assert_rewrite("sandbox", "u_boot_build")

import fit
from sandbox import Board
from u_boot_build import SUITES, UBoot

VARIANTS = {
    "plain": [],
    "best-match": ["CONFIG_RPMC_BOOTM=y", "CONFIG_RPMC_STRICT=y", "CONFIG_FIT_BEST_MATCH=y"],
    "enforcing": ["CONFIG_RPMC_BOOTM=y", "CONFIG_RPMC_STRICT=y"],
}


def build(suite, run_id):
    """Builds each variant, once in a run: pytest's other workers wait, and find the work done."""
    u_boot = UBoot(suite)
    with (u_boot.work / "built-for").open("a+") as stamp:
        fcntl.flock(stamp, fcntl.LOCK_EX)
        stamp.seek(0)
        if stamp.read() != run_id:
            u_boot.prepare()
            for name, settings in VARIANTS.items():
                u_boot.build_sandbox(name, *settings)
            stamp.truncate(0)
            stamp.write(run_id)
    return u_boot


@pytest.fixture(scope="session")
def builds(testrun_uid):
    """The suites are built side by side, since unpacking and linking use only one core."""
    with ThreadPoolExecutor() as pool:
        return dict(zip(SUITES, pool.map(lambda suite: build(suite, testrun_uid), SUITES)))


@pytest.fixture(params=SUITES)
def u_boot(builds, request):
    return builds[request.param]


@pytest.fixture
def programs(u_boot):
    return {name: u_boot.work / name for name in VARIANTS}


@pytest.fixture(scope="session")
def signing_key(tmp_path_factory):
    return fit.make_key(tmp_path_factory.mktemp("signer") / "key")


@pytest.fixture
def board(programs, signing_key, tmp_path):
    """A provisioned board whose bootm enforces the floor."""
    return Board(programs["enforcing"], signing_key, tmp_path)
