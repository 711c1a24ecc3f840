"""rpmc credential install"""

import json
import os
import re
import tempfile
from pathlib import Path

import pytest
from support import fleet, rpmc, save, sim

pytestmark = pytest.mark.usefixtures("scratch")

install = sim().using("credential", "install")


def provision(serial, chip):
    if not os.path.exists("master.key"):
        rpmc.ok("key", "generate", "-o", "master.key")
    fleet.ok("provision", *chip.arguments, "--serial", serial, "--credential-out", f"{serial}.json", "--yes",
             "--ledger", "units.db", "--master-key", "master.key")
    return Path(f"{serial}.json").read_bytes()


@pytest.fixture
def credential():
    return provision("A1", sim())


@pytest.fixture
def configured():
    os.mkdir("etc")
    save("etc/rpmc.conf", "[device]\nprogrammer = sim:file=../chip.sim\ncredential = unit.json\n")
    return rpmc.using("--config", "etc/rpmc.conf")


def test_from_standard_input_to_the_configured_path_again_and_again(credential, configured):
    for given in credential, credential.decode().replace("\n", "\r\n").encode("utf-16"):
        report = configured.ok("credential", "install", "-", input=given, umask=0)
        assert (report["serial"], report["path"], report["counters"]) == ("A1", "etc/unit.json", [0, 0, 0, 0])
        assert Path("etc/unit.json").read_bytes() == credential
        assert os.stat("etc/unit.json").st_mode & 0o777 == 0o600
    assert configured.ok("counter", "read")["value"] == 0


def test_the_file_and_its_folder_are_synced(credential):
    install.ok("A1.json", "-o", "unit.json",
               launcher=["strace", "-E", "LSAN_OPTIONS=detect_leaks=0", "-o", "calls", "-e", "fsync,linkat,renameat2"])
    assert re.findall(r"^(\w+)\(.* = 0$", Path("calls").read_text(), re.M) in (
        ["fsync", "linkat", "fsync"], ["fsync", "renameat2", "fsync"])


def test_a_place_in_ram_gets_a_warning(credential):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        assert "lost at the next boot" in install.ok("A1.json", "-o", f"{folder}/unit.json")["warnings"][0]


@pytest.mark.parametrize("kind", ["", "id=ef4018"], ids=["unique-id", "assigned-id"])
def test_another_chips_credential_changes_nothing(kind, configured):
    ours = provision("A1", sim(kind))
    provision("B2", sim(kind, "other.sim"))
    configured.ok("credential", "install", "A1.json")
    configured.fails("wrong_key", "credential", "install", "B2.json")
    assert Path("etc/unit.json").read_bytes() == ours and sorted(os.listdir("etc")) == ["rpmc.conf", "unit.json"]


def test_every_key_is_proved(credential):
    document = json.loads(credential)
    document["counters"].append(document["counters"][0])
    install.fails("wrong_key", save("more", json.dumps(document)), "-o", "unit.json", saying="counter 4")
    del document["counters"][3]
    install.fails("wrong_key", save("last", json.dumps(document)), "-o", "unit.json")
    sim("fault=replay").fails("forged_reply", "credential", "install", "A1.json", "-o", "unit.json")
    install.fails("bad_key_file", "-", "-o", "unit.json", input=credential[:200], saying="whole credential")
    assert not os.path.exists("unit.json")


def test_only_the_configured_path_loses_another_file(credential, configured):
    save("etc/unit.json", provision("B2", sim(file="other.sim")))
    for name in "master.key", "units.db", "chip.sim", "B2.json":
        size = os.path.getsize(name)
        install.fails("usage", "A1.json", "-o", name, saying="not replaced")
        assert os.path.getsize(name) == size
    install.fails("usage", "A1.json", "-o", "-", saying="secret")
    install.fails("usage", "A1.json", saying="-o PATH")
    install.ok("A1.json", "-o", "A1.json")
    assert "not this chip's" in configured.ok("credential", "install", "A1.json")["warnings"][0]
    assert Path("etc/unit.json").read_bytes() == Path("A1.json").read_bytes() == credential
