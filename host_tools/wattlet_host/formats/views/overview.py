"""The table that `wattlet show` prints: a row for each series, with a sparkline."""

from collections import Counter
from datetime import tzinfo

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...model import EnergyUsageInformation, MeterReading, UsagePoint, codes
from ...model.readings import MAX_TIME, MIN_TIME
from ...model.totals import SeriesTotals, totals_of
from ..common.notes import counted, printable
from ..common.times import DAY, local_text, wall

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_IN_KILO = ("Wh", "VAh", "VArh")


def print_overview(model: EnergyUsageInformation, zone: tzinfo | None, console: Console) -> None:
    """Times are in `zone`, or else in the file's own local time, or else in UTC."""
    bars = _PLAIN_BARS if console.options.ascii_only else _BARS
    width = min(max(console.width - 66, 12), 48)
    for point in model.usage_points:
        rows = [
            (series, totals_of(point, series)) for series in point.meter_readings if series.readings
        ]
        console.print(Text(printable(point.name or point.id or "A usage point"), "bold"))
        if rows:
            has_cost = any(totals.cost is not None for _, totals in rows)
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), header_style="dim"
            )
            table.add_column("Series", overflow="fold")
            table.add_column(f"Period ({_clock_name(point, zone)})", no_wrap=True)
            for heading in ("Count", "Total", *["Cost"] * has_cost):
                table.add_column(heading, justify="right", overflow="fold")
            table.add_column("Shape", no_wrap=True, style="cyan")
            for series, totals in rows:
                period = "\n".join(_local(t, point, zone) for t in (totals.start, totals.end))
                cells = [_name(totals), period, f"{totals.count:,}", _total(series, totals)]
                cells += [_cost(series, totals)] * has_cost + [sparkline(series, width, bars)]
                table.add_row(*map(Text, cells))
            console.print(table)
        others = Counter(
            {
                "usage summary": len(point.usage_summaries),
                "power quality summary": len(point.power_quality_summaries),
                "event": len(point.events),
            }
        )
        said = [counted(n, noun).replace("summarys", "summaries") for noun, n in (+others).items()]
        if said or not rows:
            console.print(Text(" " + ", ".join(["no readings"] * (not rows) + said), "dim"))
        console.print()
    if not model.usage_points:
        console.print(
            Text(f"No usage points; {counted(len(model.reading_types), 'reading type')}.")
        )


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


def _name(totals: SeriesTotals) -> str:
    name = printable(totals.name or "")
    remarks = [totals.flow] * (totals.flow != "forward") + ["forecast"] * totals.forecast
    extra = ", ".join(printable(r) for r in remarks if r and r not in name.lower())
    return f"{name} ({extra})".strip() if extra else name


def _total(series: MeterReading, totals: SeriesTotals) -> str:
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
