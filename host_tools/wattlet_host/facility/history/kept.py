"""Adds up the readings of a group of meters, and keeps each past day's tally for the next time.

The rules:

- A tally is of one group and one UTC day, by quarter hours. It can always be worked out again.
- It holds while the day's version does, which rises whenever a reading of that day is stored.
- It lists the series that it is the sum of. When the group has gained or lost a few, only those
  are read, and added or taken away. So moving a device costs the readings of that device.
- It is of uncorrected readings. A correction is applied likewise, as a difference.
"""

import zlib
from contextlib import suppress
from itertools import groupby

import cbor2
import numpy as np

from ...store import Store, StoreError, node_sums
from ...store.readings import Bulk
from ..calendar import QUARTER
from ..results import Integers
from .corrections import Channels, Corrections, Roster, judge
from .sums import TALLIED, Grid, Sums

_KIND = "tally.1"  # with the version of its form
_DAY = 86_400
_SLOTS = _DAY // QUARTER
FEWEST_SERIES = 4  # a smaller group is as quick to read as its tally is
_DRIFT = 8  # series by which a group may differ from its tally, before that is written anew


def add_readings(
    sums: Sums, grid: Grid, channels: Channels, readings: Bulk, corrections: Corrections
) -> None:
    amount, flags, counted, left_out = judge(channels, readings, corrections)
    if not counted.all():
        starts = readings.start[left_out]
        starts = starts[(starts >= grid.start) & (starts < grid.end)]
        np.add.at(sums.left_out, (starts - grid.start) // grid.step, 1)
        readings, amount, flags = readings.where(counted), amount[counted], flags[counted]
    if channels.reverse.any():
        amount = np.where(channels.reverse[readings.series], -amount, amount)
    shown = channels.shows_coverage
    meters = 1 if shown.all() else shown.astype(np.int64)[readings.series]
    sums.add(grid, readings.start, readings.duration, amount, flags, meters)


class Tallies:
    def __init__(self, store: Store, now: int) -> None:
        self._store = store
        self._today = now - now % _DAY

    def sums(self, name: str | None, roster: Roster, grid: Grid) -> Sums:
        """The corrected sum of a group's readings. One with no `name` is not kept."""
        sums = Sums.zeros(grid.slots)
        past = Grid.over(grid.start, grid.start, grid.step)
        if name and grid.step == QUARTER and len(roster.channels) >= FEWEST_SERIES:
            past = Grid.over(grid.start, min(grid.end, self._today))
            if past.slots:
                sums.table[TALLIED, : past.slots] = self._past(name, roster, past)
        rest = Grid.over(past.end, grid.end, grid.step)
        sums.table[TALLIED, past.slots :] = self._read(roster.channels, rest, roster.corrections)
        return sums

    def _past(self, name: str, roster: Roster, grid: Grid) -> Integers:
        days = Grid.over(grid.start - grid.start % _DAY, grid.end + -grid.end % _DAY)
        versions = self._store.readings.day_versions(days.start, days.end)
        skipped = (grid.start - days.start) // QUARTER
        tally = self._days(name, roster.channels, days, versions)[:, skipped : skipped + grid.slots]
        if corrected := roster.corrected_rows(grid.start, grid.end):
            channels, _, corrections = roster.only(corrected)
            tally += self._read(channels, grid, corrections) - self._read(channels, grid, {})
        # A reading that came meanwhile may have been taken away without ever having been added.
        if versions != self._store.readings.day_versions(days.start, days.end):
            return self._read(roster.channels, grid, roster.corrections)
        return tally

    def _days(
        self, name: str, channels: Channels, grid: Grid, versions: dict[int, int]
    ) -> Integers:
        tally = Sums.zeros(grid.slots).table[TALLIED]

        def of(first: int, last: int) -> Integers:
            start, end = ((day - grid.start) // QUARTER for day in (first, last + _DAY))
            return tally[:, start:end]

        listed, lists, rows = _pack(channels.table), {}, []
        for day, version, body in node_sums.load(self._store.db, name, _KIND, grid.start, grid.end):
            if version == versions.get(day):
                lists[day], table = cbor2.loads(body)
                of(day, day)[:] = _unpack(table).reshape(-1, _SLOTS)
        for old_list, group in groupby(sorted(versions), lists.get):
            if old_list != listed:
                days = list(group)
                span = Grid.over(days[0], days[-1] + _DAY)
                if self._update(of(days[0], days[-1]), span, old_list, channels):
                    rows += [(d, versions[d], cbor2.dumps([listed, _pack(of(d, d))])) for d in days]
        with suppress(StoreError):  # a full disk, or a read-only user, must not stop a read
            node_sums.save(self._store.db, name, _KIND, rows)
        return tally

    def _update(self, tally: Integers, grid: Grid, old_list: bytes | None, new: Channels) -> bool:
        """Make the tally of one list of series that of another. True if that is worth keeping."""
        if old_list:
            old = Channels(_unpack(old_list).reshape(-1, new.table.shape[1]))
            gained, lost = _without(new, old), _without(old, new)
            if len(gained) + len(lost) < len(new):
                tally += self._read(gained, grid, {}) - self._read(lost, grid, {})
                return len(gained) + len(lost) > _DRIFT
        tally[:] = self._read(new, grid, {})
        return True

    def _read(self, channels: Channels, grid: Grid, corrections: Corrections) -> Integers:
        sums = Sums.zeros(grid.slots)
        if grid.slots and len(channels):
            for readings in self._store.readings.bulk(channels.keys, grid.start, grid.end):
                add_readings(sums, grid, channels, readings, corrections)
        return sums.table[TALLIED]


def _without(these: Channels, those: Channels) -> Channels:
    """Both are in the order of their keys."""
    if not len(those):
        return these
    mine, theirs = (each.device << 16 | each.channel for each in (these, those))
    nearest = np.minimum(np.searchsorted(theirs, mine), len(those) - 1)
    return these[(these.table != those.table[nearest]).any(axis=1)]


def _pack(table: Integers) -> bytes:
    return zlib.compress(table.astype("<i8").tobytes(), 1)


def _unpack(packed: bytes) -> Integers:
    return np.frombuffer(zlib.decompress(packed), "<i8")
