"""backup and import, and ledgers of earlier releases."""

import itertools
import os
import pwd
import shutil
import tempfile
from pathlib import Path

import pytest
from support import BIN
from support.factory import Factory
from support.factory_fixtures import shared_server
from support.foreign_chips import composed, half_keyed
from support.keys import MASTER_KEY, OTHER_KEY, fingerprint
from support.verifier_client import serving

KINDS = ["sqlite", "postgres"]


@pytest.fixture(params=itertools.product(KINDS, KINDS), ids=" to ".join)
def sites(request, sqlite_factory):
    """A line and a verifier."""
    return [sqlite_factory.beside(name, shared_server(request.config) if kind == "postgres" else None)
            for name, kind in zip(("line", "verifier"), request.param)]


def take(target, source):
    return target.fleet.outcome("import", source.ledger)


def counts(outcome):
    return [outcome.ok()[name] for name in ("added", "updated", "unchanged")]


def test_an_import_brings_everything_and_can_be_repeated(sites):
    line, verifier = sites
    line.fleet.ok("key", "pin")
    chips = line.lot(["007", "x'); --$1", "retired", "fell"])
    line.fill(250)
    spent = chips["fell"].answer(line.challenge("fell"), [3, 0, 0, 0])
    line.verify(spent).ok()
    line.report(chips["fell"], "fell", [2, 0, 0, 0]).fails("rollback")
    line.retire("retired").ok()
    source = line.contents()

    assert counts(verifier.fleet.outcome("import", line.ledger, "--station", "hq")) == [254, 0, 0]
    assert verifier.units() == line.units() and line.contents() == source
    *earlier, imported = verifier.show("fell")["events"]
    assert earlier == line.show("fell")["events"]
    assert (imported["event"], imported["station"], imported["detail"]) == ("imported", "hq", f"from {line.ledger}")
    assert verifier.fleet.outcome("key", "list")["keys"] == line.fleet.outcome("key", "list")["keys"]
    verifier.verify(spent).fails("stale_challenge")
    once = verifier.contents()
    assert counts(take(verifier, line)) == [0, 0, 254] and verifier.contents() == once


def test_an_import_never_lowers_a_value_or_revives_a_unit(sites):
    line, verifier = sites
    chips = line.lot(["A", "stolen", "repaired"])
    take(verifier, line).ok()
    verifier.report(chips["A"], "A", [10, 1, 0, 0]).ok()
    line.report(chips["A"], "A", [9, 2, 0, 2**32 - 1]).ok()
    verifier.retire("stolen").ok()
    line.report(chips["stolen"], "stolen", [1, 0, 0, 0]).ok()
    line.retire("repaired").ok()
    new = line.unit("repaired")

    assert counts(take(verifier, line)) == [1, 3, 0]
    units = verifier.units()
    assert units["A"]["counters"] == [10, 2, 0, 2**32 - 1] and units["stolen"]["state"] == "retired"
    assert (units["repaired"]["state"], units["repaired"]["unique_id"]) == ("finished", new.unique_id)
    take(line, verifier).ok()
    assert line.units() == units
    verifier.report(chips["A"], "A", [9, 2, 0, 2**32 - 1]).fails("rollback")


def test_conflicts_are_named_and_nothing_is_imported(sites):
    line, verifier = sites
    chips = line.lot(["fine", "twice", "renamed", "rekeyed"])
    verifier.unit("twice")
    verifier.unit("other name", f"uid={chips['renamed'].unique_id}")
    verifier.write("master.key", OTHER_KEY)
    verifier.unit("rekeyed", f"uid={chips['rekeyed'].unique_id}")
    before = verifier.contents()

    refusal = take(verifier, line).fails("duplicate", saying="3 conflicts")
    assert {(c["serial"], c["unique_id"]) for c in refusal["conflicts"]} == {
        (serial, chips[serial].unique_id) for serial in ("twice", "renamed", "rekeyed")}
    assert "'other name'" in refusal.log and verifier.contents() == before
    for serial in ("twice", "renamed", "rekeyed"):
        line.retire(serial).ok()
    take(verifier, line).ok()
    assert {serial: unit["state"] for serial, unit in verifier.units().items()} == {
        "fine": "finished", "twice": "finished", "other name": "retired", "rekeyed": "retired"}


def test_a_unit_that_is_retired_while_only_its_first_start_is_known_stays_retired(sites, scratch):
    line, verifier = sites
    lost = half_keyed(line, "lost", "A1", composed())
    take(verifier, line).ok()
    line.unit("A1", composed())
    line.provision(lost.spec, "B2").ok()
    verifier.retire("A1", "stolen").ok()
    assert "'A1'" in take(verifier, line).ok()["warnings"][0]
    take(line, verifier).ok()
    for site in sites:
        site.fleet.fails("retired", "challenge", "--serial", "A1")
    line.provision(line.chip("new", composed()).spec, "A1").ok()
    take(verifier, line).ok()
    assert verifier.units()["A1"]["state"] == "finished" and counts(take(verifier, line))[:2] == [0, 0]


def test_an_old_backup_does_not_undo_a_repair_or_a_move(factory, scratch):
    factory.unit("A1")
    lost = half_keyed(factory, "lost", "B2", composed())
    factory.fleet.ok("backup", "-o", "old.db")
    factory.retire("A1").ok()
    factory.provision(factory.chip("new").spec, "A1").ok()
    factory.provision(lost.spec, "C3").ok()
    before = factory.contents()
    assert counts(factory.fleet.outcome("import", "old.db"))[:2] == [0, 0] and factory.contents() == before

    units, newer, factory.ledger = factory.units(), factory.ledger, "old.db"
    factory.fleet.ok("import", newer)
    assert {serial: factory.units()[serial] for serial in ("A1", "C3")} == {s: units[s] for s in ("A1", "C3")}


def test_an_import_that_fails_at_its_end_leaves_nothing(factory):
    line = factory.beside("line")
    line.lot("ABC")
    factory.unit("own")
    line.sql("UPDATE rpmc_units SET start_values = '0 0' WHERE serial = 'C'")
    before = factory.contents()
    take(factory, line).fails("ledger", saying="'C' is damaged")
    line.sql("UPDATE rpmc_units SET start_values = '0 0 0 0'")
    if factory.server:
        factory.sql("ALTER TABLE rpmc_events ADD CONSTRAINT fault CHECK (kind <> 'imported')")
    else:
        factory.sql("CREATE TRIGGER fault BEFORE INSERT ON rpmc_events WHEN new.kind = 'imported'"
                    " BEGIN SELECT RAISE(ABORT, 'fault'); END")
    take(factory, line).fails("ledger", saying="fault")
    assert factory.contents() == before


@pytest.mark.parametrize("source, cause", [("missing.db", "cannot open"), ("empty.db", "no ledger"),
                                           ("master.key", "not a ledger"), ("short.db", "malformed"),
                                           ("nearly.db", "cut short")])
def test_a_bad_source_starts_no_ledger(sqlite_factory, source, cause):
    line = sqlite_factory.beside("line")
    line.unit("A1")
    sqlite_factory.write("empty.db", "")
    sqlite_factory.write("short.db", Path(line.ledger).read_bytes()[:9000])
    sqlite_factory.write("nearly.db", Path(line.ledger).read_bytes()[:-30])
    outcome = sqlite_factory.fleet.outcome("import", source)
    assert outcome.code and cause in outcome["message"]
    assert not (sqlite_factory.folder / "units.db").exists()


def test_a_backup_is_whole_while_the_ledger_is_open(factory):
    chip = factory.unit("A0")
    with serving(factory) as client:
        assert client.health() == 200
        factory.lot(["A1", "A2", "A3", "A4", "A5"])
        assert client.attest(chip, "A0", [4, 0, 0, 0])[0] == 200
        assert factory.fleet.ok("backup", "-o", "copy.db")["count"] == 6
    factory.fleet.fails("usage", "backup", "-o", "copy.db", saying="not replaced")
    assert [path.name for path in factory.folder.glob("*copy*")] == ["copy.db"]
    assert not list(factory.folder.glob(".*"))
    copy = Factory(factory.folder)
    copy.ledger = "copy.db"
    assert copy.contents() == factory.contents() and copy.sql("PRAGMA integrity_check") == [("ok",)]


def test_a_backup_goes_only_where_it_stays_whole(sqlite_factory):
    sqlite_factory.unit("A1")
    sqlite_factory.write("copy.db-wal", "left over")
    for path, cause in (("copy.db", "log"), ("-", "regular file"), ("missing/copy.db", "cannot write")):
        sqlite_factory.fleet.fails("usage", "backup", "-o", path, saying=cause)


@pytest.fixture
def outsider():
    """A factory that all can reach, and a way to run rpmc-fleet there as a user without rights."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        factory, nobody = Factory(Path(folder)), pwd.getpwnam("nobody")
        program = shutil.copy(BIN / "rpmc-fleet", folder)
        user = {"user": nobody.pw_uid, "group": nobody.pw_gid} if os.geteuid() == 0 else {}
        yield factory, factory.program(program, **user).outcome


@pytest.mark.parametrize("made_by", ["backup", "copying", "the first release"])
def test_a_ledger_on_read_only_media_is_listed_and_imported(outsider, made_by):
    factory, run = outsider
    media, path = factory.folder / "media 100%?", "media 100%?/copy.db"
    media.mkdir()
    if made_by == "the first release":
        factory.load(1)
        factory.sql("PRAGMA journal_mode = WAL")
    else:
        factory.lot(["SAMPLE-1", "SAMPLE-2"])
    if made_by == "backup":
        factory.fleet.ok("backup", "-o", path)
    else:
        shutil.copy(factory.folder / "units.db", factory.folder / path)
    (factory.folder / path).chmod(0o444)
    media.chmod(0o555)

    assert run("list", "--ledger", path).ok()["units"] == list(factory.units().values())
    assert len(run("show", "--serial", "SAMPLE-1", "--ledger", path).ok()["events"]) == 2
    assert counts(run("import", path, "--ledger", "restored.db")) == [2, 0, 0]
    assert os.listdir(media) == ["copy.db"]


@pytest.mark.parametrize("mode", [0o000, 0o444])
def test_a_ledger_with_the_wrong_owner_is_named_as_such(outsider, mode):
    factory, run = outsider
    factory.unit("A1")
    (factory.folder / "units.db").chmod(mode)
    refusal = run(*factory.fleet.argv("serve", "--listen", "127.0.0.1:0")[1:])
    owner = pwd.getpwuid(os.geteuid()).pw_name
    refusal.fails("usage", saying=(f"the owner {owner} and mode {mode:04o}", "chown"))


def version(factory):
    return factory.sql("SELECT version FROM rpmc_ledger")[0][0]


def test_reading_leaves_version_1_alone_and_writing_upgrades_it(factory):
    factory.load(1)
    units, events = factory.units(), factory.show("SAMPLE-1")["events"]
    assert [(event["event"], event["station"]) for event in events] == [("started", "sample"), ("finished", "sample")]
    assert factory.fleet.outcome("key", "list")["keys"][0]["units"] == 2
    factory.fleet.ok("backup", "-o", "before.db")
    assert version(factory) == 1

    logs = [outcome.ok().log for outcome in factory.race(*[["key", "pin"]] * 4)]
    assert "".join(logs).count("upgraded the ledger") == 1 and version(factory) == 2
    assert (factory.units(), factory.show("SAMPLE-1")["events"]) == (units, events)


def test_an_upgrade_that_fails_changes_nothing(factory):
    factory.load(1)
    factory.sql("CREATE TABLE rpmc_pinned_keys (in_the_way INTEGER)")
    before = factory.contents()
    factory.fleet.fails("ledger", "key", "pin", saying="cannot be upgraded")
    assert factory.contents() == before
    factory.sql("DROP TABLE rpmc_pinned_keys")
    factory.sql("CREATE VIEW shipped AS SELECT serial FROM rpmc_units WHERE finished_at > 0")
    factory.sql("CREATE INDEX by_station ON rpmc_units (station)")
    factory.fleet.ok("key", "pin")
    assert factory.sql("SELECT * FROM shipped") == [("SAMPLE-1",)]
    factory.sql("DROP INDEX by_station")


def test_other_roles_keep_their_rights_through_an_upgrade(postgres_factory):
    factory, owner = postgres_factory, postgres_factory.ledger
    role = f"station_{owner.rpartition('/')[2]}"
    factory.load(1)
    factory.sql(f"CREATE ROLE {role} LOGIN")
    factory.sql(f"CREATE ROLE {role}_verifier LOGIN; GRANT SELECT ON rpmc_ledger TO {role}_verifier;"
                f"GRANT SELECT, UPDATE ON rpmc_units TO {role}_verifier")
    factory.ledger = station = owner.replace("rpmc@", f"{role}@")
    factory.fleet.fails("usage", "serve", "--listen", "127.0.0.1:0", saying=(role, "permission denied"))
    factory.server.sql(owner, f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}")
    factory.provision("sim:file=A1.sim", "A1").fails("usage", saying=("cannot be upgraded", "owner"))
    factory.ledger = owner
    factory.fleet.ok("key", "pin")
    factory.ledger = station
    chip = factory.unit("A1")
    factory.report(chip, "A1", [1, 0, 0, 0]).ok()
    factory.ledger = owner.replace("rpmc@", f"{role}_verifier@")
    factory.report(chip, "A1", [0, 0, 0, 0]).fails("rollback")
    assert factory.show("A1")["suspect"]


def test_the_stored_ledger_of_version_2(factory):
    factory.load(2)
    assert [(unit["serial"], unit["state"], unit["counters"]) for unit in factory.units().values()] == [
        ("ASSIGNED", "finished", None), ("FELL", "finished", [2, 0, 0, 0]), ("REPAIRED", "finished", None)]
    assert factory.show("ASSIGNED")["id_is_assigned"] and list(factory.units("--suspect")) == ["FELL"]
    assert factory.events("REPAIRED") == ["started", "finished", "retired", "started", "finished"]
    (key,) = factory.fleet.outcome("key", "list")["keys"]
    assert (key["fingerprint"], key["pinned"]) == (fingerprint(MASTER_KEY), True)
    factory.report(factory.unit("NEW"), "NEW", [1, 0, 0, 0]).ok()
