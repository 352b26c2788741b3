"""A change that has been checked and not yet made, and the closed bills that it would change."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from ...store.changes import Change
from ..billing.lines import Bill
from ..config.meters import ELECTRICITY
from ..config.tree import Node
from ..history.sums import positions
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
        """The panels and circuits that would be made up differently."""
        found: dict[str, Node] = {}
        timelines = self.before.timeline, self.after.timeline
        cuts = {max(cut, self._since) for timeline in timelines for cut in timeline.cuts}
        for time in sorted(cut for cut in cuts if cut < self.before.now):
            old, new = (timeline.tree_at(time).places for timeline in timelines)
            for key, place in (old | new).items():
                if place.parent and _make_up(old.get(key)) != _make_up(new.get(key)):
                    found[key] = place
        return list(found.values())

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


def _make_up(place: Node | None) -> set[tuple[object, ...]]:
    found = positions(place) if place else ()
    return {(path, meter.id, *meter.corrections) for path, meter in found if meter.series}
