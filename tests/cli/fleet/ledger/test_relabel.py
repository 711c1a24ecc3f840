"""relabel in one ledger. test_merge.py takes it through imports."""

import json

import pytest
from support.factory import provisioning
from support.foreign_chips import composed

SLIP = "]C1SN100"


@pytest.mark.parametrize("is_assigned", [False, True])
def test_a_mislabelled_board_becomes_a_good_unit(factory, scratch, is_assigned):
    chip = factory.chip("board", f"timing=instant,{composed()}" if is_assigned else "timing=instant")
    first = factory.fleet.ok(*provisioning(chip.spec, SLIP, "unit.json"))
    factory.report(chip, SLIP, (5, 0, 0, 0)).ok()
    open_challenge = factory.challenge(SLIP)
    factory.provision(chip.spec, "SN100").fails("duplicate", saying="rpmc-fleet relabel")
    assert not factory.fleet.outcome("relabel", "--serial", SLIP, "--to", "SN100")["ok"]  # no consent

    done = factory.relabel(SLIP, "SN100").ok()
    assert (done["unique_id"], done["already_relabelled"]) == (first["unique_id"], False)
    assert factory.relabel(SLIP, "SN100").ok()["already_relabelled"]
    assert list(factory.units()) == ["SN100"]
    assert factory.events("SN100") == ["started", "finished", "relabelled"]
    assert factory.show("SN100")["events"][-1]["detail"] == SLIP
    factory.fleet.outcome("show", "--serial", SLIP).fails("not_provisioned", saying="SN100")

    evidence = chip.answer(open_challenge, (5, 0, 0, 0))
    assert not factory.verify(evidence)["ok"] and not factory.verify({**evidence, "serial": "SN100"})["ok"]
    factory.report(chip, "SN100", (5, 0, 0, 0)).ok()
    factory.report(chip, "SN100", (4, 0, 0, 0)).fails("rollback")
    factory.rpmc.ok("counter", "read", "-p", chip.spec, "--credential", "unit.json")
    assert factory.fleet.ok(*provisioning(chip.spec, "SN100", "unit.json"))["already_finished"]
    assert json.loads((factory.folder / "unit.json").read_text())["serial"] == "SN100"

    factory.unit(SLIP)
    assert factory.events(SLIP)[-3:] == ["vacated", "started", "finished"]
    assert not factory.verify(evidence)["ok"]


def test_a_refusal_changes_nothing(factory):
    factory.lot(["A", "B", "R"])
    factory.retire("R").ok()
    before = factory.contents()
    for former, serial, error in [("A", "B", "duplicate"), ("R", "C", "retired"), ("X", "B", "not_provisioned"),
                                  ("A", "A", "usage"), ("A", "C\u200e", "usage"), ("A", "#N/A", "usage")]:
        factory.relabel(former, serial).fails(error)
    assert factory.contents() == before
    factory.relabel("A", "R").ok()
    assert factory.units()["R"]["state"] == "finished"


def test_a_unit_of_the_first_release_keeps_its_history(factory):
    factory.load(1)
    serial = next(name for name, unit in factory.units().items() if unit["state"] == "finished")
    before = factory.events(serial)
    factory.relabel(serial, "x'; -- é").ok()
    assert factory.events("x'; -- é") == [*before, "relabelled"]


def test_of_parallel_callers_one_wins(factory):
    def winners(*pairs):
        outcomes = factory.race(*(["relabel", "--serial", old, "--to", new, "--yes"] for old, new in pairs))
        return [pair for pair, outcome in zip(pairs, outcomes) if outcome.get("already_relabelled") is False]

    factory.lot(["A", "B", "C", "D", "E"])
    ((former, _),) = winners("AX", "BX", "CX")
    ((_, serial),) = winners("DP", "DQ", "DR")
    assert winners("EY", "EY", "EY") == ["EY"]
    assert set(factory.units()) == {*"ABCXY", serial} - {former}
    assert factory.sql("SELECT count(*) FROM rpmc_events WHERE kind = 'relabelled'") == [(3,)]
