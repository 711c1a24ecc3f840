"""Chips that are not built in, and so have no known unique ID."""

import json
import struct

from support import save
from support.factory import rows_of

MIB = 1 << 20
COMPOSED_TABLE = 0xF0969B3C  # four counters on 9Bh and 96h, busy in the status register


def dump(mib, rpmc_dword=None):
    """A JESD216 table of the first revision, which lists no 4-byte opcodes."""
    basic = [0xFFF320E5, mib * MIB * 8 - 1, 0x6B08EB44, 0xBB423B08, 0xFFFFFFEE, 0xFF00FFFF, 0xFF00FFFF,
             0x520F200C, 0xFF00D810]
    headers = [0x50444653, 0xFF010100 if rpmc_dword else 0xFF000100, 0x09010000, 0xFF000018,
               0x02010003, 0xFF00003C]
    return save("chip.sfdp", struct.pack("<17I", *headers, *basic, rpmc_dword or 0, 0xFFB2A6E1))


def composed(rpmc_dword=COMPOSED_TABLE):
    """The simulator's parameters for such a chip. Its table is saved in the current folder."""
    return f"sfdp={dump(16, rpmc_dword).resolve()},id=ef4018"


def half_keyed(factory, name, serial, kind, *options):
    """A chip whose provisioning was cut off after its first key."""
    chip = factory.chip(name, f"{kind},timing=instant")
    for cut in range(20, 400, 4):
        assert factory.provision(f"{chip.spec},cut={cut}", serial, *options).code == 3
        if chip.root_keys:
            break
    assert len(chip.root_keys) == 1
    return chip


def assert_all_finish(factory, chips, *options):
    """Each chip ends up as the unit that it is offered as, with keys that no other has."""
    factory.fleet.ok(*factory.batch(rows_of(chips)), "--jobs", 4, *options)
    units = factory.units()
    for serial, chip in chips.items():
        factory.assert_keyed(chip, f"out/{serial}.json")
        credential = json.loads((factory.folder / f"out/{serial}.json").read_text())
        assert (units[serial]["state"], units[serial]["unique_id"]) == ("finished", credential["unique_id"])
    keys = [key for chip in chips.values() for key in chip.root_keys]
    assert len(set(keys)) == 4 * len(chips)
