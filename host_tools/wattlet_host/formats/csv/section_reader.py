"""Reads one section: finds what its columns are, and makes a series of each column of values."""

import contextlib
import re
from collections.abc import Iterator

import numpy as np

from ...model import Decimals, MeterReading, Readings, Tags, codes
from ..common.notes import FormatError, Notes, UnknownFormatError
from ..common.request import Request
from ..common.times import DAY, Seconds
from ..common.units import Unit, unit_in
from ..common.zones import zone_or_offset
from . import costs, groups, periods, stamps, timing
from .columns import Column, assign_roles, columns_of, companion
from .dates import BadTimeError
from .layout import Layout, known_for
from .numbers import MARKS, Spelling, numbers, without_units
from .sections import Section, unique_names
from .series import Series, check_flows, find_flow, find_kinds, find_unit
from .spacing import distinct
from .table import OddRows
from .words import meanings

_TAGS = (Tags(), Tags((codes.ESTIMATED,)))
_DECIMAL_COMMA_ZONES = (
    r"Europe/(?!London|Dublin|Malta|Zurich)|America/(Sao_Paulo|Argentina|Santiago|Bogota)"
)
_FEWEST_REPEATS = 6  # more rows than the autumn hour explains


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
        short = self._even_out_rows()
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

    def _even_out_rows(self) -> dict[int, int]:
        """Makes the rows as long as the header. Returns the length of those that were shorter."""
        section, width = self.section, len(self.section.header)
        uneven = [row for row in section.rows if len(row[1]) != width]
        long = {line: len(cells) for line, cells in uneven if "".join(cells[width:]).strip()}
        if long and self._separator != ",":  # they are columns with no name
            width = max(long.values())
            added = [""] * (width - len(section.header))
            section.header, section.context = section.header + added, section.context + added
            uneven, long = section.rows, {}
        for line in long:
            self._odd.skip("the row has more cells than the header; is a comma decimal?", line)
        short = {line: len(cells) for line, cells in uneven if len(cells) < width}
        for _, cells in uneven:
            cells[:] = cells[:width] + [""] * (width - len(cells))
        if long:
            section.rows = [row for row in section.rows if row[0] not in long]
        if not section.rows:
            raise self.notes.error("each row has more cells than the header; is a comma decimal?")
        return short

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

    def _spelling(self) -> Spelling:
        is_dotted = re.match(r"\d\d?\.\d\d?\.", self.time[0].sample[0])
        return Spelling(
            self._separator,
            MARKS.get(self.layout.decimal or ""),
            [
                column.distinct
                for column in self.columns
                if column.shape == "number" and column.role != "time" and "id" not in column.said
            ],
            bool(is_dotted or re.match(_DECIMAL_COMMA_ZONES, str(self.notes.zone))),
        )

    def _find_series(self, times: stamps.Stamps, suffix: str) -> None:
        layout, notes, account = self.layout, self.notes, self.section.account
        groups.tell_rows_apart(self.columns, times.time.seconds)
        values, lines, spelling = self.with_role("value"), self._lines, self._spelling()
        is_alone = len(values) == 1
        fixed = [c for c in self.with_role(None) if len(c.distinct) == 1 and c.said & {"about"}]
        fixed_text = " ".join(column.distinct[0] for column in fixed)
        for column in values:
            unit_column = companion(column, "unit", self.columns)
            duration = companion(column, "duration", self.columns)
            days = companion(column, "days", self.columns)
            grouped = groups.groups_of(self.columns, unit_column)
            unit = column.unit or unit_in("".join(unit_column.sample[:1]) if unit_column else "")
            is_small = times.time.has_clock and (unit or account.unit or Unit(0, 3)).multiplier >= 3
            cells, units = (
                (column.cells, []) if not column.has_cell_units else without_units(column.cells)
            )
            parsed = numbers(
                cells, lines, column.name, spelling, notes, is_small=is_small, odd=self._odd
            )
            for (meter, label, unit_cell), rows in grouped.items():
                if not len(picked := self._with_values(rows, parsed, is_alone)):
                    continue
                own = stamps.with_lengths(times, picked, duration, days, layout, lines, notes)
                title = self._title(column, label, duration, picked) + suffix
                rule = layout.rule_for(column.name, f"#{column.index + 1}", title)
                self._request.names.add(title)
                if rule.role == "ignore":
                    notes.warn(f"the series {title!r} is not read")
                    continue
                amounts, stated = self._in_one_unit(
                    parsed[picked], [units[r] for r in picked] if units else [], column
                )
                series = Series(
                    column, meter, label, title, picked, amounts,
                    stamps.with_closing_midnights(own), rule,
                )  # fmt: skip
                find_unit(series, is_alone, stated, unit_cell, account, layout, notes)
                find_flow(series, is_alone, fixed_text, self.time, account, layout)
                self.series.append(series)
        find_kinds(self.series, layout, notes)
        for series in self.series:
            if self._request.needs_energy and not series.unit and series.rule.usual_unit:
                series.unit = unit_in(series.rule.usual_unit)
                notes.warn(
                    f"{series.title!r} names no unit, and is taken to be in "
                    f"{series.rule.usual_unit}, as is usual for {layout.name or 'its layout'}"
                )
        check_flows(self.series, notes)
        self._find_side()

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

    def _in_one_unit(
        self, values: Decimals, units: list[Unit | None], column: Column
    ) -> tuple[Decimals, Unit | None]:
        """Cells such as "950 Wh" and "1.2 kWh", in the smallest of their units."""
        stated = {unit for unit in units if unit}
        if not stated:
            return values, None
        if len({unit.code for unit in stated}) > 1:
            raise self.notes.error(
                f"the cells of the column {column.name!r} differ in what they measure"
            )
        smallest = min(stated)
        if len(stated) > 1 and any(d and not u for d, u in zip(values.digits, units, strict=True)):
            raise self.notes.error(
                f"in the column {column.name!r}, units differ and a cell has none"
            )
        scales = [10 ** ((unit or smallest).multiplier - smallest.multiplier) for unit in units]
        return Decimals(values.digits.astype(object) * scales, values.exponent), smallest

    def _find_side(self) -> None:
        """Whether a row's only time is its start or its end."""
        if self.side or not self.series or self.series[0].stamps.end:
            return
        longest = max(self.series, key=lambda series: (series.kind != "register", len(series.rows)))
        time, days = longest.stamps.time, longest.stamps.days
        if not time.has_clock:
            self.side = timing.stamps_of_days(
                self.time, time, None if days is None else days.tolist()
            )
            return
        if side := timing.stamps_by_words(self.time):
            self.side, self.side_reason = side, "as the column's name says"
            return
        # A series that lacks a row shows less than all of them together.
        shown = {timing.stamps_by_values(series.stamps.time, self.notes) for series in self.series}
        if longest.stamps.numbered_step and time.clock is not None and time.clock.all():
            is_long = len(distinct(time.clock)) * longest.stamps.numbered_step >= DAY - 3600
            shown = {"end" if is_long else "doubt"}
        if ("end" in shown) != ("start" in shown):
            self.side = "end" if "end" in shown else "start"
            self.side_reason = "since the times then fill whole days"
        elif shown == {None} or all(series.kind == "register" for series in self.series):
            self.side, self.side_reason = "start", "as is usual, since nothing shows which"
        else:
            first = " ".join(
                column.cells[int(longest.rows[np.argmin(time.seconds)])] for column in self.time
            )
            raise self.notes.error(
                f"its times begin with {first.strip()[:40]!r}, so they may be the ends of "
                "intervals or their starts; give --stamps end or --stamps start"
            )

    def _models(self) -> Iterator[tuple[Series, MeterReading]]:
        notes, lines, spelling = self.notes, np.array(self._lines), self._spelling()
        measured = {series.column.index: series for series in self.series}
        priced = [s.column for s in measured.values() if s.kind != "register"]
        charges = [column for column in self.with_role("cost") if column.shape == "number"]
        pairs = costs.paired(priced or [s.column for s in measured.values()], charges)
        amounts = {
            index: numbers(
                c.cells, self._lines, c.name, spelling, notes, is_small=True, odd=self._odd
            )
            for index, c in pairs.items()
        }
        for series in self.series:
            rows, index = series.rows, series.column.index
            kept, start, duration = periods.resolve(
                *self._timing_of(series), series.values.digits == 0, lines[rows].tolist(), notes
            )
            model, cost = series.model(), None
            if index in pairs:
                cost = amounts[index][rows].shifted(costs.exponent_of(pairs[index]))
                model.reading_type.currency = costs.currency_of(pairs[index])
            estimated = self._estimated(series.column)[rows]
            model.readings = Readings(
                start, duration, series.values, cost, tag=estimated, tags=_TAGS
            )[kept]
            if series.kind == "amount":
                model.readings = _without_totals(model.readings, lines[rows][kept], notes)
            self._check_repeats(series, model.readings)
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

    def _estimated(self, value: Column) -> np.ndarray:
        flags = self.with_role("quality")
        if len(flags) > 1 and len({flag.said for flag in flags}) == 1:
            flags = [companion(value, "quality", self.columns) or flags[0]]
        found = np.zeros(len(value.cells), bool)
        for flag in flags:
            if marked := {cell for cell in flag.distinct if _is_estimated(flag.text, cell)}:
                found |= np.array([cell in marked for cell in flag.cells])
        return found

    def _check_repeats(self, series: Series, readings: Readings) -> None:
        """Many rows with one time show that a column of times or of labels was not understood."""
        if len(readings) - len(distinct(readings.start)) < max(_FEWEST_REPEATS, len(readings) / 4):
            return
        tidied = readings.tidied()[0]
        if len(tidied) - len(distinct(tidied.start)) >= len(tidied) / 4:
            spare = ", ".join(repr(c.name) for c in self.with_role(None) if len(c.distinct) > 1)
            raise self.notes.error(
                f"many rows of {series.title!r} have one time and different values; name all the "
                "columns of the time with --time, or the one that tells the rows apart with "
                f"--column NAME=label{f'; those not yet used are {spare}' if spare else ''}"
            )


def _without_totals(readings: Readings, lines: Seconds, notes: Notes) -> Readings:
    """A row that spans other rows and has their sum is a total, such as that of a day or a year."""
    shortest = np.sort(readings.duration)[len(readings) // 2] if readings else 0
    is_long = readings.duration > 1.5 * shortest + 3600 * (shortest >= DAY)
    if not is_long.any():
        return readings
    parts = readings[~is_long].sorted()
    sums = np.append(0, np.cumsum(parts.value.floats()))
    first, last = (np.searchsorted(parts.start, edge) for edge in (readings.start, readings.end))
    is_total = is_long & (last - first > 1)
    is_total &= np.isclose(sums[last] - sums[first], readings.value.floats(), rtol=0.02)
    for line in lines[is_total][:1].tolist():
        notes.warn("a row that is the total of others is skipped", line, int(is_total.sum()))
    return readings[~is_total]


def _is_estimated(name: str, cell: str) -> bool:
    text = cell.strip().lower()
    text = name.lower() if text in ("y", "yes", "true", "j", "ja") else text
    return text == "e" or ("estimated" in meanings(text) and not text.startswith("not "))
