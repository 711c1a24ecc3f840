"""The power-cut sweep, on chips that have an assigned ID."""

import re

import pytest
from support import CASES, INTEROP, needs_cases, needs_interop
from support.foreign_chips import assert_all_finish, composed


def cut_at_every_transfer(factory, kind):
    """With real timing, so that many cuts fall while a key is being written."""
    trace = factory.provision(factory.chip("whole", kind).spec, "whole", "--trace").ok().log
    repeats = [int(number) for number in re.findall(r"\((\d+) more\)", trace)]
    transfers = trace.count("spi: ") - len(repeats) + sum(repeats)
    chips = {f"C{cut}": factory.chip(cut, kind) for cut in range(transfers)}
    cuts = {serial: f"{chip.spec},cut={serial[1:]}" for serial, chip in chips.items()}
    assert factory.fleet.outcome(*factory.batch(cuts), "--jobs", 4)["failed"] == transfers
    assert {len(chip.root_keys) for chip in chips.values()} == {0, 1, 2, 3, 4}
    return {serial: factory.chip(serial[1:]) for serial in chips}


def sweep(factory, kind, rerun):
    chips = cut_at_every_transfer(factory, kind)
    serials, boards = list(chips), list(chips.values())
    if rerun == "with new boards":
        new = {serial: factory.chip(f"new{serial}", f"{kind},timing=instant") for serial in serials}
        assert_all_finish(factory, new)
        chips = new | {f"again-{serial}": chip for serial, chip in chips.items()}
    elif rerun != "as they were":
        chips = dict(zip(serials, boards[::-1] if rerun == "reversed" else boards[1:] + boards[:1]))
    assert_all_finish(factory, chips)


@pytest.mark.parametrize("rerun", ["as they were", "shifted", "with new boards"])
def test_no_key_is_shared_and_no_chip_is_scrapped(factory, rerun):
    sweep(factory, composed(), rerun)


@pytest.mark.parametrize("table, jedec_id", [
    pytest.param(f"{CASES}/sfdp/MX77U25650F.bin", "c27539", marks=needs_cases, id="MX77U25650F"),
    pytest.param(f"{INTEROP}/sfdp/GD25LR256E.bin", "c86719", marks=needs_interop, id="GD25LR256E")])
def test_the_same_with_real_tables_and_the_boards_reversed(sqlite_factory, table, jedec_id):
    sweep(sqlite_factory, f"sfdp={table},id={jedec_id}", "reversed")
