"""A plain model of a ledger: a set of facts, from which the state of each chip follows."""

from __future__ import annotations

import itertools
from typing import NamedTuple

CLOCK = itertools.count()


class Chip(NamedTuple):
    name: str
    is_assigned: bool


class Fact(NamedTuple):
    at: int
    kind: str  # started, finished, relabelled, retired, attested or fell
    chip: Chip
    serial: str
    is_blind: bool = False  # a retirement by someone who knew only unfinished assigned IDs
    values: tuple[int, ...] = ()
    former: str = ""  # the serial that a relabelling took away


class Model:
    def __init__(self, facts: frozenset[Fact] = frozenset()) -> None:
        self.facts = facts

    def add(self, kind: str, chip: Chip, serial: str, is_blind: bool = False, values: tuple[int, ...] = ()) -> None:
        self.facts |= {Fact(next(CLOCK), kind, chip, serial, is_blind, values)}

    def of(self, chip: Chip, kind: str) -> list[Fact]:
        return sorted(fact for fact in self.facts if (fact.chip, fact.kind) == (chip, kind))

    def chips(self) -> list[Chip]:
        return sorted({fact.chip for fact in self.facts})

    def live(self) -> list[Chip]:
        return [chip for chip in self.chips() if not self.of(chip, "retired")]

    def serials(self, chip: Chip) -> set[str]:
        """One, unless ledgers have disagreed about the chip. Each may then keep its own."""
        starts = self.of(chip, "started")
        bonds = self.of(chip, "finished") or self.of(chip, "retired") or starts[-1:] if chip.is_assigned else starts
        changes = self.of(chip, "relabelled")
        named = {serial for fact in changes for serial in (fact.former, fact.serial)}
        return {fact.serial for fact in bonds} - named | {fact.serial for fact in changes[-1:]}

    def holds(self, chip: Chip) -> bool:
        return chip in self.live() and bool(not chip.is_assigned or self.of(chip, "finished"))

    def holders(self, serial: str) -> list[Chip]:
        return [chip for chip in self.chips() if self.holds(chip) and serial in self.serials(chip)]

    def values(self, chip: Chip) -> list[int]:
        return [max(column) for column in zip(*(fact.values for fact in self.of(chip, "attested")))]

    def blind_retirements(self, serial: str) -> list[Fact]:
        return [fact for fact in self.facts if fact.is_blind and fact.serial == serial]

    def provision(self, chip: Chip, serial: str, is_cut: bool) -> str | None:
        """Returns the error, if the station must refuse."""
        is_known = chip in self.chips()
        is_resumed = is_known and serial in self.serials(chip)
        if is_known and chip not in self.live():
            return "retired"
        if self.holds(chip) and not is_resumed or set(self.holders(serial)) - {chip}:
            return "duplicate"
        if not is_resumed:
            self.add("started", chip, serial)
        elif not self.holds(chip):
            if any(blind.at > self.of(chip, "started")[-1].at for blind in self.blind_retirements(serial)):
                return "retired"
        if not is_cut and not self.of(chip, "finished"):
            self.add("finished", chip, serial)
        return None

    def relabel(self, former: str, serial: str) -> bool:
        """Returns whether the command must succeed."""
        chips, rivals = self.holders(former), self.holders(serial)
        if chips and not rivals:
            self.facts |= {Fact(next(CLOCK), "relabelled", chips[0], serial, former=former)}
            return True
        changes = [(fact.former, fact.serial) for chip in rivals for fact in self.of(chip, "relabelled")]
        return not chips and (former, serial) in changes

    def retire(self, serial: str) -> list[Chip]:
        holders = self.holders(serial)
        chips = holders or [chip for chip in self.live() if serial in self.serials(chip)]
        for chip in chips:
            self.add("retired", chip, serial, is_blind=not holders)
        return chips

    def merged_with(self, other: Model) -> Model | None:
        """Returns None for a conflict."""
        both = Model(self.facts | other.facts)
        for chip in both.live():
            for start, finish in itertools.product(both.of(chip, "started"), both.of(chip, "finished")):
                for blind in both.blind_retirements(finish.serial):
                    case = {start, finish, blind}
                    is_judged = case <= self.facts or case <= other.facts
                    if chip.is_assigned and start.serial == finish.serial and start.at < blind.at and not is_judged:
                        both.add("retired", chip, finish.serial)
        held = [serial for chip in both.chips() if both.holds(chip) for serial in both.serials(chip)]
        return both if len(held) == len(set(held)) == sum(map(both.holds, both.chips())) else None
