"""The project on 32-bit Arm, on a big-endian machine and with musl. The first two run under qemu-user."""

import contextlib
import datetime
import json
import os
import re
import subprocess

import pytest
from packaging_support import (BIN, SOURCE, attempt, background, dynamic, make_signing_key,
                               provision, run)
from system import cross
from targets_support import TARGETS, command, name_of, path_with

each_target = pytest.mark.parametrize("target", TARGETS, ids=name_of)
COMPONENTS = ("[component app]\ncounter = 0\ntrust = signing.pub.pem\n"
              "[component pin]\ncounter = 1\nstore = pin\n")


def write_config(folder, programmer):
    (folder / "rpmc.conf").write_text(
        f"[device]\nprogrammer = {programmer}\ncredential = credential.json\n{COMPONENTS}")


@contextlib.contextmanager
def served_chip(folder):
    """Lets machines of either byte order reach the folder's chip, and gives its programmer."""
    with background(BIN / "rpmc", "sim", "serve", "-p", f"sim:file={folder}/chip.sim", "--json",
                    "--listen", "127.0.0.1:0", stdout=subprocess.PIPE) as chip:
        programmer = f"serprog:ip={json.loads(chip.stdout.readline())['listen']}"
        write_config(folder, programmer)
        yield programmer


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    provision(tmp_path)
    make_signing_key(tmp_path)
    write_config(tmp_path, "sim:file=chip.sim")
    (tmp_path / "app.bin").write_text("firmware")
    return tmp_path


def sign(rpmc, counter):
    run(*rpmc, "image", "sign", "app.bin", "--key", "signing.pem", "--security-counter", counter,
        "-o", f"v{counter}.img")
    return f"v{counter}.img"


def test_targets_are_what_they_are_called():
    def header(target):
        return run("readelf", "--file-header", command(target, "rpmc")[-1])

    assert "ELF32" in header(cross.ARMHF)
    assert "big endian" in header(cross.S390X)
    (musl,) = command(cross.MUSL, "rpmc")
    assert "libc.so" in dynamic(musl, "NEEDED") and "ld-musl" in run("readelf", "-l", musl)


@each_target
def test_c_tests(target):
    """The mutants are left out, since they test a test. The adversary's search is too long to emulate."""
    folder = cross.build(target, "unit_tests")
    too_long = ["-E", "state_adversary"] if target.emulator else []
    said = run("ctest", "--test-dir", folder, "-L", "unit", *too_long, "--output-on-failure", "--no-tests=error")
    assert "librpmc_state " in said and "flashio_sim " in said


@each_target
def test_story_of_the_readme(target, tmp_path):
    script = "".join(re.findall(r"^```sh\n(.*?)^```", (SOURCE / "README.md").read_text(), re.S | re.M))
    promised = re.findall(r"\|\| echo \$\? +# (\d): \w+", script)
    env = path_with(target, tmp_path / "bin")
    said = run("sh", "-ec", script, cwd=tmp_path, env=env)
    assert promised and re.findall(r"^(\d)$", said, re.M) == promised
    assert "refused: rollback" in run(*command(target, "rpmc"), "demo", cwd=tmp_path)


def test_credentials_images_states_and_evidence_pass_between_machines(tmp_path, monkeypatch):
    """Every machine takes over one chip from the one before. armhf provisions it, and also verifies."""
    monkeypatch.chdir(tmp_path)
    make_signing_key(tmp_path)
    (tmp_path / "app.bin").write_text("firmware")
    run(*command(cross.S390X, "rpmc"), "key", "generate", "-o", "master.key")
    keys = ["--ledger", "units.db", "--master-key", "master.key"]
    fleets = [[*command(target, "rpmc-fleet"), *keys] for target in (cross.ARMHF, None)]
    machines = [[*command(target, "rpmc"), "--config", "rpmc.conf"] for target in (None, *TARGETS, None)]

    with served_chip(tmp_path) as programmer:
        run(*fleets[0], "provision", "-p", programmer, "--serial", "A1", "--yes",
            "--credential-out", "credential.json")
        run(*machines[0], "state", "create", "--component", "pin", "-", "--yes", input="turn 0")
        for turn, (before, rpmc) in enumerate(zip(machines, machines[1:]), 1):
            assert run(*rpmc, "state", "read", "--component", "pin", "-o", "-") == f"turn {turn - 1}"
            run(*rpmc, "state", "write", "--component", "pin", "-", input=f"turn {turn}")
            run(*rpmc, "commit", "--component", "app", sign(before, turn))
            for issuer, verifier in (fleets, reversed(fleets)):
                run(*issuer, "challenge", "--serial", "A1", "-o", "challenge.json")
                run(*rpmc, "attest", "challenge.json", "-o", "evidence.json")
                run(*verifier, "verify", "evidence.json", "--min", f"0={turn}")


def test_simulator_file_passes_between_machines_of_one_byte_order(device):
    read = ["--config", "rpmc.conf", "--json", "counter", "read"]
    run(BIN / "rpmc", "--config", "rpmc.conf", "commit", "--component", "app", sign([BIN / "rpmc"], 7))
    refused = attempt(*command(cross.S390X, "rpmc"), *read)
    assert refused.returncode == 2 and "other byte order" in refused.stdout + refused.stderr
    for target in (cross.ARMHF, cross.MUSL):
        assert json.loads(run(*command(target, "rpmc"), *read))["value"] == 7


def test_32_bit_program_works_in_2039(device):
    """faketime sets the emulator's clock. The files are dated by hand, as the kernel would then."""
    rpmc = ["faketime", "2039-01-01", *command(cross.ARMHF, "rpmc"), "--config", "rpmc.conf"]
    when = datetime.datetime(2039, 1, 1).timestamp()

    def in_2039(*words, **options):
        for path in [device, *device.rglob("*")]:
            os.utime(path, (when, when))
        return run(*rpmc, *words, **options)

    in_2039("commit", "--component", "app", sign([BIN / "rpmc"], 1))
    in_2039("state", "create", "--component", "pin", "-", "--yes", input="3")
    for tries in "210":
        in_2039("state", "write", "--component", "pin", "-", input=tries)
        assert in_2039("state", "read", "--component", "pin", "-o", "-") == tries


@each_target
def test_service_checks_commits_and_seals_in_its_threads(target, device):
    client = [BIN / "rpmc", "--socket", "s"]
    serve = [*command(target, "rpmc"), "--config", "rpmc.conf", "serve", "--socket", "s"]
    with served_chip(device), background(*serve, stdout=subprocess.PIPE) as service:
        assert "listening" in service.stdout.readline()
        run(*client, "commit", "--component", "app", sign([BIN / "rpmc"], 2))
        assert attempt(*client, "check", "--component", "app", sign([BIN / "rpmc"], 1)).returncode == 1
        run(*client, "state", "create", "--component", "pin", "-", "--yes", input="sealed")
        assert run(*client, "state", "read", "--component", "pin", "-o", "-") == "sealed"
    assert service.returncode == 0


def test_musl_is_asked_for_larger_thread_stacks():
    segments = run("readelf", "--wide", "--program-headers", *command(cross.MUSL, "rpmc"))
    assert int(re.search(r"GNU_STACK(?: +\S+){4} +(\S+)", segments)[1], 16) >= 1 << 20
