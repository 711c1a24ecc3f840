"""The systemd units: judged by systemd-analyze, and their commands run without systemd."""

import http.client
import json
import re
import shlex
import string
import subprocess

import pytest
from packaging_support import BIN, RAUC_FILES, attempt, background, need, provision, run


@pytest.fixture
def units(prefix):
    return prefix / "lib/systemd/system"


def setting(unit, key):
    return re.search(rf"^{key}=(.*)$", unit.read_text().replace("\\\n", ""), re.M)[1]


def verify(*paths, env=None):
    need("systemd-analyze")
    done = attempt("systemd-analyze", "verify", "--recursive-errors=no", *paths, env=env)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_units_are_valid(prefix, units):
    assert {unit.name for unit in units.iterdir()} == {"rpmc.socket", "rpmc.service",
                                                       "rpmc-fleet.service", "rpmc-attest.service",
                                                       "rpmc-attest.timer", "rpmc-attest.path"}
    verify(*units.iterdir(), env={"MANPATH": prefix / "share/man"})


def test_rauc_units_are_valid(prefix, tmp_path):
    need("rauc")
    for unit in RAUC_FILES.glob("*.service"):
        text = unit.read_text().replace("/usr/lib/rpmc", str(RAUC_FILES))
        (tmp_path / unit.name).write_text(text)
    verify(tmp_path / "rpmc-commit.service", tmp_path / "rauc-mark-good.service",
           env={"MANPATH": prefix / "share/man"})


@pytest.mark.parametrize("name", ["rpmc.service", "rpmc-fleet.service"])
def test_exposure_is_at_most_1_5_of_10(units, name):
    need("systemd-analyze")
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", units / name)


def test_service_answers_on_a_socket_that_systemd_passes(units, tmp_path):
    need("systemd-socket-activate")
    provision(tmp_path)
    socket, configuration = tmp_path / "s", tmp_path / "rpmc.conf"
    configuration.write_text(
        f"[device]\nprogrammer = sim:file={tmp_path}/chip.sim\ncredential = credential.json\n")
    command = shlex.split(setting(units / "rpmc.service", "ExecStart"))
    with background("systemd-socket-activate", "--listen", socket, *command, "--config",
                    configuration, stderr=subprocess.PIPE) as service:
        assert "Listening on" in service.stderr.readline()
        report = run(BIN / "rpmc", "counter", "read", "--socket", socket, "--json")
    assert json.loads(report) == {"ok": True, "counter": 0, "value": 0}
    assert service.returncode == 0


def test_verifier_takes_its_master_key_from_the_credential(units, tmp_path):
    provision(tmp_path)
    unit = units / "rpmc-fleet.service"
    credentials = tmp_path / "credentials"
    credentials.mkdir()
    (tmp_path / "master.key").rename(credentials / setting(unit, "LoadCredential").split(":")[0])
    command = string.Template(setting(unit, "ExecStart")).substitute(
        CREDENTIALS_DIRECTORY=credentials, LEDGER=tmp_path / "units.db", LISTEN="127.0.0.1:0",
        OPTIONS="--json")
    with background(*shlex.split(command), stdout=subprocess.PIPE) as service:
        client = http.client.HTTPConnection(json.loads(service.stdout.readline())["listen"])
        client.request("GET", "/v1/health")
        assert client.getresponse().status == 200
