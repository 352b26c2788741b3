"""A change that has been checked and not yet made, and the closed bills that it would change."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from ...store.changes import CORRECTIONS, Change
from ..billing.lines import Bill
from ..config.meters import ELECTRICITY
from ..config.timeline import Timeline
from ..config.tree import Node
from ..view import Facility

_PLACES = 20  # the most panels and circuits whose bills are compared


class BillChange(NamedTuple):
    """A total is None where there is no such bill."""

    node: str
    label: str
    start: int
    end: int
    currency: str
    before: Decimal | None
    after: Decimal | None

    @property
    def difference(self) -> Decimal:
        return (self.after or Decimal(0)) - (self.before or Decimal(0))


class Outcome(NamedTuple):
    id: int | None  # of the new entry in the log, if there is one
    password: str | None  # of a device that was enrolled


@dataclass
class Proposal:
    before: Facility
    author: str
    change: Change | None = None  # to add to the log
    undoes: list[Change] = field(default_factory=list)
    also: Callable[[], str | None] = lambda: None  # done with it; may give a password
    cautions: list[str] = field(default_factory=list)

    @cached_property
    def after(self) -> Facility:
        """The facility as it would be."""
        changes = self.before.timeline.changes
        kept = [change for change in changes if change not in self.undoes]
        if self.change:
            # To the books, deleting a device is voiding all that it sent.
            kind = "void" if self.change.kind == "delete" else self.change.kind
            number = max((change.id for change in changes), default=0) + 1
            kept.append(self.change._replace(kind=kind, id=number))
        return Facility(self.before.store, self.before.now, kept)

    @cached_property
    def bills(self) -> list[BillChange]:
        """The site's, those of gas, water and heat, and those of places that it reaches."""
        editions = self.before.timeline.editions + self.after.timeline.editions
        if not any(edition.config.tariff for edition in editions):
            return []
        nodes = [self.after.site, *_other_supplies(self.after), *self._places[:_PLACES]]
        return [row for node in nodes for row in self._compare(node)]

    @property
    def warnings(self) -> list[str]:
        """What it would leave in doubt."""
        found = [*self.cautions, *self.after.double_counts]
        if self.bills and (more := len(self._places[_PLACES:])):
            found.append(f"the bills of {more:,} more panels and circuits may change too")
        return found

    def apply(self) -> Outcome:
        store = self.before.store
        with store.db.transaction():
            store.changes.undo((change.id for change in self.undoes), self.author, self.before.now)
            password = self.also()
            added = store.changes.add(self.change) if self.change else None
        return Outcome(added, password)

    @cached_property
    def _since(self) -> int:
        """No bill that ends by this time can change."""
        changes = [*self.undoes, *filter(None, [self.change])]
        # A replacement can also say where the old device stood before it.
        starts = (0 if change.kind == "replace" else change.start for change in changes)
        return min(starts, default=self.before.now)

    @cached_property
    def _places(self) -> list[Node]:
        """The panels and circuits that may be made up differently."""
        timelines = self.before.timeline, self.after.timeline
        changes = [*self.undoes, *filter(None, [self.change])]
        corrected = {c.device for c in changes if c.kind in (*CORRECTIONS, "delete")}
        cuts = {max(cut, self._since) for timeline in timelines for cut in timeline.cuts}
        keys: set[str] = set()
        for time in cuts:
            if time < self.before.now:
                keys |= _places_that_differ(timelines, time, corrected)
        found = (
            timelines[1].find_place(key) or timelines[0].find_place(key) for key in sorted(keys)
        )
        return list(filter(None, found))

    def _compare(self, node: Node) -> Iterator[BillChange]:
        old, new = (_closed_bills(each, node, self._since) for each in (self.before, self.after))
        for period in sorted(old.keys() | new.keys()):
            before, after = (
                bills[period].total if period in bills else None for bills in (old, new)
            )
            if before != after:
                yield BillChange(node.id, node.label, *period, before, after)


def _closed_bills(facility: Facility, node: Node, since: int) -> dict[tuple[int, int, str], Bill]:
    """By start, end and currency."""
    node = facility.tree.nodes.get(node.id, node)
    start, last = facility.span(node) or (0, 0)
    bills, (time, _) = {}, facility.period(node, max(start, since))
    while time < last and (end := facility.period(node, time)[1]) <= facility.now:
        if bill := facility.bill(node, at=time):
            bills[bill.start, bill.end, bill.currency] = bill
        time = end
    return bills


def _other_supplies(facility: Facility) -> list[Node]:
    nodes = dict.fromkeys(facility.tree.nodes.values())
    return [node for node in nodes if node.meter and node.quantity != ELECTRICITY]


def _places_that_differ(
    timelines: tuple[Timeline, Timeline], time: int, devices: set[str]
) -> set[str]:
    """The keys of those that hold `devices`, or anything that stands elsewhere in one timeline."""
    old_places, new_places = (timeline.config_at(time).places for timeline in timelines)
    old, new = (each.placer.place(each.edition_at(time), time) for each in timelines)
    keys = _keys_that_differ(old_places, new_places)
    names = devices | _keys_that_differ(old.members, new.members)
    names |= _keys_that_differ(old.moved, new.moved)
    names |= _keys_that_differ(old.out_of_use, new.out_of_use)
    names |= {name for name, place in new.moved.items() if place.casefold() in keys}
    devices = {name.partition(".")[0] for name in names}
    for members, moved, _ in (old, new) if devices else ():
        keys |= {at.place for name, at in members.items() if name.partition(".")[0] in devices}
        keys |= {moved[device].casefold() for device in devices & moved.keys()}
    for places in (old_places, new_places):
        above = keys
        while above := {places[key].parent for key in above if key in places}:
            keys |= above
    return keys


def _keys_that_differ(old: Mapping[str, object], new: Mapping[str, object]) -> set[str]:
    return {key for key, _ in old.items() ^ new.items()}
