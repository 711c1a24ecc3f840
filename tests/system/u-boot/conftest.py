import fcntl

import pytest

pytest.register_assert_rewrite("sandbox", "u_boot_build")

import fit
from sandbox import Board
from u_boot_build import WORK, build_sandbox, prepare

VARIANTS = {
    "enforcing": ["CONFIG_RPMC_BOOTM=y"],
    "plain": [],
    "best-match": ["CONFIG_RPMC_BOOTM=y", "CONFIG_FIT_BEST_MATCH=y"],
}


@pytest.fixture(scope="session")
def programs(testrun_uid):
    """Builds each variant, once in a run: pytest's other workers wait, and find the work done."""
    WORK.mkdir(exist_ok=True)
    with (WORK / "built-for").open("a+") as stamp:
        fcntl.flock(stamp, fcntl.LOCK_EX)
        stamp.seek(0)
        if stamp.read() != testrun_uid:
            prepare()
            for name, settings in VARIANTS.items():
                build_sandbox(WORK / name, *settings)
            stamp.truncate(0)
            stamp.write(testrun_uid)
    return {name: WORK / name for name in VARIANTS}


@pytest.fixture(scope="session")
def signing_key(tmp_path_factory):
    return fit.make_key(tmp_path_factory.mktemp("signer") / "key")


@pytest.fixture
def board(programs, signing_key, tmp_path):
    """A provisioned board whose bootm enforces the floor."""
    return Board(programs["enforcing"], signing_key, tmp_path)
