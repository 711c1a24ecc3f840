"""Batches: the file as a spreadsheet saves it, parallel fixtures, and stations side by side."""

import os
import re
import select
import socket
from contextlib import ExitStack
from urllib.parse import unquote

import pytest
from support import PATIENCE_S, Outcome, finish
from support.factory import provisioning, rows_of

RUN = ["provision", "--batch", "batch.csv", "--credential-dir", "out", "--yes"]
ONE = "sim:file=one.sim,timing=instant"
TWO = "sim:file=two.sim"
PLAIN = f'serial,programmer\n007,"{ONE}"\nÅ-2,{TWO}\n'
SEMICOLONS = f"serial;programmer\r\n007;{ONE}\r\nÅ-2;{TWO}"

FORMS = {
    "plain": PLAIN.encode(),
    "utf-8 with a mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "utf-16 big-endian": PLAIN.encode("utf-16-be"),
    "semicolons": SEMICOLONS.encode(),
    "separator hint": f"sep=;\n{SEMICOLONS}".encode(),
    "old mac": PLAIN.replace("\n", "\r").encode(),
    "title": f'Lot 12, line 3,\n,\n"Serial", PROGRAMMER \n007,"{ONE}"\nÅ-2,{TWO}'.encode(),
    "empty rows": PLAIN.replace("\n", "\n\n,\n").encode(),
    "padded cells": f"serial;programmer;;\n 007\u00a0; {ONE};;\nÅ-2 ;{TWO} ;;".encode(),
    "other columns": f'Programmer;Notes;Serial\n{ONE};"two\nlines";007\n{TWO};;Å-2'.encode(),
    "notes with =": f'serial,programmer,notes\n007,"{ONE}",rev=2\nÅ-2,{TWO},part of lot=3'.encode(),
    "kept as text": PLAIN.replace("007", '"=""007"""').encode(),
    "two files joined": PLAIN.replace("Å", "\ufeffserial,programmer\nÅ").encode("utf-8-sig"),
}

MISTAKES = {
    "empty": ("", "no header"),
    "no header": (f"A1,{TWO}", "serial,programmer"),
    "no rows": ("serial,programmer\n,\n", "no rows"),
    "column twice": (f"serial,serial,programmer\nA,B,{TWO}", "same name"),
    "no serial": (f"{PLAIN},sim:file=3.sim", "line 4: the row has no serial"),
    "no programmer": (f"{PLAIN}A3", "line 4: the row has no programmer"),
    "rounded": (f"{PLAIN}1.23457E+11,sim:file=3.sim", "rounded"),
    "open quote": (f'{PLAIN}A3,"sim:file=3.sim', "line 4: a double quote"),
    "bare comma": (f"serial,programmer\nA1,{ONE}", "double quotes"),
    "bare comma, spare column": (f"serial,programmer,\nA1,{ONE}", "double quotes"),
    "bare comma, empty notes": (f"serial,programmer,notes\nA1,{ONE},", "double quotes"),
    "bare comma, no notes": (f"serial,programmer,notes\nA1,{ONE}", "'timing=instant' may belong"),
    "bare commas, capitals": (f"serial,programmer,a,b\nA1,{TWO},,PART=GD25LE128E", "may belong"),
    "code page": (PLAIN.encode("cp1252"), "CSV UTF-8"),
    "workbook": (b"PK\x03\x04\x14\x00\x06\x00", "not a text file"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_a_spreadsheet_saves_it(sqlite_factory, form):
    sqlite_factory.write("batch.csv", FORMS[form])
    units = sqlite_factory.fleet.ok(*RUN)["units"]
    assert [(unit["serial"], unit["programmer"]) for unit in units] == [("007", ONE), ("Å-2", TWO)]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_faulty_file_is_explained_before_any_board_is_touched(sqlite_factory, mistake):
    content, cause = MISTAKES[mistake]
    sqlite_factory.write("batch.csv", content)
    sqlite_factory.fleet.fails("usage", *RUN, saying=("batch.csv", cause))
    assert sorted(os.listdir(sqlite_factory.folder)) == ["batch.csv", "master.key"]


def test_bad_boards_do_not_stop_the_rest(factory):
    rows = ["A,sim:file=A.sim", 'B,"sim:file=B.sim,part=GD25LE128E"', "C,no-such-programmer"]
    rows += ["D,sim:file=D.sim", "D,sim:file=again.sim", "F,sim:file=D.sim", "E,sim:file=E.sim"]
    factory.write("batch.csv", "\n".join(["serial,programmer", *rows]))
    done = factory.fleet.run(*RUN)

    assert done.returncode == 3 and "5 of 7 units failed, first 'B' in line 3" in done.stderr
    lines = re.findall(r"^\[(\d)/7\] (\w+ \w)  (\w+)", done.stdout, re.MULTILINE)
    assert "".join(line[0] for line in lines) == "1234567"
    assert sorted(line[1:] for line in lines) == [
        ("FAIL B", "no_rpmc"),
        ("FAIL C", "usage"),
        ("FAIL D", "duplicate"),
        ("FAIL D", "duplicate"),
        ("FAIL F", "duplicate"),
        ("PASS A", "unique"),
        ("PASS E", "unique"),
    ]
    assert list(factory.units()) == ["A", "E"]
    for serial in "AE":
        factory.assert_keyed(factory.chip(serial), f"out/{serial}.json")


def test_fixtures_run_side_by_side(sqlite_factory):
    """No fixture is answered until all have been called, and none has been given up by then."""
    factory = sqlite_factory
    with ExitStack() as stack:
        fixtures = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(5)]
        ports = [fixture.getsockname()[1] for fixture in fixtures]
        rows = {f"P{port}": f"serprog:ip=127.0.0.1:{port}" for port in ports}
        station = factory.fleet.start(*factory.batch(rows), "--json")
        hang_ups = select.poll()
        for fixture in fixtures:
            fixture.settimeout(PATIENCE_S)
            hang_ups.register(stack.enter_context(fixture.accept()[0]), select.POLLRDHUP)
        given_up = hang_ups.poll(0)
    assert Outcome(finish(station)).fails("bus")["failed"] == 5
    assert given_up == []


def test_serials_stay_text_in_file_names_and_sql(factory):
    serials = ["../x", "=1+1", "007", "7", ".", "..", "-rf", "a/b", "a%2Fb", "C:\\x", "%s%n"]
    serials += ["x'); DROP TABLE rpmc_units;--", '"; $(true)', "$1", "NULL"]
    serials += ["序列号", "a", "A", "é" * 32]
    chips = factory.lot(serials)

    assert list(factory.units()) == sorted(serials, key=str.encode)
    names = os.listdir(factory.folder / "out")
    assert len(names) == len(serials)
    for name in names:
        assert re.fullmatch(r"[\w%][\w%.-]*\.json", name, re.ASCII)
        factory.assert_keyed(chips[unquote(name.removesuffix(".json"))], f"out/{name}")


def test_four_stations_provision_a_thousand_chips(factory):
    chips = {f"U{number:04}": factory.chip(number) for number in range(1000)}
    rows = [(serial, chip.spec) for serial, chip in chips.items()]
    stations = [
        [*factory.batch(dict(rows[n::4]), f"{n}.csv"), "--station", f"s{n}", "--jobs", 4]
        for n in range(4)
    ]
    assert [outcome.ok()["passed"] for outcome in factory.race(*stations)] == [250] * 4

    units = factory.units()
    assert list(units) == list(chips)
    for number, (serial, chip) in enumerate(chips.items()):
        recorded = [units[serial][name] for name in ("state", "unique_id", "station")]
        assert recorded == ["finished", chip.unique_id, f"s{number % 4}"]
        factory.assert_keyed(chip, f"out/{serial}.json")


def test_of_two_stations_that_race_for_each_serial_one_wins(factory):
    serials = [f"R{number}" for number in range(60)]
    sides = [{serial: factory.chip(side + serial) for serial in serials} for side in "ab"]
    stations = [[*factory.batch(rows_of(sides[n]), f"{n}.csv"), "--jobs", 8] for n in range(2)]
    first, second = factory.race(*stations)

    units = factory.units()
    for serial, *reports in zip(serials, first["units"], second["units"], strict=True):
        won = int(reports[1]["ok"])
        assert reports[won]["ok"] and reports[1 - won].get("error") == "duplicate"
        assert units[serial]["unique_id"] == sides[won][serial].unique_id
        factory.assert_keyed(sides[won][serial], f"out/{serial}.json")
        assert sides[1 - won][serial].root_keys == []


def test_stations_that_start_a_ledger_at_once_share_it(factory):
    commands = [provisioning(factory.chip(serial).spec, serial) for serial in "ABCDEF"]
    logs = [outcome.ok().log for outcome in factory.race(*commands)]
    assert "".join(logs).count("started a new ledger") == 1
    assert "".join(factory.units()) == "ABCDEF"
