"""Validated data: one meter's raw readings, checked as they are read. Nothing stored is altered.

The check is against the meter's lifetime register. Between two of its values, the intervals must
add up to its rise, so what they lack is what was lost. A register that did not rise across a gap
proves nothing, since the meter itself may have been off; such a gap stays a gap.

Corrections are applied afterwards, to the validated readings as to the raw ones.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from wattlet.codes import ESTIMATED, QUESTIONABLE

from ...model.codes import UNIT
from ...store import Store
from ...store.readings import Columns, Series
from ..config.meters import Meter
from ..results import Finding, Integers
from .corrections import OVERLOAD, judge_series

SHORT_GAP_S = 2 * 3_600
_REACH_S = 3 * 86_400  # registers come about daily; two further apart than this are not compared


class Validated(NamedTuple):
    columns: dict[Series, Columns]
    findings: list[Finding]


def validate(store: Store, meter: Meter, start: int, end: int) -> Validated:
    """The readings that start in a range. They do not depend on where the range was cut."""
    channels = [_Channel(store, meter, series, start, end) for series in meter.series]
    # A lost record held both channels, so a loss in one channel is a loss in the other too.
    lost = {span for channel in channels for span in channel.lost}
    columns = {channel.series: channel.finish(lost) for channel in channels}
    found = [f for channel in channels for f in channel.findings]
    return Validated(columns, [f for f in found if f.end > start and f.start < end])


def spike(
    meter: Meter, series: Series, start: int, duration: int, value: int, *, left_out: bool
) -> Finding:
    rate = value * 10.0**series.exponent * 3600 / duration
    detail = f"{rate / series.highest_rated:,.1f} times the meter's rating"
    detail = f"export: {detail}" if series.reverse else detail
    return Finding(meter.id, "spike", start, start + duration, detail, False, left_out)


class _Channel:
    def __init__(self, store: Store, meter: Meter, series: Series, start: int, end: int) -> None:
        self.series = series
        self.findings: list[Finding] = []
        self.lost: list[tuple[int, int]] = []
        self._store, self._meter, self._start, self._end = store, meter, start, end
        self._estimates: dict[tuple[int, int], Integers] = {}
        spans = [
            (opens, closes, after - before)
            for (opens, before), (closes, after) in pairwise(
                store.readings.registers(series, start - _REACH_S, end + _REACH_S)
            )
            if closes > start and opens < end and closes - opens <= _REACH_S
        ]
        low, high = (min(start, spans[0][0]), max(end, spans[-1][1])) if spans else (start, end)
        # With a neighbour on each side, a gap is seen even where the range starts or ends in it.
        low, high = store.readings.widened(series.key, low, high)
        self._rows = np.array(store.readings.columns(series, low, high))
        self._per_second = series.highest_rated * OVERLOAD / 3600 / 10.0**series.exponent
        self._spikes = self._rows[2] > self._rows[1] * self._per_second + 1
        for span in spans:
            self._compare(*span)

    def finish(self, lost: set[tuple[int, int]]) -> Columns:
        rows = self._rows
        estimates = [table for span, table in self._estimates.items() if span in lost]
        filled = {start for table in estimates for start in table[0].tolist()}
        spikes = Columns(*rows[:, self._spikes])
        left_out = judge_series(self._meter, self.series, spikes).left_out
        for row, out in zip(np.transpose(spikes[:3]).tolist(), left_out.tolist(), strict=True):
            found = spike(self._meter, self.series, *row, left_out=out)
            self.findings.append(replace(found, estimated=found.start in filled))
        rows[3, self._spikes] |= QUESTIONABLE
        if self._meter.shows_coverage(self.series):
            ends = rows[0] + rows[1]
            for index in np.flatnonzero(rows[0, 1:] > ends[:-1]).tolist():
                start, end = int(ends[index]), int(rows[0, index + 1])
                detail = f"no readings for {(end - start) // 60:,} minutes"
                self._note("gap", start, end, detail, start in filled)
        rows = np.concatenate([rows[:, ~np.isin(rows[0], list(filled))], *estimates], axis=1)
        rows = rows[:, (rows[0] >= self._start) & (rows[0] < self._end)]
        return Columns(*rows[:, np.argsort(rows[0])])

    def _compare(self, opens: int, closes: int, rise: int) -> None:
        within = slice(*np.searchsorted(self._rows[0], [opens, closes]))
        start, duration, value, quality = self._rows[:, within]
        lacking = rise - sum(value.tolist())
        if lacking and self._outer_registers_agree(opens, closes):
            return
        if rise < 0:
            self._note("register", opens, closes, "the register fell, as when a device is wiped")
            return
        sound = ~self._spikes[within] if lacking < 0 else np.ones(len(start), bool)
        left = rise - sum(value[sound].tolist())
        holes = [
            (begin, end)
            for begin, end in zip(
                [opens, *(start + duration)[sound].tolist()],
                [*start[sound].tolist(), closes],
                strict=True,
            )
            if end > begin
        ]
        seconds = sum(end - begin for begin, end in holes)
        if not 0 <= left <= seconds * self._per_second:
            quality |= QUESTIONABLE
            amount = abs(lacking) * 10.0**self.series.exponent
            unit = UNIT.name(self.series.uom or 0)
            word = "less" if lacking > 0 else "more"
            self._note(
                "register",
                opens,
                closes,
                f"the intervals hold {amount:,.6g} {unit} {word} than the register",
            )
        elif holes and len(start) and all(end - begin <= SHORT_GAP_S for begin, end in holes):
            step = int(duration[0])
            pieces = [
                (at, min(step, end - at)) for begin, end in holes for at in range(begin, end, step)
            ]
            starts, lengths = np.array(pieces, np.int64).T
            running = [left * passed // seconds for passed in [0, *lengths.cumsum().tolist()]]
            flags = np.full(len(starts), ESTIMATED)
            self._estimates[opens, closes] = np.array([starts, lengths, np.diff(running), flags])
            if lacking:
                self.lost.append((opens, closes))

    def _outer_registers_agree(self, opens: int, closes: int) -> bool:
        """If so, a register between them has the time of a wrong clock, and is passed over."""
        around = self.series, opens - _REACH_S, closes + _REACH_S
        columns = self._store.readings.columns(*around)
        running = np.append(0, columns.value.astype(object).cumsum())
        before: set[int] = set()
        after: set[int] = set()
        for time, value in self._store.readings.registers(*around):
            unexplained = value - running[np.searchsorted(columns.start, time)]
            (before if time <= opens else after).add(unexplained)
        return not before.isdisjoint(after)

    def _note(
        self,
        check: Literal["gap", "register"],
        start: int,
        end: int,
        detail: str,
        estimated: bool = False,
    ) -> None:
        detail = f"export: {detail}" if self.series.reverse else detail
        self.findings.append(Finding(self._meter.id, check, start, end, detail, estimated))
