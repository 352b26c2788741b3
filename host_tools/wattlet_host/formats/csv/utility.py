"""Reads a utility's download: lines about the account, then one or more headers with their rows."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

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
from ..common.notes import FormatError
from ..common.times import Seconds, candidates
from ..common.zones import zone_or_offset
from . import costs
from .layout import Amount, Layout, Unit, flow_in, is_account, is_meter, reading_type_of, unit_in
from .periods import Periods, is_dated, parse_periods, resolve
from .table import Row, Table, folded, numbers

_CURRENCIES = {"€": 978, "£": 826, "EUR": 978, "GBP": 826, "USD": 840, "CAD": 124, "AUD": 36}
_ESTIMATED = re.compile(r"^\s*e\s*$|(?<!not )\bestimat", re.IGNORECASE)
_READ_TYPE = re.compile(r"((actual|estimated?|customer)( read(ing)?)?)?", re.IGNORECASE)
_SEEN_TAGS = (Tags(), Tags((codes.ESTIMATED,)))


@dataclass(frozen=True)
class _Account:
    """What the lines above a header say."""

    meter: str | None = None
    account: str | None = None
    address: str | None = None
    unit: Unit | None = None
    zone: str | None = None
    dates: list[str] = field(default_factory=list, compare=False)

    def with_line(self, cells: list[str]) -> "_Account":
        filled = [cell.strip() for cell in cells if cell.strip()]
        self.dates.extend(re.findall(r"\b\d\d?[/-]\d\d?[/-]\d{4}\b", " ".join(filled)))
        label, *rest = filled if len(filled) > 1 else filled[0].split(":", 1)
        name, value = folded(label), ", ".join(" ".join(part.split()) for part in rest)
        if value and is_meter(name):
            return replace(self, meter=value)
        if value and is_account(name):
            return replace(self, account=value)
        if value and re.search(r"address|location", name) and "mail" not in name:
            return replace(self, address=value)
        if re.fullmatch(r"time ?zone", name):
            return replace(self, zone=value)
        unit = unit_in(value) if re.search(r"\b(units?|uom)\b", name) else None
        # Elsewhere a short spelling, such as the W of an address, is no unit.
        named = re.search(r"\b(kwh|kilowatt.?hours|therms|ccf)\b", " ".join(filled), re.IGNORECASE)
        return replace(self, unit=unit or self.unit or (unit_in(named[0]) if named else None))


@dataclass
class _Section:
    layout: Layout
    account: _Account
    rows: list[Row] = field(default_factory=list)

    @property
    def zone(self) -> str | None:
        """The name that is above the header, or that every row has."""
        column = self.layout.zone
        named = set() if column is None else {cells[column].strip() for _, cells in self.rows}
        return self.account.zone or (min(named) if len(named) == 1 and "/" in min(named) else None)


def read(
    table: Table, preamble: list[list[str]], layout: Layout, name: str
) -> EnergyUsageInformation:
    account = _Account()
    for cells in preamble:
        account = account.with_line(cells)
    points: dict[tuple[str, object], UsagePoint] = {}
    parts: dict[object, tuple[MeterReading, list[Readings]]] = {}
    for section in _sections(table, layout, account):
        if table.notes.zone is None and (zone := section.zone):
            with contextlib.suppress(FormatError):
                table.notes.zone = zone_or_offset(zone)
        for meter, series in _series(section, table):
            point_id = meter or section.account.meter or section.account.account or name
            service = codes.SERVICE_OF_COMMODITY.get(series.reading_type.commodity)
            point = points.setdefault(
                (point_id, service), UsagePoint(id=point_id, name=section.account.address)
            )
            key = (point_id, series.id, repr(series.reading_type))
            if key not in parts:
                point.meter_readings.append(series)
            parts.setdefault(key, (series, []))[1].append(series.readings)
    if not points:
        raise table.notes.error("it has a header but no readings")
    for series, pieces in parts.values():
        series.readings = Readings.concatenate(pieces)
    return EnergyUsageInformation(usage_points=list(points.values()))


def _sections(table: Table, layout: Layout, account: _Account) -> list[_Section]:
    """Rows under equal headers and accounts are one section, however often those are repeated."""
    section = _Section(layout, account)
    sections = {(tuple(layout.header), account): section}
    for line, cells in table.rows:
        layout, width = section.layout, len(section.layout.header)
        if any(
            column < len(cells) and is_dated(cells[column]) for column in layout.time_columns
        ) and (len(cells) > 2 or width == 2 or is_dated(cells[0])):
            if len(cells) <= max(*layout.time_columns, layout.amounts[0].column):
                raise table.notes.error("the row lacks a cell; is the file cut off?", line)
            if "".join(cells[width:]).strip():
                cause = "the row has more cells than the header; is a comma decimal?"
                raise table.notes.error(cause, line)
            section.rows.append((line, cells + [""] * (width - len(cells))))
        elif found := (layout if cells == layout.header else Layout.of(cells)):
            section = sections.setdefault((tuple(cells), account), _Section(found, account))
        else:
            account = account.with_line(cells)
            _check_skipped(layout, line, cells, table)
            # A row of units may follow the header, and a new meter need not repeat it.
            if not section.rows or account.meter != section.account.meter:
                key = (tuple(layout.header), account)
                section = sections.setdefault(key, _Section(layout, account))
    return [section for section in sections.values() if section.rows]


def _check_skipped(layout: Layout, line: int, cells: list[str], table: Table) -> None:
    """A row with no date may be a remark or a total, but must not be a reading."""
    amounts = [cells[a.column] for a in layout.amounts if a.column < len(cells)]
    stamps = [cells[column].strip() for column in layout.time_columns if column < len(cells)]
    if (
        stamps
        and re.match(r"\d", stamps[0])
        and (len(cells) > 1 or re.match(r"\d+[-/.]", stamps[0]))
    ):
        raise table.notes.error(f"{stamps[0][:40]!r} is not a date and time", line)
    is_full = len(cells) >= len(layout.header)
    if is_full and any(re.fullmatch(r"\W*\d[\d., ]*", amount) for amount in amounts):
        table.notes.warn("a row with an amount but no date, such as a total, is skipped", line)


def _series(section: _Section, table: Table) -> Iterator[tuple[str, MeterReading]]:
    layout, rows, notes = section.layout, section.rows, table.notes
    lines = [line for line, _ in rows]

    def column(index: int | None) -> list[str]:
        return (
            [""] * len(rows)
            if index is None
            else [cells[index].strip().lstrip("'") for _, cells in rows]
        )

    def amounts(index: int) -> Decimals:
        return numbers(column(index), lines, layout.header[index].strip(), table.separator, notes)

    periods = parse_periods(layout, rows, section.account.dates, notes)
    # A "Read Type" may name the channel, or may only say whether the meter was read.
    flags = [i for i in layout.labels if all(map(_READ_TYPE.fullmatch, set(column(i))))]
    groups = _groups(layout, rows, [index for index in layout.labels if index not in flags])
    flags += layout.qualities
    estimated = np.array(
        [any(_is_estimated(layout.header[i], cells[i]) for i in flags) for _, cells in rows]
    )

    def has_numbers(index: int) -> bool:
        return any(re.search(r"\d", cell) for cell in column(index))

    used = [amount for amount in layout.amounts if has_numbers(amount.column)]
    charged = list(filter(has_numbers, layout.costs))
    pairs = costs.paired(layout, used, charged)
    for index in costs.left_out(layout, pairs, charged):
        notes.warn(f"the column {layout.header[index].strip()[:40]!r} is not read")
    for amount in used:
        values, cost, currency = amounts(amount.column), None, None
        if (priced := pairs.get(amount.column)) is not None:
            text = layout.header[priced] + "".join(column(priced)[:100])
            cost = amounts(priced).shifted(
                -2 if re.search(r"\b(p|pence|cents?)\b|¢", folded(layout.header[priced])) else 0
            )
            currency = next((code for sign, code in _CURRENCIES.items() if sign in text), None)
        for (meter, label, unit), indexes in groups.items():
            picked = _with_values(np.array(indexes), values, periods, lines, table)
            if not len(picked):
                continue
            start, duration = resolve(periods.rows(picked), [lines[i] for i in picked], notes)
            series = _described(section, amount, label, unit, table)
            series.reading_type.currency = currency
            series.readings = Readings(
                start,
                duration,
                values[picked],
                cost and cost[picked],
                tag=estimated[picked],
                tags=_SEEN_TAGS,
            )
            yield meter, series


def _groups(
    layout: Layout, rows: list[Row], labels: list[int]
) -> dict[tuple[str, str, str], list[int]]:
    """The rows of each meter, label and unit.

    Where times still repeat, a column of accounts, devices or registers may tell the rows apart.
    """

    def keys(columns: Iterable[int | None]) -> list[str]:
        if not (present := [index for index in columns if index is not None]):
            return [""] * len(rows)
        found = list(zip(*([cells[index] for _, cells in rows] for index in present), strict=True))
        joined = {
            row: " ".join(filter(None, (cell.strip().lstrip("'") for cell in row)))
            for row in set(found)
        }
        return [joined[row] for row in found]

    meters, times = [layout.meter], keys(layout.time_columns if layout.names else ())

    def repeats(*more: int) -> list[str]:
        seen = Counter(zip(times, keys([*meters, layout.unit, *labels, *more]), strict=True))
        return [time for (time, _), count in seen.items() for _ in range(count - 1)]

    repeated = repeats() if layout.names else []
    for index in layout.names:
        if len(set(repeated)) <= len(set(times)) / 4:
            break  # no more than the autumn hour explains
        is_row_number = len(set(keys([index]))) == len(rows)
        if not is_row_number and len(left := repeats(index)) < len(repeated):
            repeated = left
            if is_account(layout.header[index]):
                meters = [*meters, index]
            else:
                labels = [*labels, index]
    groups = defaultdict(list)
    for index, key in enumerate(zip(keys(meters), keys(labels), keys([layout.unit]), strict=True)):
        groups[key].append(index)
    return groups


def _is_estimated(name: str, cell: str) -> bool:
    is_yes = cell.strip().lower() in ("y", "yes", "true")
    return bool(_ESTIMATED.search(name if is_yes else cell))


def _with_values(
    picked: Seconds, values: Decimals, periods: Periods, lines: list[int], table: Table
) -> Seconds:
    """Without the rows that have no value, or that only fill the hour that spring skips."""
    notes, present = table.notes, values.present[picked]
    if present.any() and not present.all():
        notes.warn(
            "a row with no value is skipped", lines[picked[~present][0]], int((~present).sum())
        )
    picked = picked[present]
    if periods.start and periods.start.has_clock and notes.zone and len(picked):
        first, second = candidates(periods.start.seconds[picked], notes.zone)
        filler = periods.start.local[picked] & (first > second) & (values.digits[picked] == 0)
        if filler.any():
            cause = "a row of zero in the hour that clocks skip is left out"
            notes.warn(cause, lines[picked[filler][0]], int(filler.sum()))
        picked = picked[~filler]
    return picked


def _described(
    section: _Section, amount: Amount, label: str, unit_cell: str, table: Table
) -> MeterReading:
    header = section.layout.header
    name = " ".join(header[amount.column].split())
    unit = (
        amount.unit
        or unit_in(unit_cell)
        or unit_in(label)
        or (None if unit_cell else section.account.unit)
    )
    if unit_cell and not unit:
        table.notes.warn(f"the unit {unit_cell[:40]!r} is not known")
    # One utility names the flow in the time column: "Energy Received time period".
    flows = (flow_in(header[column]) for column in section.layout.time_columns)
    flow = flow_in(label) or amount.flow or next(filter(None, flows), codes.FORWARD)
    if len(section.layout.amounts) > 1:
        flow = amount.flow or (codes.FORWARD if flow == codes.NET else flow)
    kind = reading_type_of(unit, f"{label} {name}")
    kind.direction = flow
    if kind.additive:
        kind.accumulation = codes.SUMMATION if amount.is_register else codes.DELTA_DATA
    title = label if label and len(section.layout.amounts) == 1 else f"{label} {name}".strip()
    return MeterReading(
        id=f"{folded(title)} {codes.DIRECTION.name(flow)}", name=title, reading_type=kind
    )
