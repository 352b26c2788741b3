"""Writes CMEP: MEPMD02 for a series of one time-of-use period, and MEPMD01 for the others."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ...model import (
    EnergyUsageInformation,
    Readings,
    ReadingType,
    Tags,
    UsagePoint,
    codes,
)
from ...model.codes import Code
from ...model.fields import fields_of
from ..common.losses import Losses, Survey, distinct_ids, holding, tag_counts
from ..common.times import DAY, Seconds, stamps
from . import terms

HOLDS = holding(
    EnergyUsageInformation="UsagePoint",
    UsagePoint="ID MeterReading",
    MeterReading="ID ReadingType",
    ReadingType="unit multiplier direction accumulationBehaviour commodity kind tou",
    Reading="interval value quality",
)
_FLAGS = {code: flag for flag, code in terms.QUALITIES.items()}
_COMMODITIES: dict[Code | None, str] = {
    codes.SERVICE_OF_COMMODITY[code]: word for word, code in terms.COMMODITIES.items()
}
_LONGEST_INTERVAL = 99 * DAY
_PUNCTUATION = str.maketrans("", "", "-:T")


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    losses.check(model, HOLDS)
    wanted = [_plain(point.id or point.name or "") for point in model.usage_points]
    meters = distinct_ids(wanted)
    taken = set(meters)
    for point, meter in zip(model.usage_points, meters, strict=True):
        losses.change("UsagePoint.ID", "made plain and unique", point.id not in (None, "", meter))
        seen: set[tuple[str, ...]] = set()
        for series in point.meter_readings:
            survey = Survey.of(series.readings)
            losses.drop("UsagePoint.MeterReading with no readings", not survey.count)
            if not survey.count:
                continue
            commodity, units, shift = _words(point, series.reading_type, losses)
            label = _label(series.reading_type, survey, losses)
            losses.drop("MeterReading.ID", series.id not in (None, "", f"{units} {label}".strip()))
            own_meter = meter
            if (commodity, units, label) in seen:
                # A record cannot say which of two like series it belongs to.
                own_meter = next(
                    m for n in range(2, len(taken) + 3) if (m := f"{meter}-{n}") not in taken
                )
                taken.add(own_meter)
                losses.change("UsagePoint.MeterReading", "moved to a meter id of its own")
            seen.add((commodity, units, label))
            written = _times(np.array([survey.end]))[0]
            head = f"{terms.VERSION},wattlet,,,,{written},{own_meter},OK,{commodity},{units}"
            for chunk in series.readings.chunks(48 * 96):
                yield "".join(_records(chunk, head, label, shift, "REG" in units, losses))
        losses.drop("EnergyUsageInformation.UsagePoint with no readings", not seen)


def _plain(text: str) -> str:
    """An id that needs no quoting, and that no spreadsheet takes for a formula."""
    return re.sub(r'[,;|"\x00-\x1f\x7f\ud800-\udfff]|^[=+@-]', "_", text.strip())


def _words(point: UsagePoint, kind: ReadingType, losses: Losses) -> tuple[str, str, int]:
    """The commodity, the units, and the power of ten that takes values to those units."""
    commodity = _COMMODITIES.get(
        codes.SERVICE_OF_COMMODITY.get(kind.commodity, point.service_kind), ""
    )
    units = next((word for word, (unit, _) in terms.UNITS.items() if unit == kind.unit), "")
    if units.startswith("K"):
        units = (
            next((word for word, flow in terms.FLOWS.items() if flow == kind.direction), "") + units
        )
    is_register = kind.accumulation in (1, 2, 3, 9, 13, 14)
    units += ("REG" if units else "REGISTER") * is_register
    said = terms.reading_type(units, commodity)
    for field in fields_of(ReadingType):
        value = getattr(kind, field.attribute)
        is_checked = field.label in HOLDS and field.attribute not in ("multiplier", "tou")
        if is_checked and value not in (None, getattr(said, field.attribute)):
            losses.drop(field.label)
    return commodity, units, (kind.multiplier or 0) - (said.multiplier or 0)


def _label(kind: ReadingType, survey: Survey, losses: Losses) -> str:
    """The label for MEPMD02, or "" for MEPMD01."""
    if kind.tou and 0 < kind.tou < len(terms.LABELS):
        return terms.LABELS[kind.tou]
    losses.drop("ReadingType.tou", kind.tou is not None)
    return "TOTAL" if max(survey.durations) > _LONGEST_INTERVAL else ""


def _times(times: Seconds) -> list[str]:
    return [text[:16].translate(_PUNCTUATION) for text in stamps(times)]


def _flag(tags: Tags, count: int, losses: Losses) -> str:
    flags = [_FLAGS.get(code) or _nearest_flag(code) for code in tags.qualities]
    flag = next(filter(None, flags), "")
    if tags.qualities != ((terms.QUALITIES.get(flag, flag),) if flag else ()):
        losses.drop("Reading.quality", count)
    return flag


def _nearest_flag(code: Code) -> str:
    if isinstance(code, str):
        return code if re.fullmatch("[A-MO-Z]", code) else ""
    return "E" if code in (codes.INTERPOLATED, codes.DERIVED, codes.FORECAST) else ""


def _records(
    chunk: Readings, head: str, label: str, shift: int, is_register: bool, losses: Losses
) -> Iterator[str]:
    losses.check_readings(chunk, HOLDS)
    too_short = (chunk.duration > 0) & (chunk.duration < 60)
    losses.drop("Reading.interval under a minute", int(too_short.sum()))
    chunk = chunk[~too_short]
    start, end = chunk.start // 60 * 60, chunk.end // 60 * 60
    losses.change(
        "Reading.interval",
        "cut to minutes",
        int(((start != chunk.start) | (end != chunk.end)).sum()),
    )
    if is_register and not label:
        losses.change(
            "Reading.interval", "given as its end, for a register", int((start != end).sum())
        )
        start = end
    flags = {tags: _flag(tags, count, losses) for tags, count in tag_counts(chunk).items()}
    values, marks = (
        chunk.value.shifted(shift).texts(),
        [flags[chunk.tags[i]] for i in chunk.tag.tolist()],
    )
    amounts = [
        f"{mark or ('' if value else terms.NO_VALUE)},{value}"
        for mark, value in zip(marks, values, strict=True)
    ]
    ends = _times(end)
    if label:
        for first, last, amount in zip(_times(start), ends, amounts, strict=True):
            yield f"MEPMD02,{head},,1,{first},{last},1,{label},{amount},\r\n"
        return
    cuts = [0, *(np.flatnonzero(np.diff(end - start)) + 1).tolist(), len(chunk)]
    most = terms.MAX_TRIPLES["MEPMD01"]
    for run_start, run_end in itertools.pairwise(cuts):
        for at in range(run_start, run_end, most):
            until, minutes = min(at + most, run_end), int(end[at] - start[at]) // 60
            interval = f"00{minutes // 1440:02}{minutes // 60 % 24:02}{minutes % 60:02}"
            triples = ",".join(map(",".join, zip(ends[at:until], amounts[at:until], strict=True)))
            yield f"MEPMD01,{head},1,{interval},{until - at},{triples},\r\n"
