"""Where a state is kept: across A/B updates, in RAM, and in another user's directory."""

import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from support import BIN, ENVIRONMENT, PATIENCE_S, ROOT, save
from support.service_client import NOBODY, needs_root

needs_mounts = pytest.mark.skipif(subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode,
                                  reason="this user cannot make a mount namespace")


@pytest.fixture
def state(keyed):
    return keyed.using("--counter", 0)


def after_mounting(mount, program, *arguments, input=b""):
    """Runs the program in a mount namespace of its own, and returns its report."""
    script = f"mount {mount} && exec {shlex.join(program.argv('--json', *arguments))}"
    done = subprocess.run(["unshare", "-m", "sh", "-c", script], input=input, stdout=subprocess.PIPE,
                          env=ENVIRONMENT, timeout=PATIENCE_S)
    return json.loads(done.stdout)


@needs_mounts
def test_the_manuals_shared_partition_outlasts_an_update_and_a_fallback(state, scratch):
    line = re.search(r"```fstab\n(.*)", (ROOT / "docs/state.md").read_text())[1]
    shared, mount_point, *options = line.split()
    os.makedirs(f".{shared}")

    def install(slot):
        shutil.rmtree(slot, ignore_errors=True)
        os.makedirs(slot + mount_point)
        save(f"{slot}/fstab", f"{scratch}{shared} {scratch / slot}{mount_point} {' '.join(options)}\n")

    def boot(slot, *arguments, **options):
        program = state.using("--store", f"{slot}{mount_point}/pin")
        assert after_mounting(f"-a -T {slot}/fstab", program, "state", *arguments, **options)["ok"]

    install("a")
    boot("a", "create", "-", "--yes", input=b"3")
    install("b")
    boot("b", "write", "-", "--if-unchanged", save("expected", "3"), input=b"2")
    boot("a", "write", "-", "--if-unchanged", save("expected", "2"), input=b"1")
    install("a")
    boot("a", "read", "-o", "left")
    assert Path("left").read_text() == "1"


def test_no_error_advises_resetting_a_state_that_exists(state):
    def advice(error, store):
        return state.fails(error, "state", "read", "-o", "out", "--store", store)["message"]

    assert "state create" in advice("bad_state", "a")
    state.ok("state", "create", "--yes", "--store", "a")
    missing = advice("bad_state", "b")
    shutil.copytree("a", "b")
    state.ok("state", "read", "-o", "out", "--store", "b")
    stale = advice("rollback", "a")
    save("a/counter-0.a", "damaged")
    assert not re.search("create|anew", missing + stale + advice("bad_state", "a"))
    assert "other slot" in missing and "other slot" in stale


@needs_mounts
@pytest.mark.parametrize("file_system", ["tmpfs", "ramfs"])
def test_a_store_in_ram_gets_a_warning(state, file_system):
    os.mkdir("ram")
    report = after_mounting(f"-t {file_system} none ram", state, "state", "create", "--yes", "--store", "ram/pin")
    assert report["ok"] and "lost at the next boot" in report["warnings"][0]


def test_only_a_store_in_ram_gets_a_warning(state):
    in_ram = subprocess.check_output(["stat", "-f", "-c", "%T", "."], text=True).strip() in ("tmpfs", "ramfs")
    assert ("warnings" in state.ok("state", "create", "--yes", "--store", "pin")) == in_ram


@needs_root
@pytest.mark.parametrize("directory_owner", [NOBODY, 0])
def test_root_does_not_lock_the_owner_out(state, directory_owner):
    pin = state.using("--store", "pin")
    os.mkdir("pin")
    os.chown("pin", directory_owner, 0)
    for name, mode in [(".", 0o777), ("pin", 0o777), ("chip.sim", 0o666), ("root.key", 0o644)]:
        os.chmod(name, mode)
    as_owner = {"user": NOBODY, "executable": "./rpmc"}  # the build may be out of that user's reach
    shutil.copy(BIN / "rpmc", ".")
    pin.ok("state", "create", "-", "--yes", input=b"3", **as_owner)
    for command in (["read", "-o", "out"], ["write", "out"]):
        pin.ok("state", *command)
        assert {(file.stat().st_uid, file.stat().st_mode & 0o777) for file in Path("pin").iterdir()} == {(NOBODY, 0o600)}
        assert pin.run("state", "read", "-o", "-", **as_owner).stdout == b"3"


@needs_root
@pytest.mark.skipif(subprocess.run(["unshare", "-r", "true"], capture_output=True).returncode,
                    reason="this user cannot make a user namespace")
def test_root_of_a_container_can_use_a_store_whose_owner_it_cannot_name(state):
    pin = state.using("--store", "pin")
    pin.ok("state", "create", "-", "--yes", input=b"3")
    os.chown("pin", 1234, 1234)
    os.chmod("pin", 0o777)
    done = subprocess.run(["unshare", "-r", *pin.argv("state", "read", "-o", "-")], stdout=subprocess.PIPE,
                          env=ENVIRONMENT, timeout=PATIENCE_S)
    assert (done.returncode, done.stdout) == (0, b"3")
