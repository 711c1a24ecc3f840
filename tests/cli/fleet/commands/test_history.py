"""A unit's history, suspect units, and retiring."""

import getpass
import json
from datetime import datetime, timezone

import pytest
from support.verifier_client import EVIDENCE, serving


def test_show_tells_who_did_what_and_when(factory):
    before = datetime.now(timezone.utc).replace(microsecond=0)
    factory.environment.pop("SUDO_USER", None)
    chip, reason = factory.chip("chip"), "returned: \"won't boot\"; DROP TABLE rpmc_events -- %s é"
    factory.provision(chip.spec, "A1", "--station", "line 3").ok()
    factory.provision(chip.spec, "A1", "--station", "repair").ok()
    factory.fleet.ok("retire", "--serial", "A1", "--reason", reason, "--station", "desk", "--yes")

    shown = factory.show("A1")
    assert factory.units()["A1"].items() <= shown.items()
    assert (shown["state"], shown["suspect"]) == ("retired", False)
    assert [(event["event"], event["station"], event["detail"]) for event in shown["events"]] == [
        ("started", "line 3", None), ("finished", "line 3", None), ("reissued", "repair", None),
        ("retired", "desk", reason)]
    for event in shown["events"]:
        assert (event["user"], event["unique_id"]) == (getpass.getuser(), chip.unique_id)
        assert before <= datetime.fromisoformat(event["at"]) <= datetime.now(timezone.utc)
    assert f"@desk: {reason}" in factory.fleet.run("show", "--serial", "A1").stdout
    factory.fleet.fails("not_provisioned", "show", "--serial", "a1", saying="'a1'")


def test_only_a_signed_fall_makes_a_unit_suspect(factory):
    chips = factory.lot(["fell", "old", "slandered"])
    for serial, chip in chips.items():
        factory.report(chip, serial, [5, 5, 0, 0]).ok()
    factory.verify(chips["old"].answer(factory.challenge("old"), [5, 5, 0, 0]), "--min", "0=6").fails("rollback")
    factory.report(chips["fell"], "slandered", [0, 0, 0, 0]).fails("bad_evidence")
    fallen = chips["fell"].answer(factory.challenge("fell"), [5, 4, 0, 0])
    factory.verify(fallen, "--min", "0=6").fails("rollback", saying="counter 1 is 4")

    assert list(factory.units("--suspect")) == ["fell"] and factory.units()["fell"]["suspect"]
    assert "counter 1 is 4, below the 5" in factory.show("fell")["events"][-1]["detail"]
    assert "suspect" in factory.fleet.run("list", "--suspect").stdout
    factory.report(chips["fell"], "fell", [6, 5, 0, 0]).ok()
    assert factory.show("fell")["suspect"] is True


def test_a_device_in_a_loop_cannot_grow_the_history(factory):
    chip = factory.unit("A1")
    factory.report(chip, "A1", [100, 0, 0, 0]).ok()
    with serving(factory) as client:
        assert {client.attest(chip, "A1", [1, 0, 0, 0])[0] for _ in range(10)} == {403}
        assert factory.events("A1").count("rollback") == 1
        assert {client.attest(chip, "A1", [value, 0, 0, 0])[0] for value in range(20)} == {403}
        assert {client.attest(chip, "A1", [value, 0, 0, 0])[0] for value in range(100, 110)} == {200}
    assert factory.events("A1") == ["started", "finished"] + ["rollback"] * 8


def test_list_finds_units_that_were_not_seen(factory):
    factory.lot(["never", "early", "late"])
    for serial, at in (("early", "2025-03-30T23:59:59Z"), ("late", "2025-03-31T00:00:00Z")):
        seconds = int(datetime.fromisoformat(at).timestamp())
        factory.sql(f"UPDATE rpmc_units SET attested_at = {seconds} WHERE serial = '{serial}'")
    factory.environment["TZ"] = "Asia/Tokyo"
    for date in ("2025-03-31", "2025-03-31T00:00:00Z", "2025-03-31T02:00:00+02:00", "2025-03-31 00:00"):
        assert list(factory.units("--not-seen-since", date)) == ["early", "never"]
    factory.retire("early").ok()
    assert list(factory.units("--not-seen-since", "2025-04-01", "--state", "finished")) == ["late", "never"]


@pytest.mark.parametrize("option, value", [("--not-seen-since", date) for date in (
    "03/04/2025", "2025-02-30", "25-03-31", "yesterday", "")] + [("--state", "lost"), ("--state", "")])
def test_a_doubtful_filter_is_refused(sqlite_factory, option, value):
    sqlite_factory.fleet.fails("usage", "list", option, value, saying=option)


def test_a_retired_unit_gets_no_token(factory):
    chip = factory.unit("A1")
    evidence = chip.answer(factory.challenge("A1"))
    factory.fleet.fails("usage", "retire", "--serial", "A1", "--reason", "stolen", saying="--yes")
    factory.retire("A1", "").fails("usage", saying="--reason")
    factory.retire("B2").fails("not_provisioned")
    assert [factory.retire("A1").ok()["already_retired"] for _ in range(2)] == [False, True]
    assert factory.events("A1").count("retired") == 1

    factory.fleet.fails("retired", "challenge", "--serial", "A1")
    factory.verify(evidence).fails("retired")
    with serving(factory) as client:
        answers = [client.attest(chip, serial) for serial in ("A1", "XX")]
        assert answers[0] == answers[1] == client.ask("POST", EVIDENCE, evidence)
        assert answers[0][1]["error"] == "bad_evidence"
        decoy = json.dumps(client.challenge("A1"))
    factory.rpmc.fails("wrong_key", "attest", "-", "-p", chip.spec, input=decoy)
    assert [entry["cause"] for entry in factory.logged("verdict")] == ["retired", "not_provisioned", "retired"]


def test_a_repaired_board_keeps_its_serial_and_the_old_chip_stays_refused(factory):
    old = factory.unit("A1")
    factory.report(old, "A1", [9, 0, 0, 0]).ok()
    evidence = old.answer(factory.challenge("A1"), [9, 0, 0, 0])
    new = factory.chip("new")
    factory.provision(new.spec, "A1").fails("duplicate", saying="retire")
    factory.retire("A1", "chip replaced").ok()
    factory.provision(new.spec, "A1").ok()

    factory.assert_keyed(new, "A1.json")
    assert factory.verify(factory.attest(new, factory.challenge("A1"))).ok()["counters"] == [0] * 4
    assert [(unit["state"], unit["unique_id"]) for unit in factory.units().values()] == [("finished", new.unique_id)]
    assert factory.events("A1") == ["started", "finished", "retired", "started", "finished"]
    factory.verify(evidence).fails("bad_evidence")
    factory.report(old, "A1", [9, 0, 0, 0]).fails("bad_evidence")
    clone = factory.chip("clone", f"uid={old.unique_id}")
    for chip, serial in ((old, "A1"), (old, "B2"), (clone, "B2")):
        factory.provision(chip.spec, serial).fails("retired")
    assert clone.root_keys == []
