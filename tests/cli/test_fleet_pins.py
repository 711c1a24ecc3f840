"""Several master keys, and pinning them."""

from fleet_client import serving
from fleet_support import MASTER_KEY, OTHER_KEY, factory, fingerprint, sqlite_factory


def test_a_pin_refuses_another_key_before_any_board_is_touched(factory):
    assert factory.fleet("key", "pin").accepted()["fingerprint"] == fingerprint(MASTER_KEY)
    assert factory.fleet("key", "pin").accepted()["already_pinned"]
    factory.write("master.key", OTHER_KEY)
    factory.provision("sim:file=chip.sim", "A1").refused(4, "wrong_key", fingerprint(OTHER_KEY))
    factory.fleet(*factory.batch({"A1": "sim:file=chip.sim"})).refused(4, "wrong_key", "key pin")
    assert not (factory.folder / "chip.sim").exists() and factory.units() == {}


def test_without_a_pin_every_doubtful_run_warns_once(factory):
    factory.unit("A")
    factory.write("master.key", OTHER_KEY)
    batch = factory.batch({serial: factory.chip(serial).spec for serial in "BC"})
    for run in (factory.fleet(*batch), factory.fleet(*batch), factory.provision(factory.chip("D").spec, "D")):
        assert ["check --master-key" in warning for warning in run.accepted()["warnings"]] == [True]
        assert run.log.count("warning") == 1
    factory.fleet("key", "pin").accepted()
    assert factory.fleet(*batch).accepted()["warnings"] == []


def test_a_boards_warning_is_shown_once(sqlite_factory):
    for options in ([], ["--json"]):
        command = ["provision", "-p", "sim:file=A.sim,start=3", "--serial", "A", "--credential-out", "A.json"]
        done = sqlite_factory.run(*sqlite_factory.command(*command, "--yes", *options))
        assert (done.stdout + done.stderr).count("warning: counter 0 starts at 3") == 1


def test_a_key_is_replaced_and_its_units_still_attest(factory):
    factory.fleet("key", "pin").accepted()
    old = factory.unit("old")
    factory.fleet("key", "unpin", fingerprint(MASTER_KEY)).refused(2, "usage", "last pinned key")
    factory.master_key = factory.write("new.key", OTHER_KEY)
    assert "no unit" in factory.fleet("key", "pin").accepted()["warnings"][0]
    factory.fleet("key", "unpin", fingerprint(MASTER_KEY).upper()).accepted()
    for mistake in (fingerprint(MASTER_KEY), "master.key"):
        factory.fleet("key", "unpin", mistake).refused(2, "usage", "key list")
    new = factory.unit("new")
    listed = factory.fleet("key", "list").accepted()
    assert listed["given"] == [fingerprint(OTHER_KEY)]
    assert {key["fingerprint"]: (key["units"], key["pinned"]) for key in listed["keys"]} == {
        fingerprint(MASTER_KEY): (1, False), fingerprint(OTHER_KEY): (1, True)}

    both = ["--master-key", "master.key"]
    factory.fleet("challenge", "--serial", "old").refused(4, "wrong_key", fingerprint(MASTER_KEY))
    factory.provision("sim:file=chip.sim", "A1", *both).refused(2, "usage", "takes one")
    with serving(factory, *both) as client:
        for serial, chip in (("old", old), ("new", new)):
            factory.verify(factory.attest(chip, factory.challenge(serial, *both)), *both).accepted()
            assert client.verify(factory.attest(chip, client.challenge(serial))) == (200, None)
    factory.master_key = "master.key"
    factory.provision("sim:file=chip.sim", "A1").refused(4, "wrong_key")


def test_one_factorys_key_cannot_vouch_for_anothers_unit(sqlite_factory):
    factory = sqlite_factory
    chip = factory.unit("A1")
    rogue = factory.beside("rogue")
    rogue.write("master.key", OTHER_KEY)
    rogue.unit("A1")
    evidence = chip.answer(rogue.challenge("A1"))
    factory.verify(evidence, "--master-key", rogue.folder / "master.key").refused(1, "bad_evidence")


def test_an_import_does_not_widen_a_lines_pins(sqlite_factory):
    line, other = sqlite_factory, sqlite_factory.beside("other")
    line.fleet("key", "pin").accepted()
    other.write("master.key", OTHER_KEY)
    other.fleet("key", "pin").accepted()
    line.fleet("import", other.ledger).accepted()
    assert [key["fingerprint"] for key in line.fleet("key", "list")["keys"]] == [fingerprint(MASTER_KEY)]
