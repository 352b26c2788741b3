"""Reads CMEP. A time is the end of its interval, in UTC.

A record's purpose says what its readings are. RESEND and ADJUSTMENT replace those with the same
time. SUMMARY repeats the intervals as totals, and PROFILE and TEMPLATE were not measured, so each
of these is a series of its own.
"""

import calendar
import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from ...model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    SummaryMeasurement,
    Tags,
    UsagePoint,
    UsageSummary,
    codes,
    decimals,
)
from ..common.merge import Corrections
from ..common.notes import Notes
from ..common.sources import Source
from ..common.times import checked, parse_stamp
from ..csv.table import Table
from . import terms

_REPLACING = ("RESEND", "ADJUSTMENT")
_APART = ("SUMMARY", "PROFILE", "TEMPLATE")
_PURPOSES = ("OK", "HISTORY", *_REPLACING, *_APART)
_FIRST_VERSION = "19970401"
_STALE = "stale"  # flag N, with a value that was left in from an earlier read


@dataclass
class _Series:
    model: MeterReading
    starts: list[int] = field(default_factory=list)
    durations: list[int] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)

    def add(self, start: int, end: int, flag: str, value: str) -> None:
        if flag == _STALE:
            return
        self.starts.append(start)
        self.durations.append(end - start)
        self.flags.append(flag)
        self.values.append(value)


def read(source: Source) -> Iterator[EnergyUsageInformation]:
    reader = _Reader(source.notes)
    resent = _Reader(source.notes)
    for line, cells in Table(source, r"MEP\w{4}").rows:
        cells = [cell.strip() for cell in cells]
        at = _purpose_at(cells)
        is_resent = "".join(cells[at : at + 1]).upper() in _REPLACING
        (resent if is_resent else reader).add(line, cells, at)
    yield reader.model()
    if points := resent.model(latest_only=True).usage_points:
        yield Corrections(usage_points=points)


def _purpose_at(cells: list[str]) -> int:
    """Senders differ in how many fields come before the purpose."""
    usual = 5 if cells[1:2] == [_FIRST_VERSION] else 8
    found = (i for i in (usual, 8, 9, 7) if i < len(cells) and cells[i].upper() in _PURPOSES)
    return next(found, usual)


@functools.lru_cache(maxsize=1 << 16)
def _time(text: str) -> int:
    if re.fullmatch(r"\d{12}(\d\d)?", text, re.ASCII):
        with contextlib.suppress(ValueError):
            return parse_stamp(f"{text[:8]}T{text[8:10]}:{text[10:12]}:{text[12:] or '00'}Z")[0]
    raise ValueError(f"{text[:40]!r} is not a time in the form CCYYMMDDHHMM")


def _months_later(time: int, months: int) -> int:
    if not months:
        return time
    when = datetime.fromtimestamp(time, UTC)
    year, month = divmod(when.year * 12 + when.month - 1 + months, 12)
    day = min(when.day, calendar.monthrange(year, month + 1)[1])
    return calendar.timegm(when.replace(year, month + 1, day).timetuple())


class _Reader:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._purpose = ""  # of the record in hand, if that sets its series apart
        self._points: dict[str, UsagePoint] = {}
        self._series: dict[tuple[str, ...], _Series] = {}

    def add(self, line: int, cells: list[str], at: int) -> None:
        """`at` is the place of the purpose."""
        kind = cells[0].upper()
        if kind not in terms.MAX_TRIPLES:
            if re.fullmatch(r"\d{12}|[\d.]+", kind):
                raise self._notes.error(
                    "this line is a piece of a record; join it to the last", line
                )
            self._notes.warn(f"a record of type {cells[0][:20]!r} is not read", line)
            return
        try:
            self._purpose = cells[at].upper() if cells[at].upper() in _APART else ""
            meter = (cells[at - 1] if at > 5 else "") or cells[3 if at > 5 else 2]
            point = self._points.setdefault(meter, UsagePoint(id=meter or None))
            add = self._add_intervals if kind == "MEPMD01" else self._add_periods
            add(point, cells[at + 1].upper(), cells[at + 2].upper(), cells[at + 3 :], line)
        except IndexError:
            raise self._notes.error(
                "the record lacks a field; is the file cut off?", line
            ) from None
        except (ValueError, OverflowError) as error:
            raise self._notes.error(error, line) from None

    def model(self, latest_only: bool = False) -> EnergyUsageInformation:
        for series in self._series.values():
            index = {flag: n for n, flag in enumerate(dict.fromkeys(series.flags))}
            tags = [
                Tags((terms.QUALITIES.get(f, f),) if f not in ("", terms.NO_VALUE) else ())
                for f in index
            ]
            series.model.readings = Readings(
                series.starts,
                series.durations,
                Decimals.parse(series.values),
                tag=[index[flag] for flag in series.flags],
                tags=tags,
            )
            if latest_only:
                rows = {s: row for row, s in enumerate(series.starts) if series.values[row]}
                series.model.readings = series.model.readings[np.array([*rows.values()], int)]
        return EnergyUsageInformation(usage_points=list(self._points.values()))

    def _triples(
        self, kind: str, fields: list[str], constant: str, line: int
    ) -> list[tuple[str, str, str]]:
        """From the count on: each time or label, its flag's letter, and its value."""
        if not re.fullmatch(r"\d{1,6}", fields[0], re.ASCII):
            raise ValueError(f"{fields[0][:40]!r} is not a count")
        count, data = int(fields[0]), fields[1:]
        if len(data) < 3 * count:
            raise ValueError(f"it counts {count} readings and has fewer; is the file cut off?")
        if any(data[3 * count + 1 :]):  # one field more is a CRC
            raise ValueError(f"it counts {count} readings and has more")
        if count > terms.MAX_TRIPLES[kind]:
            self._notes.fault(f"a {kind} record has over {terms.MAX_TRIPLES[kind]} readings", line)
        factor, power = decimals.split(constant or "1")
        triples = []
        for at in range(0, 3 * count, 3):
            flag, value = data[at + 1][:1].upper(), data[at + 2]
            if value:
                digits, exponent = decimals.split(value)
                if (factor, power) != (1, 0):
                    decimals.split(value := decimals.plain(digits * factor, exponent + power))
                if flag == terms.NO_VALUE:
                    flag, value = _STALE if digits else flag, ""
            if flag == _STALE:
                self._notes.warn("a value that is flagged N is no reading, and is left out", line)
            triples.append((data[at], flag if flag.isalpha() else "", value))
        return triples

    def _series_of(self, point: UsagePoint, commodity: str, units: str, label: str = "") -> _Series:
        key = (point.id or "", commodity, units, label, self._purpose)
        if key not in self._series:
            kind = terms.reading_type(units, commodity)
            if (spelling := label.replace("PART-PEAK-", "PEAK-")) in terms.LABELS:
                kind.tou = terms.LABELS.index(spelling) or None
            if self._purpose:
                kind.default_quality = codes.DERIVED
            name = " ".join(filter(None, (units, label, self._purpose)))
            point.meter_readings.append(MeterReading(id=name or None, reading_type=kind))
            self._series[key] = _Series(point.meter_readings[-1])
        return self._series[key]

    def _add_intervals(
        self, point: UsagePoint, commodity: str, units: str, fields: list[str], line: int
    ) -> None:
        constant, interval = fields[0], fields[1].zfill(8)  # a spreadsheet drops leading zeros
        if not re.fullmatch(r"\d{8}", interval, re.ASCII):
            raise ValueError(f"{interval[:40]!r} is not an interval in the form MMDDHHMM")
        months, days, hours, minutes = (int(interval[i : i + 2]) for i in range(0, 8, 2))
        seconds = ((days * 24 + hours) * 60 + minutes) * 60
        series, is_register = self._series_of(point, commodity, units), "REG" in units
        end = None
        for time, flag, value in self._triples("MEPMD01", fields[2:], constant, line):
            if time:
                end = _time(time)
            elif end is None or not (months or seconds):
                raise ValueError("a reading has no time, and none follows from the one before")
            else:
                end = checked(_months_later(end, months) + seconds)
            start = end if is_register else checked(_months_later(end, -months) - seconds)
            series.add(start, end, flag, value)

    def _add_periods(
        self, point: UsagePoint, commodity: str, units: str, fields: list[str], line: int
    ) -> None:
        if len(fields[2]) < 12 or not fields[2].isdigit():
            self._add_timeless(point, commodity, units, fields, line)
            return
        start, end = _time(fields[2]), _time(fields[3])
        if end < start:
            raise ValueError("the period ends before it starts")
        for label, flag, value in self._triples("MEPMD02", fields[4:], fields[1], line):
            self._series_of(point, commodity, units, label.upper() or "TOTAL").add(
                start, end, flag, value
            )

    def _add_timeless(
        self, point: UsagePoint, commodity: str, units: str, fields: list[str], line: int
    ) -> None:
        """The first form of MEPMD02 has no times, so its amounts can only be summaries."""
        kind = terms.reading_type(units, commodity)
        self._notes.warn("a MEPMD02 record has no times, so it is read as a summary", line)
        for label, flag, value in self._triples("MEPMD02", fields[1:], fields[0], line):
            amount = SummaryMeasurement(
                unit=kind.unit,
                multiplier=kind.multiplier,
                value=decimals.parse(value) if value else None,
            )
            point.usage_summaries.append(
                UsageSummary(
                    name=label or None,
                    quality_of_reading=terms.QUALITIES.get(flag),
                    overall_consumption_last_period=amount,
                )
            )
