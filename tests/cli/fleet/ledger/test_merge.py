"""Which units an import retires or relabels, and random histories held against a plain model.

RPMC_MERGE_SEEDS=200 tries that many histories on SQLite, on PostgreSQL, and on a mix of both.
"""

import itertools
import os
import random
import time
from contextlib import closing

import pytest
from support import Outcome, finish
from support.factory import provisioning
from support.factory_fixtures import shared_server
from support.foreign_chips import composed
from support.ledger_model import Chip, Model

pytestmark = pytest.mark.usefixtures("scratch")

SERIALS = ["A", "B", "C"]
LABELS = [*SERIALS, "D", "E"]
STEPS = 45
SEEDS = int(os.environ.get("RPMC_MERGE_SEEDS", 0))


class Site:
    """A real ledger and its model. Each step is taken on both, and they are compared."""

    def __init__(self, world, server):
        self.world = world
        self.factory = world.home.beside(f"site{next(world.numbers)}", server)
        self.model = Model()

    def prepare_cuts(self):
        """The station named "cut" can then start units, and never finish one."""
        if self.factory.server:
            self.factory.sql("ALTER TABLE rpmc_units ADD CHECK (finished_at IS NULL OR station <> 'cut')")
        else:
            self.factory.sql("CREATE TRIGGER cut BEFORE UPDATE ON rpmc_units WHEN new.finished_at AND"
                             " new.station = 'cut' BEGIN SELECT RAISE(ABORT, 'cut'); END")
        return self

    def rows(self):
        """By the chip's ID. Version 1 lacks the last three columns."""
        return {row[1]: (*row, None, None, None)[:16] for row in self.factory.sql("SELECT * FROM rpmc_units")}

    def check(self):
        rows, model = self.rows(), self.model
        assert set(rows) == {self.world.ids[chip] for chip in model.chips()}
        for chip in model.chips():
            serial, *_, finished_at, _, _, values, _, retired_at, suspect_at = rows[self.world.ids[chip]]
            assert serial in model.serials(chip), chip
            assert [bool(at) for at in (finished_at, retired_at, suspect_at)] == [
                bool(model.of(chip, kind)) for kind in ("finished", "retired", "fell")], chip
            assert [int(value) for value in (values or "").split()] == model.values(chip), chip

    def provision(self, chip, serial, is_cut=False):
        """Returns the error that refused the chip, or None."""
        world = self.world
        is_stranger = chip.is_assigned and chip in world.ids and chip not in self.model.chips()
        error = "wrong_key" if is_stranger else self.model.provision(chip, serial, is_cut)
        command = provisioning(world.programmer(chip), serial, f"{next(world.numbers)}.json")
        outcome = self.factory.fleet.outcome(*command, "--station", "cut" if is_cut else "whole")
        assert outcome.get("error") == (error or ("ledger" if is_cut else None)), outcome
        if not error and chip not in world.ids:
            (world.ids[chip],) = set(self.rows()) - set(world.ids.values())
        self.check()
        return error

    def retire(self, serial):
        outcome = self.factory.retire(serial)
        if outcome.get("already_retired") is False:
            assert outcome["unique_id"] in [self.world.ids[chip] for chip in self.model.retire(serial)]
        assert not self.model.holders(serial)
        self.check()

    def relabel(self, former, serial):
        outcome = self.factory.relabel(former, serial)
        assert outcome["ok"] == self.model.relabel(former, serial), outcome
        self.check()
        return outcome

    def attest(self, chip, values):
        (serial,) = self.model.serials(chip)
        fell = any(new < old for new, old in zip(values, self.model.values(chip)))
        self.model.add("fell" if fell else "attested", chip, serial, values=values)
        outcome = self.factory.report(self.world.home.chip(chip.name), serial, values)
        assert outcome.get("error") == ("rollback" if fell else None)
        self.check()

    def take(self, other):
        """Imports, and returns the outcome."""
        before, merged = self.model, self.model.merged_with(other.model)
        rows = self.rows()
        outcome = self.factory.fleet.outcome("import", other.factory.ledger)
        if merged:
            self.model = merged
            were_live = {*before.live(), *(set(other.model.live()) - set(before.chips()))}
            assert sorted(chip["unique_id"] for chip in outcome.ok()["retired"]) == sorted(
                self.world.ids[chip] for chip in were_live - set(merged.live()))
            moved = {(chip, rows[chip][0], row[0]) for chip, row in self.rows().items()
                     if chip in rows and rows[chip][0] != row[0]}
            named = {(chip["unique_id"], chip["former_serial"], chip["serial"]) for chip in outcome["relabelled"]}
            bound = {self.world.ids[chip] for chip in before.chips() if before.holds(chip)}
            assert {move for move in moved if move[0] in bound} == {move for move in named if move[0] in bound}
        else:
            outcome.fails("duplicate")
        self.check()
        return outcome

    def backup(self):
        copy = Site(self.world, None)
        self.factory.fleet.ok("backup", "-o", copy.factory.ledger)
        copy.model = Model(self.model.facts)
        return copy

    def as_version_1(self):
        """The same units in a ledger of the first release, which has no events."""
        old = Site(self.world, self.factory.server)
        old.factory.load(1)
        old.factory.sql("DELETE FROM rpmc_units")
        for row in self.rows().values():
            cells = ["NULL" if cell is None else repr(cell) for cell in row[:13]]
            old.factory.sql(f"INSERT INTO rpmc_units VALUES ({', '.join(cells)})")
        old.model = Model(self.model.facts)
        return old.prepare_cuts()

    def check_restore(self):
        restored = self.world.site()
        assert restored.take(self.backup())["retired"] == []
        assert restored.rows() == self.rows() and restored.factory.units() == self.factory.units()
        assert restored.history() == self.history()

    def history(self):
        return set(self.factory.sql("SELECT * FROM rpmc_events WHERE kind <> 'imported'"))


class World:
    """The chips, which travel between the sites."""

    def __init__(self, home, servers):
        self.home = home
        self.servers = itertools.cycle(servers)
        self.numbers = itertools.count()
        self.assigned = composed()
        self.ids = {}

    def site(self):
        site = Site(self, next(self.servers))
        site.factory.fleet.ok("key", "pin")
        return site.prepare_cuts()

    def chip(self, is_assigned=True):
        return Chip(f"chip{next(self.numbers)}", is_assigned)

    def programmer(self, chip):
        kind = f",{self.assigned}" if chip.is_assigned else ""
        return f"sim:file={self.home.folder / chip.name}.sim,timing=instant{kind}"


@pytest.fixture
def world(sqlite_factory, scratch):
    return World(sqlite_factory, [None])


def state(site, serial):
    return site.factory.units()[serial]["state"]


@pytest.mark.parametrize("first_chip", ["finished by release 1.0", "only started"])
def test_retiring_a_chip_with_a_factory_id_spares_its_replacement(world, first_chip):
    line, repair = world.site(), world.site()
    line.provision(world.chip(is_assigned=False), "A", is_cut=first_chip == "only started")
    if first_chip == "finished by release 1.0":
        line = line.as_version_1()
    repair.provision(world.chip(), "A")
    line.take(repair).fails("duplicate", saying="retire")
    line.retire("A")
    assert line.take(repair)["retired"] == [] and state(line, "A") == "finished"


def test_a_restore_keeps_a_unit_that_was_started_before_another_chip_was_retired(world):
    line, first = world.site(), world.chip()
    line.provision(first, "A", is_cut=True)
    line.provision(world.chip(is_assigned=False), "A", is_cut=True)
    line.retire("A")
    line.provision(first, "A")
    line.check_restore()
    assert state(line, "A") == "finished"


def test_a_restore_retires_nothing_though_the_clock_was_set_back(world):
    line = world.site()
    line.provision(world.chip(), "A", is_cut=True)
    line.retire("A")
    line.provision(world.chip(), "A")
    line.factory.sql("UPDATE rpmc_events SET at_us = at_us + 3600000000 WHERE kind = 'retired'")
    line.check_restore()


def test_an_old_backup_does_not_retire_a_chip_that_became_another_unit(world):
    line, office, chip = world.site(), world.site(), world.chip()
    line.provision(chip, "A", is_cut=True)
    old = line.backup()
    line.provision(chip, "B")
    office.provision(world.chip(), "A", is_cut=True)
    office.retire("A")
    office.take(old)
    assert office.provision(chip, "A") == "retired"
    office.take(line)
    assert (state(office, "A"), state(office, "B")) == ("retired", "finished")


def test_a_blind_retirement_reaches_a_finished_chip_whatever_came_between(factory):
    world = World(factory, [factory.server])
    line, office, other = world.site(), world.site(), world.site()
    first, second = world.chip(), world.chip()
    line.provision(first, "A", is_cut=True)
    office.take(line)
    line.provision(first, "A")
    other.provision(second, "A")
    office.retire("A")
    office.take(line)
    office.provision(world.chip(), "A")  # a repair, which must not count as a conflict

    outcome = office.take(other)
    assert outcome["retired"] == [{"serial": "A", "unique_id": world.ids[second], "by_serial": True}]
    assert "'A'" in outcome["warnings"][0] and state(office, "A") == "finished"
    text = other.factory.fleet.run("import", office.factory.ledger).stdout
    assert f"retired A: chip {world.ids[second]}" in text


def test_swapped_and_reused_serials_pass_through_imports_and_old_backups(factory):
    world = World(factory, [factory.server])
    line, office = world.site(), world.site()
    line.provision(world.chip(), "A")
    line.provision(world.chip(is_assigned=False), "B")
    office.take(line)
    old = line.backup()
    for former, serial in ["AC", "BA", "CB"]:
        line.relabel(former, serial).ok()
    assert line.take(old).ok()["updated"] == 0
    assert len(office.take(line).ok()["relabelled"]) == 2
    line.relabel("A", "D").ok()
    line.provision(world.chip(), "A")
    assert office.take(line).ok()["added"] == 1
    office.check_restore()


def test_the_later_of_two_relabellings_stands_and_can_be_corrected_from_a_slow_clock(world):
    line, office = world.site(), world.site()
    line.provision(world.chip(), "A")
    office.take(line)
    line.relabel("A", "C")
    office.relabel("A", "B")
    office.factory.sql("UPDATE rpmc_events SET at_us = at_us + 3600000000 WHERE kind IN ('relabelled', 'vacated')")
    assert office.take(line).ok()["relabelled"] == []
    assert line.take(office).ok()["relabelled"][0]["serial"] == "B"
    line.relabel("B", "A")
    office.take(line).ok()
    assert list(office.factory.units()) == ["A"] and office.factory.events("A").count("relabelled") == 3


def test_relabelling_settles_a_conflict_and_hides_none(world):
    line, office, chip = world.site(), world.site(), world.chip(is_assigned=False)
    line.provision(chip, "A")
    office.provision(chip, "B")
    line.relabel("A", "C")
    office.take(line).fails("duplicate", saying="relabel")
    line.relabel("C", "B")
    office.take(line).ok()
    office.provision(world.chip(), "D")
    line.relabel("B", "D")
    office.take(line).fails("duplicate", saying="'D'")
    line.take(office).fails("duplicate", saying="'D'")
    office.relabel("D", "B").fails("duplicate")
    office.relabel("D", "E")
    office.take(line).ok()
    line.take(office).ok()


def test_a_blind_retirement_goes_by_the_chip_and_not_by_its_label(world):
    line, office = world.site(), world.site()
    line.provision(world.chip(), "A")
    line.provision(world.chip(), "B")
    line.relabel("A", "C")
    line.relabel("B", "A")
    office.provision(world.chip(), "A", is_cut=True)
    office.retire("A")
    office.take(line).ok()
    assert (state(office, "A"), state(office, "C")) == ("finished", "retired")
    assert "retired" in office.factory.events("C")


def test_an_import_sees_a_relabelling_that_came_while_it_compared(postgres_factory):
    world = World(postgres_factory, [postgres_factory.server])
    line, office = world.site(), world.site()
    line.provision(world.chip(), "A")
    office.take(line)
    line.relabel("A", "B")
    commands, queue = [["relabel", "--serial", "A", "--to", "C", "--yes"], ["import", line.factory.ledger]], []
    with closing(office.factory.connect()) as peer:
        peer.cursor().execute("SELECT pg_advisory_xact_lock(1919970659)")  # as another import would
        for command in commands:
            queue.append(office.factory.fleet.start(*command, "--json"))
            while len(office.factory.sql("SELECT 1 FROM pg_locks WHERE NOT granted")) < len(queue):
                assert queue[-1].poll() is None
                time.sleep(0.02)
    for process in queue:
        Outcome(finish(process)).ok()
    assert list(office.factory.units()) == ["C"]


def take_a_step(rng, world, sites, backups):
    site, serial = rng.choice(sites), rng.choice(SERIALS)
    model = site.model
    unfinished = [chip for chip in model.live() if not model.of(chip, "finished")]
    finished = [chip for chip in model.live() if model.of(chip, "finished")]
    (step,) = rng.choices(["new", "resume", "stray", "retire", "attest", "import", "backup", "relabel"],
                          [6, 5, 1, 4, 2, 7, 1, 6])
    held = [label for label in LABELS if model.holders(label)]
    if step == "new":
        site.provision(world.chip(rng.random() < 0.75), serial, rng.random() < 0.65)
    elif step == "resume" and unfinished:
        chip = rng.choice(unfinished)
        site.provision(chip, rng.choice([serial, *model.serials(chip)]), rng.random() < 0.3)
    elif step == "stray" and world.ids:
        site.provision(rng.choice(list(world.ids)), serial)
    elif step == "retire":
        site.retire(rng.choice([serial, serial, *held]))
    elif step == "relabel":
        site.relabel(rng.choice([serial, *held, *held]), rng.choice(LABELS))
    elif step == "attest" and finished:
        site.attest(rng.choice(finished), (rng.randrange(12), rng.randrange(3), 0, 0))
    elif step == "import":
        site.take(rng.choice(sites + backups))
    elif step == "backup":
        backups.append(site.backup())


def settle_conflicts(world, sites):
    """As the refusal advises: a site gives up its units that the earlier sites contradict."""
    office = world.site()
    for site in sites:
        while not (outcome := office.take(site))["ok"]:
            site.retire(outcome["conflicts"][0]["serial"])


def collect(rng, world, sources):
    """A new ledger that has imported all, or None if in this order a conflict stays in the way."""
    collector, waiting = world.site(), rng.sample(sources, len(sources))
    while waiting:
        refused = [source for source in waiting if not collector.take(source)["ok"]]
        if refused == waiting:
            return None
        waiting = refused
    return collector


def summary(site):
    """What must not depend on the order of imports: all but the serial of a disputed chip."""
    rows, ids = site.rows(), site.world.ids
    return {chip: (len(site.model.serials(chip)) > 1 or rows[ids[chip]][0], rows[ids[chip]][9:])
            for chip in site.model.chips()}


@pytest.mark.parametrize("kinds, seed", [(kinds, f"{kinds} {number}")
                                         for kinds, count in {"sqlite": 2, "mixed": 1, "postgres": 0}.items()
                                         for number in range(SEEDS or count)])
def test_random_histories_agree_with_the_model(request, sqlite_factory, kinds, seed):
    rng = random.Random(seed)
    server = None if kinds == "sqlite" else shared_server(request.config)
    world = World(sqlite_factory, [server, None] if kinds == "mixed" else [server])
    early = world.site()
    for serial in rng.sample(SERIALS, 2):
        early.provision(world.chip(is_assigned=False), serial, rng.random() < 0.3)
    sites, backups = [early.as_version_1(), world.site(), world.site()], [early.as_version_1()]
    for _ in range(STEPS):
        take_a_step(rng, world, sites, backups)
    settle_conflicts(world, sites)

    orders = (collect(rng, world, sites + backups) for _ in range(50))
    one, other = itertools.islice(filter(None, orders), 2)
    assert summary(one) == summary(other)
    before = one.factory.contents()
    for source in (*sites, *backups):
        one.take(source).ok()
    assert one.factory.contents() == before
    one.check_restore()
