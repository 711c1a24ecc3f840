"""Serials that no chip may be given, and units that have one already."""

import pytest
from support.factory import provisioning, rows_of
from support.foreign_chips import composed

INVISIBLE = [0xFEFF, 0x200E, 0x202A, 0x200B, 0x2066, 0xAD, 0x61C, 0x3164, 0xFE0F, 0xE0041, 0xA0, 0x2800]
ERROR_VALUES = ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#BEZUG!", "#¡VALOR!", "#Н/Д", "#HIÁNYZIK", "#n/a",
                "#GETTING_DATA", "#####", "Err:502", "Fehler:522"]


def test_slips_are_refused_before_a_board_or_a_ledger_is_touched(sqlite_factory):
    cases = {f"SN{chr(code)}7": f"character 3 of the serial is U+{code:04X}" for code in INVISIBLE}
    cases |= {"\ufeffSN7": "U+FEFF", "SN7\u200e": "U+200E", **dict.fromkeys(ERROR_VALUES, "spreadsheet")}
    for serial, cause in cases.items():
        sqlite_factory.fleet.outcome(*provisioning("sim:file=a.sim", serial, "a.json")).fails("usage", saying=cause)
    assert [path.name for path in sqlite_factory.folder.iterdir()] == ["master.key"]


@pytest.mark.parametrize("slip", ["\u202aSN7", "#N/A", '="#REF!"'])
def test_one_slip_stops_the_whole_batch(sqlite_factory, slip):
    command = sqlite_factory.batch({"SN7": "sim:file=a.sim", slip: "sim:file=b.sim"})
    sqlite_factory.fleet.outcome(*command).fails("usage", saying="line 3")
    assert not list(sqlite_factory.folder.glob("*.sim"))


def test_serials_that_only_resemble_slips_pass(sqlite_factory):
    serials = ["#1042", "#BEEF", "#A-17", "N/A7", "SN#7!", "Err:5021", "SN 7", "機器7", "מכשיר7", "e\u03017"]
    sqlite_factory.lot(serials)
    assert set(sqlite_factory.units()) == set(serials)


def as_an_earlier_release_left_it(factory, serial, slip):
    for table in ("rpmc_units", "rpmc_events"):
        factory.sql(f"UPDATE {table} SET serial = '{slip}' WHERE serial = '{serial}'")


def test_units_in_the_ledger_stay_reachable(factory):
    chips = dict(zip(["SN7\u200e", "#N/A"], factory.lot(["A", "B"]).values()))
    for serial, slip in zip("AB", chips):
        as_an_earlier_release_left_it(factory, serial, slip)
    assert factory.fleet.ok(*factory.batch(rows_of(chips)))["passed"] == 2
    for slip, chip in chips.items():
        assert factory.fleet.ok(*provisioning(chip.spec, slip, f"{chip.unique_id}.json"))["already_finished"]
        assert factory.show(slip)["serial"] == slip
        factory.verify(factory.attest(chip, factory.challenge(slip))).ok()
    factory.relabel("SN7\u200e", "SN7").ok()
    factory.retire("#N/A").ok()
    for slip in chips:
        factory.fleet.outcome(*provisioning("sim:file=new.sim", slip, "new.json")).fails("usage")
    assert not (factory.folder / "new.sim").exists()


def test_an_unfinished_start_lets_only_its_own_chip_have_the_slip(sqlite_factory, scratch):
    first, second = (sqlite_factory.chip(name, f"timing=instant,{composed()}") for name in "ab")
    sqlite_factory.provision(first.spec, "A").ok()
    sqlite_factory.sql("UPDATE rpmc_units SET finished_at = NULL")
    as_an_earlier_release_left_it(sqlite_factory, "A", "#NV")
    sqlite_factory.provision(second.spec, "#NV").fails("usage", saying="spreadsheet")
    sqlite_factory.provision(first.spec, "#NV").ok()
    assert len(sqlite_factory.sql("SELECT * FROM rpmc_units")) == 1
