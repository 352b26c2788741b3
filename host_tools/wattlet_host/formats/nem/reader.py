"""Reads NEM12 (intervals) and NEM13 (the usage between two reads).

A 200 record names a meter's channel. Each 300 record below it has one day's values, and 400 records
may give their qualities. Times are the market's: UTC+10 all year, whatever `--tz` says.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    Tags,
    UsagePoint,
    codes,
)
from ..common.notes import Notes
from ..common.sources import Source
from ..common.times import DAY, parse_stamp
from ..common.units import reading_type_of, unit_named
from ..csv.table import OddRows, Table

_MARKET_OFFSET_S = 10 * 3600
_EXPORT_SUFFIXES = "ABCJKL"  # the first letter of a channel's name
# By the first letter of a quality: actual, forward estimate, substitute, final substitute, null.
_TAG_OF = {"A": 0, "V": 0, "E": 1, "S": 1, "F": 1, "N": 2}
_TAGS, _NULL = (Tags(), Tags((codes.ESTIMATED,)), Tags()), 2
_WITHOUT_READINGS = ("100", "500", "550", "900")


@dataclass
class _Channel:
    model: MeterReading
    # By their start, with the time of their last update. The latest version of a day holds.
    parts: dict[int, tuple[str, Readings]] = field(default_factory=dict)


def read(source: Source) -> Iterator[EnergyUsageInformation]:
    reader = _Reader(source.notes)
    rows = list(Table(source, r"[12]00").rows)
    odd = OddRows(len(rows), source.notes)
    for line, cells in rows:
        try:
            reader.add([cell.strip() for cell in cells], line)
        except IndexError:
            cause = "the record lacks a field; is the file cut off?"
            raise source.notes.error(cause, line) from None
        except ValueError as error:
            if cells[0].strip() not in ("300", "400") or line == rows[-1][0]:
                raise source.notes.error(error, line) from None
            odd.skip(str(error), line)
    yield reader.model()


def _time(text: str) -> int:
    if not re.fullmatch(r"\d{8}(\d{4}|\d{6})?", text, re.ASCII):
        raise ValueError(f"{text[:40]!r} is not a date in the form YYYYMMDD")
    return parse_stamp(f"{text[:8]}T{text[8:].ljust(6, '0')}Z")[0] - _MARKET_OFFSET_S


def _numbers(cells: list[str]) -> Decimals:
    return Decimals.parse([cell.replace(",", ".") for cell in cells])


class _Reader:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._points: dict[str, UsagePoint] = {}
        self._channels: dict[tuple[str, str, int | None], _Channel] = {}
        self._channel: _Channel | None = None
        self._step_s = self._shift = 0
        self._day_tags = np.zeros(0, np.int32)  # which 400 records change in place

    def add(self, cells: list[str], line: int) -> None:
        kind = cells[0]
        if kind == "200":
            minutes = int(cells[8]) if re.fullmatch(r"\d{1,4}", cells[8], re.ASCII) else 0
            if not minutes or 1440 % minutes:
                raise ValueError(f"{cells[8][:40]!r} is not an interval's length in minutes")
            self._open(cells[1], cells[4], cells[7], cells[4][:1].upper() in _EXPORT_SUFFIXES)
            self._step_s = minutes * 60
        elif kind == "300":
            self._add_day(cells, line)
        elif kind == "400":
            first, last = (int(cell) if cell.isdecimal() else 0 for cell in cells[1:3])
            if not 1 <= first <= last <= len(self._day_tags):
                raise ValueError("a 400 record names intervals that the day above it does not have")
            self._day_tags[first - 1 : last] = _TAG_OF.get(cells[3][:1].upper(), 0)
        elif kind == "250":
            self._add_period(cells, line)
        elif kind not in _WITHOUT_READINGS:
            self._notes.warn(f"a record of type {kind[:20]!r} is not read", line)

    def _open(self, meter: str, suffix: str, unit_text: str, is_export: bool) -> None:
        unit = unit_named(unit_text.lower())
        if not unit:
            self._notes.warn(f"the unit {unit_text[:40]!r} is not known")
        key = (meter, suffix, unit.code if unit else None)
        if key not in self._channels:
            kind = reading_type_of(unit, codes.ELECTRICITY)
            kind.direction = codes.REVERSE if is_export and suffix else codes.FORWARD
            kind.accumulation = codes.DELTA_DATA if kind.additive else None
            series = MeterReading(id=suffix or None, name=suffix or None, reading_type=kind)
            self._points.setdefault(meter, UsagePoint(id=meter)).meter_readings.append(series)
            self._channels[key] = _Channel(series)
        self._channel = self._channels[key]
        self._shift = (
            unit.multiplier - (self._channel.model.reading_type.multiplier or 0) if unit else 0
        )

    def _add_day(self, cells: list[str], line: int) -> None:
        if not self._step_s:
            raise ValueError("a 300 record has no 200 record above it")
        count = DAY // self._step_s
        self._day_tags = np.zeros(count, np.int32)
        end = next((i for i in range(2, len(cells)) if cells[i][:1].isalpha()), len(cells))
        if end < count + 2 or "".join(cells[count + 2 : end][: 1 if end == len(cells) else None]):
            raise ValueError(
                f"the day has {end - 2} values and should have {count}; is the file cut off?"
            )
        quality, _, _, updated = [*cells[count + 2 :], "", "", "", ""][:4]
        self._day_tags[:] = _TAG_OF.get(quality[:1].upper(), 0)
        starts = _time(cells[1]) + self._step_s * np.arange(count)
        values = _numbers(cells[2 : count + 2])
        self._keep(
            Readings(starts, self._step_s, values, tag=self._day_tags, tags=_TAGS), updated, line
        )

    def _add_period(self, cells: list[str], line: int) -> None:
        # The direction is the grid's: what it imports, the customer exports.
        self._open(cells[1], cells[4], cells[19], cells[7].upper() == "I")
        self._step_s = 0
        start, end = _time(cells[9]), _time(cells[14])
        if end < start:
            raise ValueError("the period ends before it starts")
        tag = _TAG_OF.get(cells[15][:1].upper(), 0)
        period = Readings([start], end - start, _numbers([cells[18]]), tag=tag, tags=_TAGS)
        self._keep(period, "".join(cells[21:22]), line)

    def _keep(self, readings: Readings, updated: str, line: int) -> None:
        assert self._channel
        parts, start = self._channel.parts, int(readings.start[0])
        if start in parts:
            self._notes.warn("a day is given twice; its latest version holds", line)
        if start not in parts or updated >= parts[start][0]:
            parts[start] = updated, readings.replace(value=readings.value.shifted(self._shift))

    def model(self) -> EnergyUsageInformation:
        for channel in self._channels.values():
            readings = Readings.concatenate(
                part[(part.tag != _NULL) & part.value.present] for _, part in channel.parts.values()
            )
            if missing := sum(len(part) for _, part in channel.parts.values()) - len(readings):
                self._notes.warn(
                    "an interval that is empty or flagged N is left out", count=missing
                )
            channel.model.readings = readings
        if not any(channel.parts for channel in self._channels.values()):
            raise self._notes.error("this NEM12 or NEM13 file has no readings")
        return EnergyUsageInformation(usage_points=list(self._points.values()))
