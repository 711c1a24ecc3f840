"""Chips without a known unique ID, which the station gives one."""

import json

import pytest
from support import CASES, INTEROP, ROOT, needs_cases, needs_interop
from support.factory import provisioning, rows_of
from support.foreign_chips import assert_all_finish, composed, half_keyed
from support.keys import OTHER_KEY, root_key

pytestmark = pytest.mark.usefixtures("scratch")

KEY_FRAME = "write root key"


@pytest.fixture
def kind(scratch):
    return f"{composed()},timing=instant"


@pytest.mark.parametrize("table, options", [
    pytest.param(lambda: f"sfdp={CASES}/sfdp/MX77U25650F.bin,id=c27539", [], marks=needs_cases, id="MX77U25650F"),
    pytest.param(lambda: f"sfdp={INTEROP}/sfdp/GD25LR256E.bin,id=c86719", [], marks=needs_interop, id="GD25LR256E"),
    pytest.param(lambda: composed(0xF0979C38), [], id="other opcodes"),
    pytest.param(lambda: composed(None), ["--part", "jesd260"], id="vouched for"),
])
def test_a_foreign_chip_from_the_line_to_a_verdict(sqlite_factory, table, options):
    factory = sqlite_factory
    chip, other = (factory.chip(name, table()) for name in ("chip", "other"))
    done = factory.provision(chip.spec, "A1", *options).ok()
    assert (done["id_is_assigned"], done["warnings"], len(done["unique_id"])) == (True, [], 32)
    factory.assert_keyed(chip, "A1.json")
    assert factory.provision(other.spec, "B2", *options).ok()["unique_id"] != done["unique_id"]

    device = ["-p", chip.spec, *options]
    assert factory.rpmc.outcome("counter", "advance", "--to", 3, *device, "--credential", "A1.json")["value"] == 3
    factory.rpmc.fails("wrong_key", "counter", "read", *device, "--credential", "B2.json")
    evidence = factory.rpmc.outcome("attest", "-", *device, input=json.dumps(factory.challenge("A1")))["evidence"]
    assert factory.verify(evidence).ok()["counters"] == [3, 0, 0, 0]

    (factory.folder / "A1.json").unlink()
    again = factory.provision(chip.spec, "A1", "--trace", *options).ok()
    assert (again["already_finished"], again["unique_id"]) == (True, done["unique_id"])
    assert KEY_FRAME not in again.log
    factory.assert_keyed(chip, "A1.json")


def test_a_finished_serial_gives_a_blank_chip_nothing(factory, kind):
    first, blank = factory.unit("A1", kind), factory.chip("blank", kind)
    before = factory.contents()
    factory.fleet.fails("duplicate", *provisioning(blank.spec, "A1", "new.json"), saying="'A1'")
    factory.provision(first.spec, "B2").fails("duplicate", saying="'A1'")
    assert blank.root_keys == [] and factory.contents() == before


def test_a_half_keyed_chip_that_turns_up_later_is_not_scrapped(factory):
    lost = half_keyed(factory, "lost", "A1", composed())
    assert factory.units()["A1"]["state"] == "started"
    assert factory.unit("A1", composed()).root_keys[0] != lost.root_keys[0]

    factory.provision(lost.spec, "A1").fails("duplicate", saying="serial of its own")
    done = factory.provision(lost.spec, "B2").ok()
    assert "first started as 'A1'" in done["warnings"][0]
    factory.assert_keyed(lost, "B2.json")
    assert factory.events("B2") == ["started", "finished"] and "moved" in factory.events("A1")


def test_boards_that_are_swapped_after_their_credentials_were_written(sqlite_factory, kind):
    factory = sqlite_factory
    one, other = factory.chip("one", kind), factory.chip("other", kind)
    assert_all_finish(factory, {"A": one, "B": other})
    factory.sql("UPDATE rpmc_units SET finished_at = NULL, start_values = NULL")
    assert_all_finish(factory, {"A": other, "B": one})


def test_a_chip_of_another_master_key_or_ledger_is_left_alone(sqlite_factory, kind):
    factory = sqlite_factory
    chip = factory.unit("A1", kind)
    factory.master_key = factory.write("other.key", OTHER_KEY)
    factory.provision(chip.spec, "A1").fails("wrong_key", saying="fingerprint")
    factory.master_key, factory.ledger = "master.key", "mistyped.db"
    factory.fleet.fails("wrong_key", *provisioning(chip.spec, "A1", "new.json"), saying="--ledger")
    assert factory.units() == {}


def test_a_credential_brings_back_an_id_that_the_ledger_has_lost(sqlite_factory, kind):
    factory = sqlite_factory
    chip = factory.unit("A1", kind)
    unique_id = factory.units()["A1"]["unique_id"]
    partial = factory.chip("partial", kind)
    key = ["--root-key", factory.write("root.key", chip.root_keys[0]), "--yes"]
    factory.rpmc.ok("key", "write", "-p", partial.spec, *key)
    factory.provision(partial.spec, "A1").fails("duplicate", saying="clone")

    factory.ledger = "restored.db"
    factory.provision(partial.spec, "A1").fails("duplicate", saying="clone")
    factory.fleet.fails("duplicate", *provisioning(chip.spec, "B2", "A1.json"), saying="'A1'")
    done = factory.provision(chip.spec, "A1").ok()
    assert done["unique_id"] == unique_id and "not in this ledger" in done["warnings"][0]
    assert len(partial.root_keys) == 1


def test_a_retired_chip_is_known_by_its_keys(sqlite_factory, kind):
    factory = sqlite_factory
    old = factory.unit("A1", kind)
    factory.retire("A1").ok()
    new = factory.chip("new", kind)
    factory.provision(new.spec, "A1").ok()
    factory.assert_keyed(new, "A1.json")
    for serial in ("A1", "B2"):
        factory.provision(old.spec, serial).fails("retired", saying="'A1'")


def test_of_two_stations_that_race_for_each_serial_one_wins_and_the_other_chip_lives(factory, kind):
    serials = [f"R{number}" for number in range(12)]
    sides = [{serial: factory.chip(side + serial, kind) for serial in serials} for side in "ab"]
    first, second = factory.race(*[factory.batch(rows_of(sides[n]), f"{n}.csv") for n in range(2)])
    chips = {}
    for serial, *reports in zip(serials, first["units"], second["units"], strict=True):
        won = int(reports[1]["ok"])
        assert reports[won]["ok"] and reports[1 - won].get("error") == "duplicate"
        factory.assert_keyed(sides[won][serial], f"out/{serial}.json")
        chips |= {serial: sides[won][serial], f"spare-{serial}": sides[1 - won][serial]}
    assert_all_finish(factory, chips)


def test_the_stored_credential_of_such_a_chip(sqlite_factory, kind):
    factory, path = sqlite_factory, ROOT / "tests/fixtures/credential-v1-assigned.json"
    key = factory.write("root.key", root_key(json.loads(path.read_text())["unique_id"], 0, "ef4018"))
    device = ["-p", factory.chip("chip", kind).spec]
    factory.rpmc.ok("key", "write", *device, "--root-key", key, "--yes")
    assert factory.rpmc.outcome("counter", "increment", *device, "--credential", path)["value"] == 1
