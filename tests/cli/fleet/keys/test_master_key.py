"""The master key: in a file, on standard input, and in a PKCS#11 token."""

import json

import pytest
from support.factory import provisioning
from support.hsm import MODULE, PIN
from support.keys import MASTER_KEY


@pytest.mark.parametrize(
    "content",
    [MASTER_KEY, f"0x{MASTER_KEY.hex().upper()}\r\n".encode("utf-16")],
    ids=["raw", "hex"],
)
def test_from_a_file(sqlite_factory, content):
    sqlite_factory.write("master.key", content)
    sqlite_factory.assert_keyed(sqlite_factory.unit("A1"), "A1.json")


def test_from_standard_input(sqlite_factory):
    factory = sqlite_factory
    chip = factory.chip("chip")
    factory.master_key = "-"
    factory.provision(chip.spec, "A1", input=MASTER_KEY.hex()).ok()
    factory.assert_keyed(chip, "A1.json")
    factory.fleet.fails("usage", "verify", "-", input=MASTER_KEY.hex(), saying="standard input")


@pytest.mark.parametrize("content", ["00" * 32, "ff" * 32, "7e57" * 8, "7e57" * 15, ""])
def test_a_key_that_looks_like_a_mistake_is_refused(sqlite_factory, content):
    sqlite_factory.write("master.key", content)
    sqlite_factory.provision("sim:file=chip.sim", "A1").fails("bad_key_file", saying="master.key")
    assert not (sqlite_factory.folder / "chip.sim").exists()


def test_a_key_given_as_an_argument_is_refused_and_not_repeated(sqlite_factory):
    sqlite_factory.master_key = MASTER_KEY.hex()
    outcome = sqlite_factory.provision("sim:file=chip.sim", "A1").fails("bad_key_file")
    assert "7e57c0de" not in json.dumps(outcome) + outcome.log


@pytest.mark.parametrize("target", ["master.key", "units.db"])
@pytest.mark.parametrize("command", [["export"], ["challenge", "--serial", "A1"]], ids=str)
def test_no_output_replaces_the_key_or_the_ledger(sqlite_factory, command, target):
    sqlite_factory.unit("A1")
    sqlite_factory.fleet.fails("usage", *command, "-o", f"./{target}", saying=target)
    assert sqlite_factory.challenge("A1")["serial"] == "A1"


@pytest.mark.parametrize("way", ["option", "source", "source URL", "environment"])
def test_from_a_token(hsm, way):
    options = ["--pin-file", "pin"] if way == "option" else []
    sources = {"source": "&pin-source=pin", "source URL": f"&pin-source=file://{hsm.folder}/pin"}
    hsm.master_key += sources.get(way, "")
    if way == "environment":
        hsm.environment["RPMC_PKCS11_PIN"] = PIN
    chip = hsm.chip("chip")
    done = hsm.provision(chip.spec, "A1", "--trace", *options).ok()
    hsm.assert_keyed(chip, "A1.json")
    assert PIN not in json.dumps(done) + done.log


def test_a_key_that_was_made_in_the_token(hsm):
    tool = ["pkcs11-tool", "--module", MODULE, "--pin", PIN, "--label", "made", "--keygen"]
    hsm.run(*tool, "--key-type", "GENERIC:32", "--usage-sign", "--sensitive").check_returncode()
    hsm.environment["RPMC_PKCS11_PIN"] = PIN
    hsm.master_key = hsm.master_key.replace("object=master", "object=made")
    hsm.verify(hsm.attest(hsm.unit("A1"), hsm.challenge("A1"))).ok()
    hsm.master_key = hsm.master_key.replace(";object=made", "")
    hsm.fleet.fails("bad_key_file", "challenge", "--serial", "A1", saying="several secret keys")


def test_a_token_serves_parallel_fixtures_and_agrees_with_the_key_file(hsm):
    chips = hsm.lot([f"U{number}" for number in range(20)], "--pin-file", "pin")
    for serial, chip in chips.items():
        hsm.assert_keyed(chip, f"out/{serial}.json")
    evidence = hsm.attest(chips["U7"], hsm.challenge("U7", "--pin-file", "pin"))
    hsm.master_key = hsm.write("master.key", MASTER_KEY)
    hsm.verify(evidence).ok()


@pytest.mark.parametrize(
    "content",
    [PIN, f"\ufeff{PIN}\r\n", f"\n{PIN}\n \n", f"{PIN}\r\n".encode("utf-16")],
    ids=["bare", "notepad", "blank lines", "utf-16"],
)
def test_a_pin_file_as_people_save_it(hsm, content):
    hsm.provision("sim:file=chip.sim", "A1", "--pin-file", hsm.write("pin", content)).ok()


@pytest.mark.parametrize(
    "content, cause",
    [
        ("\n", "no PIN"),
        (f"{PIN} \r\n", "white space"),
        (f"\t{PIN}", "white space"),
        (f"# fleet\n{PIN}", "more than one line"),
        (f"{PIN}x", "refuses the PIN"),
    ],
)
def test_a_doubtful_or_wrong_pin_is_named(hsm, content, cause):
    outcome = hsm.provision("sim:file=chip.sim", "A1", "--pin-file", hsm.write("pin", content))
    assert PIN not in outcome.fails("bad_key_file", saying=cause)["message"]


def test_the_pin_is_never_an_argument(hsm):
    hsm.provision("sim:file=chip.sim", "A1").fails("usage", saying="needs a PIN")
    hsm.master_key += "&pin-value=s3cret%20pin"
    outcome = hsm.provision("sim:file=chip.sim", "A1").fails("usage", saying="holds a PIN")
    assert "s3cret" not in json.dumps(outcome) + outcome.log


@pytest.mark.parametrize(
    "right, wrong, cause",
    [
        ("token=fleet", "token=other", "no token"),
        ("object=master", "object=other", "no secret key"),
        ("object=", "objekt=", "malformed"),
        ("libsofthsm2", "missing", "module"),
    ],
)
def test_a_uri_that_names_no_key_is_explained(hsm, right, wrong, cause):
    hsm.master_key = hsm.master_key.replace(right, wrong)
    outcome = hsm.fleet.outcome(*provisioning("sim:file=chip.sim", "A1"), "--pin-file", "pin")
    assert outcome.code == 2 and cause in outcome["message"]
