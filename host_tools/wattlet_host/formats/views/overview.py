"""The table that `wattlet show` prints: a row for each series, with a sparkline."""

from collections.abc import Iterator, Sized
from datetime import tzinfo

import numpy as np
from click import style

from ...model import EnergyUsageInformation, MeterReading, UsagePoint, codes
from ...model.readings import MAX_TIME, MIN_TIME
from ...model.totals import SeriesTotals, totals_of
from ..common.notes import counted, printable
from ..common.times import DAY, local_text, wall
from .columns import Column, lay_out

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_IN_KILO = ("Wh", "VAh", "VArh")


def overview(
    model: EnergyUsageInformation,
    zone: tzinfo | None,
    width: int = 160,
    *,
    ascii_only: bool = False,
) -> Iterator[str]:
    """The lines, with colour codes that `click.echo` removes for a pipe.

    Times are in `zone`, or else in the file's own local time, or else in UTC.
    """
    for point in model.usage_points:
        yield style(printable(point.name or point.id or "A usage point"), bold=True)
        has_readings = any(series.readings for series in point.meter_readings)
        if has_readings:
            yield from _table(point, zone, width, ascii_only)
        others: dict[str, Sized] = {
            "usage summary": point.usage_summaries,
            "power quality summary": point.power_quality_summaries,
            "event": point.events,
        }
        said = [] if has_readings else ["no readings"]
        said += [counted(len(items), noun) for noun, items in others.items() if items]
        if said:
            yield style(" " + ", ".join(said).replace("summarys", "summaries"), dim=True)
        yield ""
    if not model.usage_points:
        yield f"No usage points; {counted(len(model.reading_types), 'reading type')}."


def _table(point: UsagePoint, zone: tzinfo | None, width: int, ascii_only: bool) -> Iterator[str]:
    rows = [(each, totals_of(point, each)) for each in point.meter_readings if each.readings]
    bars, shape_width = _PLAIN_BARS if ascii_only else _BARS, min(max(width - 66, 12), 48)
    periods = ["\n".join(_local(t, point, zone) for t in (x.start, x.end)) for _, x in rows]
    columns = [
        Column("Series", [series_name(totals) for _, totals in rows]),
        Column(f"Period ({_clock_name(point, zone)})", periods),
        Column("Count", [f"{totals.count:,}" for _, totals in rows], right=True),
        Column("Total", [series_total(*row) for row in rows], right=True),
    ]
    if any(totals.cost is not None for _, totals in rows):
        columns.append(Column("Cost", [_cost(*row) for row in rows], right=True))
    shapes = [sparkline(series, shape_width, bars) for series, _ in rows]
    columns.append(Column("Shape", shapes, colour="cyan"))
    return lay_out(columns, width, "-" if ascii_only else "─")


def sparkline(series: MeterReading, width: int, bars: str = _BARS) -> str:
    """The mean rate in each of `width` equal spans, with a space where there is no reading."""
    readings = series.readings[series.readings.value.present]
    if not readings:
        return ""
    width = min(width, len(readings))
    first, span = readings.start[0], int(readings.end.max() - readings.start[0])
    middle = readings.start - first + readings.duration / 2
    slot = np.minimum(middle * width / max(span, 1), width - 1).astype(int)
    is_amount = series.reading_type.additive and readings.duration.all()
    weights = np.bincount(slot, readings.duration if is_amount else None, width)
    means = np.bincount(slot, readings.value.floats(), width) / np.where(weights, weights, np.nan)
    low = min(np.nanmin(means), 0) if is_amount else np.nanmin(means)
    levels = (means - low) / ((np.nanmax(means) - low) or 1) * (len(bars) - 1)
    return "".join(" " if np.isnan(level) else bars[round(level)] for level in levels.tolist())


def _clock_name(point: UsagePoint, zone: tzinfo | None) -> str:
    local_time = point.local_time
    has_own = local_time and (local_time.tz_offset or local_time.dst_offset)
    return "local" if zone or has_own else "UTC"


def _local(time: int, point: UsagePoint, zone: tzinfo | None) -> str:
    if zone or not point.local_time or not MIN_TIME + DAY < time < MAX_TIME - DAY:
        return local_text(time, zone)
    return wall(time + min(max(point.local_time.offset_at(time), -DAY), DAY))


def series_name(totals: SeriesTotals) -> str:
    name = printable(totals.name or "")
    remarks = [totals.flow] * (totals.flow != "forward") + ["forecast"] * totals.forecast
    extra = ", ".join(printable(r) for r in remarks if r and r not in name.lower())
    return f"{name} ({extra})".strip() if extra else name


def series_total(series: MeterReading, totals: SeriesTotals) -> str:
    unit = printable(totals.unit or "(unit unknown)")
    if totals.total is None:
        values = series.readings.value.shifted(series.reading_type.multiplier or 0)
        floats = values.floats()[values.present]
        bounds = dict.fromkeys(
            f"{bound:,.10g}" for bound in np.sort(floats)[:: max(len(floats) - 1, 1)]
        )
        return f"{' to '.join(bounds)} {unit}"
    if unit in _IN_KILO and abs(totals.total) >= 1000:
        return f"{totals.total / 1000:,f} k{unit}"
    return f"{totals.total:,f} {unit}"


def _cost(series: MeterReading, totals: SeriesTotals) -> str:
    currency = series.reading_type.currency
    name = printable(codes.CURRENCY.name(currency)) if currency else ""
    return "" if totals.cost is None else f"{totals.cost:,.2f} {name}".strip()
