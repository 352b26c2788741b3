"""A trace: samples of power, in the columns `time,watts`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    UsagePoint,
    codes,
)
from ...model.readings import MAX_TIME
from ..common.notes import Notes
from ..common.units import folded, unit_in
from .dates import looks_like_date, parse_times, series_to_utc
from .numbers import Spelling, numbers
from .spacing import steady
from .table import Row, is_total

_TIME_NAMES: tuple[str, ...] = (
    "time",
    "timestamp",
    "time stamp",
    "datetime",
    "date time",
    "time s",
    "time utc",
)
_TIME_NAMES += ("unix", "unix time", "epoch", "ts", "t")
_POWER_NAMES = {
    **dict.fromkeys(("watts", "watt", "w", "power w", "watts w", "power watts", "power"), 0),
    **dict.fromkeys(("active power w", "real power w", "load w"), 0),
    **dict.fromkeys(("kw", "k w", "kilowatts", "power kw", "power k w"), 3),
    **dict.fromkeys(("active power kw", "load kw"), 3),
}
_GAP_S, _GAP_FACTOR = 600, 1.5


@dataclass(frozen=True)
class Trace:
    """Samples in rising order of time. Negative watts are export."""

    times: NDArray[np.float64]  # Unix seconds
    watts: NDArray[np.float64]
    until: NDArray[np.float64] | None = None  # the end of each sample, if the file states it

    @property
    def spacing(self) -> float:
        """The median time between samples; 0 if there is only one."""
        steps = np.sort(np.diff(self.times))  # the first use of np.median is slow
        return (
            float(steps[(len(steps) - 1) // 2] + steps[len(steps) // 2]) / 2 if len(steps) else 0.0
        )

    @property
    def ends(self) -> NDArray[np.float64]:
        """Until when each sample holds: the next one, or the median spacing if last or at a gap."""
        if self.until is not None:
            return self.until
        spacing, steps = self.spacing, np.diff(self.times)
        is_gap = (steps > _GAP_S) & (steps > _GAP_FACTOR * spacing)
        if is_gap.any():
            is_gap &= ~(steady(steps) & (steps <= 3600))
        held = np.where(is_gap, self.times[:-1] + spacing, self.times[1:])
        return np.append(held, self.times[-1] + spacing)


class Columns(NamedTuple):
    time: list[int]  # one column, or a date's and a clock's
    power: int
    exponent: int


def find_columns(header: list[str]) -> Columns | None:
    names = [folded(cell) for cell in header]
    time = next((names.index(name) for name in (*_TIME_NAMES, "date") if name in names), None)
    power = next((name for name in _POWER_NAMES if name in names), None)
    if time is None or power is None:
        return None
    date = [names.index("date")] if "date" in names and names[time] == "time" else []
    return Columns([*date, time], names.index(power), _POWER_NAMES[power])


def is_sample(cells: list[str]) -> bool:
    return looks_like_date(cells[0])


def says_more(header: list[str], columns: Columns, rows: list[Row], wants_trace: bool) -> bool:
    """Whether reading the table as a trace would leave something out, or misplace its rows."""
    others = [name for i, name in enumerate(header) if i not in (*columns.time, columns.power)]
    if others:
        from .words import meanings

        said = frozenset().union(*map(meanings, others))
        has_values = any(
            unit_in(name)
            or (meanings(name) & {"import", "export", "power"} and "other" not in meanings(name))
            for name in others
        )
        if said & {"start", "end", "duration", "label", "unit"} or (has_values and not wants_trace):
            return True
        first = [
            tuple(cells[i] for i in columns.time)
            for _, cells in rows[:200]
            if len(cells) >= len(header)
        ]
        if len(set(first)) < 0.75 * len(first):  # several devices
            return True
    if folded(header[columns.power]) == "watts" or len(rows) < 6:
        return False
    # Rows that begin one step after midnight may be named by their ends.
    for pair in (rows[:2], rows[:-3:-1]):
        found = [re.search(r"(\d\d?):(\d\d)", " ".join(cells)) for _, cells in pair]
        minutes = [int(each[1]) % 12 * 60 + int(each[2]) for each in found if each]
        if len(minutes) == 2 and minutes[1] == 2 * minutes[0] >= 10:
            return True
    return False


def to_model(trace: Trace, watts: Decimals, name: str, notes: Notes) -> EnergyUsageInformation:
    """A trace as a series in W, each sample lasting as long as it holds."""
    start, end = (np.floor(times).astype(np.int64) for times in (trace.times, trace.ends))
    if cut := int((start != trace.times).sum()):
        notes.warn("a time is cut to whole seconds", count=cut)
    kind = ReadingType(
        unit=codes.W,
        kind=codes.POWER,
        accumulation=codes.INSTANTANEOUS,
        commodity=codes.ELECTRICITY,
        direction=codes.NET if (trace.watts < 0).any() else codes.FORWARD,
    )
    readings = Readings(start, np.minimum(end, MAX_TIME) - start, watts)
    series = MeterReading(id="power", reading_type=kind, readings=readings)
    return EnergyUsageInformation(usage_points=[UsagePoint(id=name, meter_readings=[series])])


def samples(
    rows: list[Row], header: list[str], columns: Columns, separator: str, notes: Notes
) -> tuple[Trace, Decimals]:
    """The trace, and its watts exactly."""
    notes.unread(
        [n for index, n in enumerate(header) if index not in (*columns.time, columns.power)]
    )
    line_numbers, stamps, cells_of_power = _cells(rows, header, columns, notes)
    name = header[columns.power].strip()
    watts = numbers(
        cells_of_power,
        line_numbers,
        name,
        Spelling(separator),
        notes,
        is_small=columns.exponent > 0 or None,
    )
    if not watts.present.any():
        raise notes.error("the trace has no samples")
    parsed = parse_times(stamps, line_numbers, notes, may_be_days=False)
    seconds = series_to_utc(parsed, line_numbers, notes)
    times, lines = seconds + parsed.fraction, np.array(line_numbers)
    if watts.missing is not None:
        missing = lines[watts.missing]
        notes.warn("a row with no watts is skipped", int(missing[0]), len(missing))
        times, lines, watts = times[watts.present], lines[watts.present], watts[watts.present]
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        notes.warn("rows are out of order, and have been sorted", int(lines[back[0] + 1]))
        order = np.argsort(times, kind="stable")
        times, lines, watts = times[order], lines[order], watts[order]
    if (held := np.append(np.diff(times) > 0, True)).sum() < len(times):
        notes.warn(
            "a time is repeated; its last row holds", int(lines[~held][0]), int((~held).sum())
        )
        times, watts = times[held], watts[held]
    watts = watts.shifted(columns.exponent)
    return Trace(times, watts.floats()), watts


def _is_units(cells: list[str], columns: Columns) -> bool:
    unit = folded("".join(cells[columns.power : columns.power + 1]))
    return _POWER_NAMES.get(unit) == columns.exponent


def _cells(
    rows: list[Row], header: list[str], columns: Columns, notes: Notes
) -> tuple[list[int], list[str], list[str]]:
    line_numbers, stamps, powers = [], [], []
    power, first, last = columns.power, columns.time[0], columns.time[-1]
    needed, width = max(power, first, last), len(header)
    for line, cells in rows:
        if cells == header or cells[0].startswith("#"):
            continue
        if not cells[0][:1].isdigit() and (is_total(cells) or _is_units(cells, columns)):
            notes.warn("a row of totals or of units is skipped", line)
            continue
        if len(cells) <= needed:
            raise notes.error("the row lacks a cell; is the file cut off?", line)
        if len(cells) > width and "".join(cells[width:]).strip():
            raise notes.error("the row has more cells than the header; is a comma decimal?", line)
        line_numbers.append(line)
        stamps.append(cells[first] if first == last else f"{cells[first]} {cells[last]}")
        powers.append(cells[power])
    return line_numbers, stamps, powers
