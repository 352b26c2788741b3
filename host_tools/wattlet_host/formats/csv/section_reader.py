"""Reads one section: finds what its columns are, and makes a series of each column of values."""

import contextlib
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...model import Decimals, MeterReading, Readings, Tags, codes
from ..common.notes import FormatError, Notes, UnknownFormatError
from ..common.request import Request
from ..common.times import Seconds
from ..common.units import Unit, unit_in
from ..common.zones import zone_or_offset
from . import costs, groups, overlaps, periods, sides, stamps, timing
from .columns import Column, assign_roles, columns_of, companion, estimated_rows
from .dates import BadTimeError
from .layout import Layout, known_for
from .numbers import MARKS, Spelling, in_one_unit, numbers, without_units
from .sections import Section, even_out, unique_names
from .series import Series, check_flows, find_flow, find_kinds, find_unit
from .table import OddRows
from .words import words_of

_TAGS = (Tags(), Tags((codes.ESTIMATED,)))
_ENGLISH = {
    "date",
    "day",
    "time",
    "timestamp",
    "start",
    "end",
    "period",
    "month",
    "usage",
    "energy",
}
_DECIMAL_COMMA_ZONES = (
    r"Europe/(?!London|Dublin|Malta|Zurich)|America/(Sao_Paulo|Argentina|Santiago|Bogota)"
)


class SectionReader:
    """Its attributes hold what is understood so far, which `explain.py` prints."""

    def __init__(
        self, section: Section, separator: str, request: Request, odd: OddRows, notes: Notes
    ) -> None:
        self.section, self.notes = section, notes
        self.layout = (request.layout or Layout()).over(known_for(unique_names(section.header)))
        self.columns: list[Column] = []
        self.time: list[Column] = []
        self.end: list[Column] = []
        self.series: list[Series] = []
        self.side, self.side_reason = self.layout.stamps, ""
        self._separator, self._request, self._odd = separator, request, odd

    def read(self, suffix: str) -> Iterator[tuple[Series, MeterReading]]:
        """`suffix` is added to the series' names."""
        given_zone = self.notes.zone
        try:
            self._find_columns()
            self._find_series(self._parse_times(), suffix)
            yield from self._models()
        finally:
            self.notes.zone = given_zone

    def with_role(self, role: str | None) -> list[Column]:
        return [column for column in self.columns if column.role == role]

    @property
    def _lines(self) -> list[int]:
        return [line for line, _ in self.section.rows]

    def _find_columns(self) -> None:
        section, layout = self.section, self.layout
        short = even_out(section, self._separator, self._odd, self.notes)
        self.columns = columns_of(section, layout)
        self._request.names.update(n for c in self.columns for n in (c.name, f"#{c.index + 1}"))
        self.time, self.end = timing.choose(self.columns, section.date_column, layout, self.notes)
        assign_roles(self.columns, bool(layout.unit or section.account.unit))
        values = self.with_role("value")
        if not (self.time and values):
            raise self._not_understood()
        needed = max(column.index for column in (*self.time, *self.end, values[0]))
        for line, width in short.items():
            cause = "the row lacks a cell; is the file cut off?"
            if width <= needed and line == section.rows[-1][0]:
                raise self.notes.error(cause, line)
        self._find_zone()

    def _not_understood(self) -> FormatError:
        listed = ", ".join(repr(column.name[:60]) for column in self.columns[:40])
        if not self.time:
            cause = f"none of its columns, {listed}, is known to have the time; name it with --time"
        else:
            free = [c for c in self.columns if c.shape == "number" and c.role != "time"]
            name = next((c.name for c in free if "id" not in c.said), "NAME")
            cause = (
                f"none of its columns, {listed}, is known to have usage; say what each one has, as "
                f"in --column '{name}=kWh,import,amount'"
            )
            if len(free) >= 24:
                cause += (
                    "; if they are the intervals of a day, give their length, as in --step 30min"
                )
        cause += ", or edit the layout that `wattlet show --explain` prints"
        return UnknownFormatError(str(self.notes.error(cause, self.section.rows[0][0])))

    def _find_zone(self) -> None:
        """A zone in a layout or in a time column's name outranks --tz. Others stand in for it."""
        names = " ".join(f"{column.text} {column.context}" for column in self.time)
        stated = re.search(
            r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])|(?<=\()[a-z]{4,}/[\w/+-]+", names
        )
        in_rows = [c.distinct[0].strip() for c in self.with_role("zone") if len(c.distinct) == 1]
        offset = re.search(r"(?i)(utc|gmt)[+-]\d\d?(:\d\d)?", names)
        spare = [self.section.account.zone, *in_rows, offset and offset[0]]
        for zone in (self.layout.zone, stated and stated[0], *([] if self.notes.zone else spare)):
            with contextlib.suppress(FormatError):
                if zone:
                    self.notes.zone = zone_or_offset(zone)
                    return

    def _parse_times(self) -> stamps.Stamps:
        """Parses again without each row whose time cannot be read, while those are few."""
        section = self.section
        for _ in range(10):
            try:
                return stamps.parse(
                    self.time, self.end, self.columns, self.layout,
                    self._lines, section.account.dates, self.notes,
                )  # fmt: skip
            except BadTimeError as error:
                bad = error
            try:
                self._odd.skip(bad.cause, bad.line)
            except FormatError:
                break
            if len(section.rows) == 1:
                break
            at = self._lines.index(bad.line)
            del section.rows[at]
            for column in self.columns:
                column.cells = (*column.cells[:at], *column.cells[at + 1 :])
        raise bad

    def _find_series(self, times: stamps.Stamps, suffix: str) -> None:
        layout, notes = self.layout, self.notes
        groups.tell_rows_apart(self.columns, times.time.seconds)
        for column in self.with_role("value"):
            self.series += self._series_in(column, times, suffix)
        find_kinds(self.series, layout, notes)
        for series in self.series:
            if self._request.needs_energy and not series.unit and series.rule.usual_unit:
                series.unit = unit_in(series.rule.usual_unit)
                notes.warn(
                    f"{series.title!r} names no unit, and is taken to be in "
                    f"{series.rule.usual_unit}, as is usual for {layout.name or 'its layout'}"
                )
        check_flows(self.series, self.time, notes)
        if self.series and not (self.side or times.end):
            self.side, self.side_reason = sides.side_of(self.series, self.time, notes)

    def _series_in(self, column: Column, times: stamps.Stamps, suffix: str) -> Iterator[Series]:
        layout, notes, account = self.layout, self.notes, self.section.account
        lines, is_alone = self._lines, len(self.with_role("value")) == 1
        unit, duration, days = (
            companion(column, role, self.columns) for role in ("unit", "duration", "days")
        )
        parsed, units = self._values(column, unit, times.time.has_clock)
        fixed = [c for c in self.with_role(None) if len(c.distinct) == 1 and "about" in c.said]
        fixed_text = " ".join(each.distinct[0] for each in fixed)
        for (meter, label, unit_cell), rows in groups.groups_of(self.columns, unit).items():
            if not len(picked := self._with_values(rows, parsed, is_alone)):
                continue
            title = self._title(column, label, duration, picked) + suffix
            rule = layout.rule_for(column.name, f"#{column.index + 1}", title)
            self._request.names.add(title)
            if rule.role == "ignore":
                notes.warn(f"the series {title!r} is not read")
                continue
            own = stamps.with_lengths(times, picked, duration, days, layout, lines, notes)
            own = stamps.with_closing_midnights(own)
            own_units = [units[row] for row in picked] if units else []
            values, stated = in_one_unit(parsed[picked], own_units, column.name, notes)
            series = Series(column, meter, label, title, picked, values, own, rule)
            find_unit(series, is_alone, stated, unit_cell, account, layout, notes)
            find_flow(series, is_alone, fixed_text, self.time, account, layout)
            yield series

    def _values(
        self, column: Column, unit_column: Column | None, has_clock: bool
    ) -> tuple[Decimals, list[Unit | None]]:
        """A column's numbers, and the units that its cells have."""
        cells, units = without_units(column.cells) if column.has_cell_units else (column.cells, [])
        in_rows = unit_in("".join(unit_column.sample[:1])) if unit_column else None
        unit = next(
            filter(None, (*units[:1], column.unit, in_rows, self.section.account.unit)), None
        )
        is_watts = unit in (Unit(codes.WH, 0), Unit(codes.W, 0))
        is_small = False if is_watts else has_clock or None
        return self._numbers(cells, column.name, is_small), units

    def _numbers(self, cells: Sequence[str], name: str, is_small: bool | None) -> Decimals:
        numeric = [c for c in self.columns if c.shape == "number" and c.role != "time"]
        words = words_of(" ".join(self.section.header))
        spelling = Spelling(
            self._separator,
            MARKS.get(self.layout.decimal or ""),
            [column.distinct for column in numeric if "id" not in column.said],
            bool(
                re.match(r"\d\d?\.\d\d?\.", self.time[0].sample[0])
                or re.match(_DECIMAL_COMMA_ZONES, str(self.notes.zone))
                or (words and _ENGLISH.isdisjoint(words))
            ),
        )
        return numbers(
            cells, self._lines, name, spelling, self.notes, is_small=is_small, odd=self._odd
        )

    def _title(self, column: Column, label: str, duration: Column | None, rows: Seconds) -> str:
        values = self.with_role("value")
        name = column.name
        if duration and sum(each.text == column.text for each in values) > 1:
            lengths = {each.index: companion(each, "duration", self.columns) for each in values}
            if len({id(each) for each in lengths.values()}) == len(values):
                name = f"{column.text} {duration.cells[rows[0]].strip()}"
                is_taken = any(
                    s.title == f"{label} {name}".strip() and s.column is not column
                    for s in self.series
                )
                name = column.name if is_taken else name
        return label if label and len(values) == 1 else f"{label} {name}".strip()

    def _with_values(self, rows: Seconds, values: Decimals, is_alone: bool) -> Seconds:
        present = values.present[rows]
        if not present.all() and (present.any() or (is_alone and values.present.any())):
            line = self.section.rows[rows[~present][0]][0]
            self.notes.warn("a row with no value is skipped", line, int((~present).sum()))
        return rows[present]

    def _models(self) -> Iterator[tuple[Series, MeterReading]]:
        notes, lines = self.notes, np.array(self._lines)
        measured = {series.column.index: series for series in self.series}
        priced = [s.column for s in measured.values() if s.kind != "register"]
        charges = [column for column in self.with_role("cost") if column.shape == "number"]
        pairs = costs.paired(priced or [s.column for s in measured.values()], charges)
        amounts = {i: self._numbers(c.cells, c.name, is_small=True) for i, c in pairs.items()}
        for series in self.series:
            rows, index = series.rows, series.column.index
            kept, start, duration = periods.resolve(
                *self._timing_of(series), series.values.digits == 0, lines[rows].tolist(), notes
            )
            model, cost = series.model(), None
            if index in pairs:
                cost = amounts[index][rows].shifted(costs.exponent_of(pairs[index]))
                model.reading_type.currency = costs.currency_of(pairs[index])
            estimated = estimated_rows(series.column, self.columns)[rows]
            model.readings = Readings(
                start, duration, series.values, cost, tag=estimated, tags=_TAGS
            )[kept]
            if series.kind == "amount":
                model.readings = overlaps.without_totals(model.readings, lines[rows][kept], notes)
            overlaps.check_repeats(series.title, model.readings, self.with_role(None), notes)
            yield series, model
        read = {*measured, *(cost.index for cost in pairs.values())}
        notes.unread(
            [
                column.name
                for column in self.columns
                if column.role in (None, "ignore", "value", "cost")
                and column.index not in read
                and (column.text or column.distinct)
            ]
        )

    def _timing_of(self, series: Series) -> tuple[stamps.Stamps, str]:
        """A register is read at an instant, or at the end of a row that states its end."""
        times, side = series.stamps, self.side or "start"
        if series.kind != "register" or side == "last-day":
            return times, side
        if times.end and "start" not in series.column.said:
            return times, side
        if side == "end" and times.time.has_clock and not times.end:
            return times._replace(duration=np.zeros(len(series.rows), np.int64)), side
        return times._replace(end=None), "instant"
