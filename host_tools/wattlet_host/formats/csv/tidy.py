"""wattlet's own table: a row for each reading, in UTC, with the multiplier applied."""

import operator
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import (
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    Tags,
    UsagePoint,
    codes,
    decimals,
)
from ...model.fields import fields_of
from ..common.losses import Losses, distinct_ids, holding
from ..common.notes import Notes
from ..common.times import ends_to_utc, stamps
from ..common.units import folded
from .dates import parse_times, series_to_utc
from .numbers import MARKS, Spelling, numbers
from .table import Rows, is_total

HOLDS = holding(
    EnergyUsageInformation="UsagePoint",
    UsagePoint="ID name MeterReading",
    MeterReading="ID name ReadingType",
    ReadingType="unit multiplier direction currency kind accumulationBehaviour commodity "
    "defaultQuality",
    Reading="interval value cost quality tou consumptionTier cpp",
)
# The columns that hold a ReadingType's codes, and the attribute that each holds.
_CODES = {
    "unit": "unit",
    "flow": "direction",
    "currency": "currency",
    "kind": "kind",
    "accumulation": "accumulation",
    "commodity": "commodity",
    "default_quality": "default_quality",
}
_NAMES = ("usage_point", "series", "usage_point_id", "series_id")
_TAGS = ("quality", "tou", "tier", "cpp")
COLUMNS: tuple[str, ...] = (
    *_NAMES[:2],
    "start",
    "end",
    "value",
    "unit",
    "flow",
    "cost",
    "currency",
    *_TAGS,
)
COLUMNS += (*list(_CODES)[3:], *_NAMES[2:])
_FIELDS = {field.attribute: field for field in fields_of(ReadingType)}
_TABLES: dict[str, Any] = {column: _FIELDS[attribute].kind for column, attribute in _CODES.items()}
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = re.compile(r"'*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def _cell(label: str, text: str | None, losses: Losses) -> str:
    text = losses.text(label, text or "")
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]', text) else text


def _uncell(cell: str) -> str | None:
    cell = cell.strip()
    return (cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell) or None


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    losses.check(model, HOLDS)
    yield ",".join(COLUMNS) + "\r\n"
    for point, point_id in zip(model.usage_points, _ids(model.usage_points, losses), strict=True):
        all_series, written = point.meter_readings, 0
        for series, series_id in zip(all_series, _ids(all_series, losses), strict=True):
            cells = {
                "usage_point": _cell("UsagePoint.name", point.name, losses),
                "series": _cell("MeterReading.name", series.name, losses),
                "usage_point_id": _cell("UsagePoint.ID", point_id, losses),
                "series_id": _cell("MeterReading.ID", series_id, losses),
            }
            for column, attribute in _CODES.items():
                code = getattr(series.reading_type, attribute)
                name = None if code is None else _TABLES[column].name(code)
                cells[column] = _cell(_FIELDS[attribute].label, name, losses)
            is_empty = True
            for chunk in series.readings.chunks():
                is_empty = False
                yield _rows(chunk, series.reading_type.multiplier or 0, cells, losses)
            losses.drop("UsagePoint.MeterReading with no readings", is_empty)
            written += not is_empty
        losses.drop("EnergyUsageInformation.UsagePoint with no readings", not written)


def _ids(nodes: list[Any], losses: Losses) -> list[str]:
    ids = distinct_ids(losses.text(f"{type(n).__name__}.ID", n.id or "") or n.name for n in nodes)
    for node, made in zip(nodes, ids, strict=True):
        losses.change(f"{type(node).__name__}.ID", "made unique", node.id not in (None, "", made))
    return ids


def _rows(chunk: Readings, multiplier: int, cells: dict[str, str], losses: Losses) -> str:
    def joined(first: str, last: str) -> str:
        return ",".join(cells[c] for c in COLUMNS[COLUMNS.index(first) : COLUMNS.index(last) + 1])

    def spelled(tags: Tags) -> str:
        qualities = _cell(
            "Reading.quality", ";".join(map(codes.QUALITY.name, tags.qualities)), losses
        )
        return ",".join((qualities, *("" if n is None else str(n) for n in tags[1:])))

    head, unit, tail = (
        joined("usage_point", "series"),
        joined("unit", "flow"),
        joined("kind", "series_id"),
    )
    endings = [f"{cells['currency']},{spelled(tags)},{tail}\r\n" for tags in chunk.tags]
    rows = zip(
        stamps(chunk.start),
        stamps(chunk.end),
        chunk.value.shifted(multiplier).texts(),
        chunk.cost.texts() if chunk.cost else [""] * len(chunk),
        chunk.tag.tolist(),
        strict=True,
    )
    return "".join(
        [f"{head},{s},{e},{v},{unit},{cost},{endings[tag]}" for s, e, v, cost, tag in rows]
    )


def find_columns(header: list[str]) -> dict[str, int] | None:
    names = [folded(cell).replace(" ", "_") for cell in header]
    found = {column: names.index(column) for column in COLUMNS if column in names}
    return found if {"series_id", "start", "end", "value"} <= set(found) else None


def read(
    table: Rows, header: list[str], columns: dict[str, int], decimal: str | None
) -> EnergyUsageInformation:
    notes, width, first = table.notes, len(header), columns["start"]
    notes.unread([name for index, name in enumerate(header) if index not in columns.values()])

    def getter(*names: str) -> Any:
        return operator.itemgetter(*(columns.get(name, -1) for name in names))

    key_of, tags_of = getter(*_NAMES, *_CODES), getter(*_TAGS)
    amounts_of, needed = getter("start", "end", "value", "cost"), max(columns.values())
    groups: dict[tuple[str, ...], list[tuple[Any, ...]]] = defaultdict(list)
    tag_cells: dict[tuple[str, ...], tuple[int, int]] = {}
    for line, cells in table.rows:
        if cells == header:
            continue
        if not "".join(cells[first : first + 1]).strip() and is_total(cells):
            notes.warn("a row of totals is skipped", line)
            continue
        if len(cells) <= needed or "".join(cells[width:]).strip():
            cause = f"the row has {len(cells)} cells and the header {width}; is the file cut off?"
            raise notes.error(cause, line)
        cells.append("")  # for the columns that the file lacks
        tag = tag_cells.setdefault(tags_of(cells), (len(tag_cells), line))[0]
        groups[key_of(cells)].append((line, tag, *amounts_of(cells)))

    tags = []
    for (qualities, *others), (_, line) in tag_cells.items():
        try:
            names = (_uncell(qualities) or "").split(";")
            found = tuple(codes.QUALITY.code(name.strip()) for name in names if name.strip())
            tags.append(Tags(found, *(decimals.whole(n) if n.strip() else None for n in others)))
        except ValueError as error:
            raise notes.error(error, line) from None

    points: dict[tuple[str | None, ...], UsagePoint] = {}
    for (point_name, name, point_id, series_id, *values), rows in _regrouped(groups).items():
        kind = ReadingType(**dict(zip(_CODES.values(), values, strict=True)))
        readings = _readings(rows, tags, Spelling(table.separator, MARKS.get(decimal or "")), notes)
        point = points.setdefault((point_id, point_name), UsagePoint(id=point_id, name=point_name))
        point.meter_readings.append(
            MeterReading(id=series_id, name=name, reading_type=kind, readings=readings)
        )
    return EnergyUsageInformation(usage_points=list(points.values()))


def _regrouped(groups: dict[tuple[str, ...], list[Any]]) -> dict[tuple[Any, ...], list[Any]]:
    """By names and codes rather than by cells, which may spell one thing in several ways."""
    regrouped: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for cells, rows in groups.items():
        texts = list(map(_uncell, cells))
        named = zip(_TABLES.values(), texts[len(_NAMES) :], strict=True)
        regrouped[*texts[: len(_NAMES)], *(text and table.code(text) for table, text in named)] += (
            rows
        )
    return {key: sorted(rows) for key, rows in regrouped.items()}


def _readings(
    rows: list[tuple[Any, ...]], tags: list[Tags], spelling: Spelling, notes: Notes
) -> Readings:
    lines, tag, starts, ends, values, costs = zip(*rows, strict=True)
    start = series_to_utc(parse_times(starts, lines, notes), lines, notes)
    end = parse_times(ends, lines, notes)
    if end.local.any():
        end.seconds[end.local] = ends_to_utc(end.seconds[end.local], start[end.local], notes)
    duration = np.where(np.array(starts, object) == np.array(ends, object), 0, end.seconds - start)
    for index in np.flatnonzero(duration < 0)[:1]:
        raise notes.error("the reading ends before it starts", lines[index])
    spelling = replace(spelling, columns=(values, costs))
    value = numbers(values, lines, "value", spelling, notes)
    cost = numbers(costs, lines, "cost", spelling, notes, is_small=True)
    return Readings(start, duration, value, cost, tag=tag, tags=tags)
