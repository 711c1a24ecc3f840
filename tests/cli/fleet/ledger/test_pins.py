"""Several master keys, and pinning them."""

from support.keys import MASTER_KEY, OTHER_KEY, fingerprint
from support.verifier_client import serving


def test_a_pin_refuses_another_key_before_any_board_is_touched(factory):
    assert factory.fleet.ok("key", "pin")["fingerprint"] == fingerprint(MASTER_KEY)
    assert factory.fleet.ok("key", "pin")["already_pinned"]
    factory.write("master.key", OTHER_KEY)
    factory.provision("sim:file=chip.sim", "A1").fails("wrong_key", saying=fingerprint(OTHER_KEY))
    factory.fleet.fails("wrong_key", *factory.batch({"A1": "sim:file=chip.sim"}), saying="key pin")
    assert not (factory.folder / "chip.sim").exists() and factory.units() == {}


def test_without_a_pin_every_doubtful_run_warns_once(factory):
    factory.unit("A")
    factory.write("master.key", OTHER_KEY)
    batch = factory.batch({serial: factory.chip(serial).spec for serial in "BC"})
    for run in (factory.fleet.outcome(*batch), factory.fleet.outcome(*batch), factory.provision(factory.chip("D").spec, "D")):
        assert ["check --master-key" in warning for warning in run.ok()["warnings"]] == [True]
        assert run.log.count("warning") == 1
    factory.fleet.ok("key", "pin")
    assert factory.fleet.ok(*batch)["warnings"] == []


def test_a_boards_warning_is_shown_once(sqlite_factory):
    for options in ([], ["--json"]):
        command = ["provision", "-p", "sim:file=A.sim,start=3", "--serial", "A", "--credential-out", "A.json"]
        done = sqlite_factory.fleet.run(*command, "--yes", *options)
        assert (done.stdout + done.stderr).count("warning: counter 0 starts at 3") == 1


def test_a_key_is_replaced_and_its_units_still_attest(factory):
    factory.fleet.ok("key", "pin")
    old = factory.unit("old")
    factory.fleet.fails("usage", "key", "unpin", fingerprint(MASTER_KEY), saying="last pinned key")
    factory.master_key = factory.write("new.key", OTHER_KEY)
    assert "no unit" in factory.fleet.ok("key", "pin")["warnings"][0]
    factory.fleet.ok("key", "unpin", fingerprint(MASTER_KEY).upper())
    for mistake in (fingerprint(MASTER_KEY), "master.key"):
        factory.fleet.fails("usage", "key", "unpin", mistake, saying="key list")
    new = factory.unit("new")
    listed = factory.fleet.ok("key", "list")
    assert listed["given"] == [fingerprint(OTHER_KEY)]
    assert {key["fingerprint"]: (key["units"], key["pinned"]) for key in listed["keys"]} == {
        fingerprint(MASTER_KEY): (1, False), fingerprint(OTHER_KEY): (1, True)}

    both = ["--master-key", "master.key"]
    factory.fleet.fails("wrong_key", "challenge", "--serial", "old", saying=fingerprint(MASTER_KEY))
    factory.provision("sim:file=chip.sim", "A1", *both).fails("usage", saying="takes one")
    with serving(factory, *both) as client:
        for serial, chip in (("old", old), ("new", new)):
            factory.verify(factory.attest(chip, factory.challenge(serial, *both)), *both).ok()
            assert client.verify(factory.attest(chip, client.challenge(serial))) == (200, None)
    factory.master_key = "master.key"
    factory.provision("sim:file=chip.sim", "A1").fails("wrong_key")


def test_one_factorys_key_cannot_vouch_for_anothers_unit(sqlite_factory):
    factory = sqlite_factory
    chip = factory.unit("A1")
    rogue = factory.beside("rogue")
    rogue.write("master.key", OTHER_KEY)
    rogue.unit("A1")
    evidence = chip.answer(rogue.challenge("A1"))
    factory.verify(evidence, "--master-key", rogue.folder / "master.key").fails("bad_evidence")


def test_an_import_does_not_widen_a_lines_pins(sqlite_factory):
    line, other = sqlite_factory, sqlite_factory.beside("other")
    line.fleet.ok("key", "pin")
    other.write("master.key", OTHER_KEY)
    other.fleet.ok("key", "pin")
    line.fleet.ok("import", other.ledger)
    assert [key["fingerprint"] for key in line.fleet.outcome("key", "list")["keys"]] == [fingerprint(MASTER_KEY)]
