"""Import and export registers, which never go back.

A node's total is all of its history, as the API adds it up. A total can fall. Its register follows
these rules:

1. The register is the total plus an offset, which starts at zero.
2. If a change to the books (a correction, a move, a new file) lowers the total, the offset takes
   up the difference. So the register stands still at that moment, and goes on counting.
3. If such a change raises the total, the offset is used up first. So an undo counts nothing twice.
4. If the total falls with no such change, as when a generator's readings come late, the register
   waits for the total to catch up.
5. A register is stored before it is served.
"""

import hashlib
from itertools import pairwise

from ..facility import Facility, Node
from ..facility.calendar import QUARTER
from ..store import points
from ..store.points import Registers

Totals = dict[str, tuple[int, int]]  # by name: imported and exported thousandths, if known

_DAY = 86_400


def advance(before: Registers | None, totals: tuple[int, int], revision: str) -> Registers:
    imported, exported = totals
    if not before:
        return Registers(imported, exported, 0, 0, revision)
    import_offset, export_offset = before.import_offset, before.export_offset
    if revision != before.revision:
        import_offset = max(before.imported - imported, 0)
        export_offset = max(before.exported - exported, 0)
    return Registers(
        max(before.imported, imported + import_offset),
        max(before.exported, exported + export_offset),
        import_offset,
        export_offset,
        revision,
    )


class Counter:
    """Adds up history in a few ranges, and reads a range again only if it has changed."""

    def __init__(self) -> None:
        self.registers: dict[str, Registers] = {}
        self.period = (0, 0)  # the last billing period that has ended
        self.totals_at: dict[int, Totals] = {}  # by time; that period's start and end are there
        self._ranges: dict[tuple[int, int], tuple[object, Totals]] = {}

    def count(self, facility: Facility, nodes: dict[str, Node]) -> None:
        now, timeline = facility.now, facility.timeline
        # Unlike `facility.revision`, this stays the same when prices arrive.
        books = repr(([change.id for change in timeline.changes], timeline.cuts))
        revision = hashlib.sha256(books.encode()).hexdigest()[:32]
        period = facility.period(None, facility.period(None, now)[0] - 1)
        yesterday, end = now - now % _DAY - _DAY, now - now % QUARTER + QUARTER
        ranges, totals_at = {}, dict[int, Totals]({0: {}})
        for start, stop in pairwise(sorted({0, *period, yesterday, end})):
            versions = facility.store.readings.day_versions(start, stop)
            signature = revision, versions, list(nodes)
            kept = self._ranges.get((start, stop))
            if not kept or kept[0] != signature:
                kept = signature, _read(facility, nodes, start, stop)
            ranges[start, stop] = kept
            totals_at[stop] = _added(totals_at[start], kept[1])
        if ranges != self._ranges:
            totals = totals_at[end]
            self.registers = points.update(
                facility.store.db,
                lambda before: {
                    name: advance(before.get(name), totals.get(name, (0, 0)), revision)
                    for name in nodes
                    if name in totals or name in before
                },
            )
        self._ranges, self.period, self.totals_at = ranges, period, totals_at


def _read(facility: Facility, nodes: dict[str, Node], start: int, end: int) -> Totals:
    shares = facility.totals(list(nodes.values()), start, end)
    return {
        name: (round(share.imported * 1000), round(share.exported * 1000))
        for name, node in nodes.items()
        if (share := shares[node]).imported is not None and share.exported is not None
    }


def _added(first: Totals, second: Totals) -> Totals:
    totals = dict(first)
    for name, (imported, exported) in second.items():
        before = totals.get(name, (0, 0))
        totals[name] = before[0] + imported, before[1] + exported
    return totals
