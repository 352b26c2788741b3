"""A trace: samples of power, in the columns `time,watts`."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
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
from .dates import looks_like_date, parse_times, series_to_utc
from .table import Row, Table, folded, is_total, numbers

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
MAX_PREAMBLE = 200
_GAP_S, _GAP_FACTOR = 600, 1.5


@dataclass(frozen=True)
class Trace:
    """Samples in rising order of time. Negative watts are export."""

    times: NDArray[np.float64]  # Unix seconds
    watts: NDArray[np.float64]

    @property
    def spacing(self) -> float:
        """The median time between samples; 0 if there is only one."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    @property
    def ends(self) -> NDArray[np.float64]:
        """Until when each sample holds: the next one, or the median spacing if last or at a gap."""
        spacing, steps = self.spacing, np.diff(self.times)
        is_gap = (steps > _GAP_S) & (steps > _GAP_FACTOR * spacing)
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


def read_trace(table: Table) -> Trace:
    for count, (line, cells) in enumerate(table.rows):
        if columns := find_columns(cells):
            return _samples(table, table.rows, cells, columns)[0]
        if count > MAX_PREAMBLE:
            break
        if not count and len(cells) == 2 and looks_like_date(cells[0]):
            table.notes.warn("there is no header; the columns are taken as time and watts")
            rows = chain([(line, cells)], table.rows)
            return _samples(table, rows, ["time", "watts"], Columns([0], 1, 0))[0]
    raise table.notes.error("a trace needs a header with the columns time and watts")


def read_model(
    table: Table, header: list[str], columns: Columns, name: str
) -> EnergyUsageInformation:
    """A trace as a series in W, each sample lasting as long as it holds."""
    trace, watts = _samples(table, table.rows, header, columns)
    start, end = (np.floor(times).astype(np.int64) for times in (trace.times, trace.ends))
    if cut := int((start != trace.times).sum()):
        table.notes.warn("a time is cut to whole seconds", count=cut)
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


def _samples(
    table: Table, rows: Iterator[Row], header: list[str], columns: Columns
) -> tuple[Trace, Decimals]:
    notes = table.notes
    line_numbers, stamps, cells_of_power = _cells(rows, header, columns, notes)
    name = header[columns.power].strip()
    watts = numbers(cells_of_power, line_numbers, name, table.separator, notes)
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
    rows: Iterator[Row], header: list[str], columns: Columns, notes: Notes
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
