"""Splits a table into sections: each a header, with the rows of readings below it.

The cells decide, and not the words, so that a header may be in any language. A run of rows that
have a date in one column is data if it has numbers too. Its header is the row of names above it.
All other lines are remarks: they may say whose meter it is, and must not hide a reading.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..common.notes import Notes
from ..common.units import unit_in, unit_named
from .account import Account
from .dates import is_real_date, month_of
from .layout import Layout, matches
from .numbers import is_number
from .table import OddRows, Row
from .time_cells import to_iso
from .words import VALUE_WORDS, meanings

_DATE_LIKE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d\d")
# Unix time in seconds or a finer unit, or a spreadsheet's count of days.
_TIME_NUMBER = re.compile(r"([12]\d{9}(\d{3}){0,3}|[3-6]\d{4})([.,]\d+)?|\d[.,]\d+[eE]\+?(09|12)")
_MOST_HEADER_ROWS = 4
_FEWEST_PLAIN_ROWS = 4  # for a table whose header has no word that is known


@dataclass
class Section:
    header: list[str]
    context: list[str]  # for each column, the words of the header's other rows
    account: Account
    date_column: int
    rows: list[Row] = field(default_factory=list)


@dataclass
class _Run:
    above: list[Row]
    date_column: int
    rows: list[Row]


def names_a_value(cell: str) -> bool:
    return bool(unit_in(cell) or meanings(cell) & VALUE_WORDS)


def unique_names(header: list[str]) -> list[str]:
    """What a layout calls each column: its name, as "Usage (2)" if repeated, or else "#3"."""
    seen: Counter[str] = Counter()
    names = []
    for number, cell in enumerate(header, 1):
        name = " ".join(cell.split()) or f"#{number}"
        seen[name.lower()] += 1
        names.append(name if seen[name.lower()] == 1 else f"{name} ({seen[name.lower()]})")
    return names


def positions(wanted: list[str], names: list[str]) -> list[int] | None:
    """Where each of the wanted columns is. None if one is not there."""
    found = [
        next((i for i, n in enumerate(names) if each == f"#{i + 1}" or matches(each, n)), -1)
        for each in wanted
    ]
    return None if -1 in found else found


def _is_date(cell: str) -> bool:
    return len(cell) > 5 and bool(is_real_date(cell) or month_of(cell))


def _runs(rows: list[Row], layout: Layout) -> Iterator[_Run]:
    """The last run has no rows."""
    named: list[int] | None = None

    def formatted_column(cells: list[str], form: str) -> int | None:
        nonlocal named
        named = named or (positions(layout.time, unique_names(cells)) if layout.time else None)
        for columns in [named] if named else ([index] for index in range(len(cells))):
            if max(columns) < len(cells) and to_iso([cells[index] for index in columns], form):
                return columns[0]
        return None

    def date_column(cells: list[str]) -> int | None:
        if layout.time_format and (at := formatted_column(cells, layout.time_format)) is not None:
            return at
        for is_time in (_is_date, _TIME_NUMBER.fullmatch):
            for index, cell in enumerate(cells):
                if is_time(cell.strip()):
                    return index
        return None

    run = _Run([], 0, [])
    for row in rows:
        cells, at = row[1], run.date_column
        if run.rows and at < len(cells) and _DATE_LIKE.match(cells[at]):
            run.rows.append(row)
            continue
        found = date_column(cells)
        if run.rows and found != at:
            yield run
            run = _Run([], 0, [])
        if found is None:
            run.above.append(row)
        else:
            run.date_column = found
            run.rows.append(row)
    yield run
    if run.rows:
        yield _Run([], 0, [])


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _has_numbers(run: _Run) -> bool:
    sample = run.rows[:: len(run.rows) // 200 + 1] + run.rows[-1:]
    at = run.date_column
    return any(is_number(cell) for _, cells in sample for cell in cells[:at] + cells[at + 1 :])


def _header(above: list[Row], run: _Run) -> tuple[int, list[str]] | None:
    """Which of the lines above a run has its names, and what the lines around that one add."""
    at, width = run.date_column, len(_filled(run.rows[0][1]))

    def may_be(cells: list[str]) -> bool:
        over_date = "".join(cells[at : at + 1]).strip()
        filled = _filled(cells)
        return (
            len(cells) >= max(width - 1, 2)
            and len(filled) >= max(width / 2, 2 if over_date else 1)
            and not (is_number(over_date) or _is_date(over_date))
            and sum(map(is_number, filled)) * 2 <= len(filled) - (len(filled) > 2)
        )

    def is_units(cells: list[str]) -> bool:
        others = _filled(cells[:at] + cells[at + 1 :])
        is_named = "time" in meanings("".join(cells[at : at + 1]))
        bracketed = [cell.strip()[0] in "[(" for cell in others]
        return bool(others) and (all(bracketed) or (not is_named and all(map(unit_named, others))))

    def rank(index: int) -> tuple[bool, bool, int, int]:
        cells = above[index][1]
        has_value = any(map(names_a_value, cells)) and not is_units(cells)
        return has_value and len(cells) >= width, not is_units(cells), len(set(cells)), index

    last = range(max(len(above) - _MOST_HEADER_ROWS, 0), len(above))
    candidates = [index for index in last if may_be(above[index][1])]
    if not candidates:
        return None
    best = candidates[-1]
    if "time" not in meanings("".join(above[best][1][at : at + 1])):
        # Further rows of one header leave the cell above the dates empty, or give their form.
        while best - 1 in candidates and not re.search(
            r"(?i)^(?!.*yy).*\w", "".join(above[best][1][at : at + 1])
        ):
            best -= 1
        best = max(candidates[candidates.index(best) :], key=rank)
    header = above[best][1]
    context = [""] * len(header)
    groups = above[best - 1][1] if best else []
    if len(_filled(groups)) and len(groups) == len(header) and not groups[at].strip():
        for index, cell in enumerate(groups):  # a group's name is over its first column
            context[index] = cell.strip() or (context[index - 1] if index else "")
    for _, cells in above[best + 1 :]:
        for index, cell in enumerate(cells[: len(header)] if len(cells) > 1 else ()):
            context[index] = f"{cell.strip()} {context[index]}".strip()
    return best, context


def split(rows: list[Row], layout: Layout, odd: OddRows, notes: Notes) -> list[Section]:
    """A header that is repeated starts a new section, and so does a new meter."""
    sections: list[Section] = []
    account, remarks = Account(), list[Row]()
    doubtful: Section | None = None
    for run in _runs(rows, layout):
        remarks += run.above
        if not run.rows:
            break
        current = sections[-1] if sections else None
        found = _header(remarks, run)
        at, context = found or (len(remarks), [""] * len(run.rows[0][1]))
        header = remarks[at][1] if found else [""] * len(context)
        has_numbers, has_value = _has_numbers(run), any(map(names_a_value, header))
        is_said = any(matches(rule.name, name) for rule in layout.column for name in header)
        is_table = (
            has_value or is_said or len(run.rows) >= _FEWEST_PLAIN_ROWS
            if has_numbers
            else has_value and any("time" in meanings(cell) for cell in header)
        )
        goes_on = current is not None and _continues(current, run, has_numbers)
        if current and goes_on and not (found and is_table and _is_new(header, current)):
            at = next((i for i, row in enumerate(remarks) if row[1] == current.header), -1)
            is_repeated = at >= 0
            header, context = current.header, current.context
            at = at if is_repeated else len(remarks)
        elif not is_table or (current and not found):
            if has_numbers and not sections:
                doubtful = Section(header, context, account, run.date_column, run.rows)
            remarks += run.rows
            continue
        else:
            is_repeated = True
        lines = remarks[:at] + [row for row in remarks[at + 1 :] if len(row[1]) == 1]
        if current:
            _check_remarks(lines, current, odd, notes)
        account = account.with_lines([cells for _, cells in lines])
        if not current or is_repeated or account.meter != current.account.meter:
            sections.append(Section(header, context, account, run.date_column))
        sections[-1].rows += run.rows
        remarks = []
    if sections:
        _check_remarks(remarks, sections[-1], odd, notes, is_end=True)
    return sections or ([doubtful] if doubtful else [])


def _is_new(header: list[str], current: Section) -> bool:
    """Whether a line among the rows is another header, and not a remark of several cells."""
    said = [meanings(cell) for cell in header]
    is_full = len(_filled(header)) >= len(_filled(current.header))
    return header != current.header and (is_full or any("time" in each for each in said))


def _continues(current: Section, run: _Run, has_numbers: bool) -> bool:
    """Whether a run has the shape of the section before it, unlike "Printed on,2024-01-13"."""
    is_short = len(_filled(run.rows[0][1])) <= 2 and run.date_column > 0 and not has_numbers
    return run.date_column == current.date_column and not is_short


def _check_remarks(
    lines: list[Row], section: Section, odd: OddRows, notes: Notes, is_end: bool = False
) -> None:
    """A row with no date may be a remark or a total, but must not be a reading."""
    for line, cells in lines:
        stamp = "".join(cells[section.date_column : section.date_column + 1]).strip()
        if stamp[:1].isdigit() and (len(cells) > 1 or re.match(r"\d+[-/.]", stamp)):
            if is_end and line == lines[-1][0] and len(cells) < len(section.header):
                raise notes.error("the row lacks a cell; is the file cut off?", line)
            odd.skip(f"{stamp[:40]!r} is not a date and time", line)
        elif len(cells) > 1 and any(map(is_number, cells)) and cells != section.header:
            if not stamp and len(_filled(cells)) >= len(_filled(section.rows[-1][1])) - 1 > 1:
                is_total = any("total" in meanings(cell) for cell in cells) or line == lines[-1][0]
                if not is_total:
                    odd.skip("the row has no date", line)
                    continue
            if is_end or len(cells) >= len(section.header):
                notes.warn("a row with an amount but no date, such as a total, is skipped", line)


def even_out(section: Section, separator: str, odd: OddRows, notes: Notes) -> dict[int, int]:
    """Makes the rows as long as the header. Returns the length of those that were shorter."""
    width = len(section.header)
    uneven = [row for row in section.rows if len(row[1]) != width]
    long = {line: len(cells) for line, cells in uneven if "".join(cells[width:]).strip()}
    if long and separator != ",":  # they are columns with no name
        width = max(long.values())
        added = [""] * (width - len(section.header))
        section.header, section.context = section.header + added, section.context + added
        uneven, long = section.rows, {}
    for line in long:
        odd.skip("the row has more cells than the header; is a comma decimal?", line)
    short = {line: len(cells) for line, cells in uneven if len(cells) < width}
    for _, cells in uneven:
        cells[:] = cells[:width] + [""] * (width - len(cells))
    if long:
        section.rows = [row for row in section.rows if row[0] not in long]
    if not section.rows:
        raise notes.error("each row has more cells than the header; is a comma decimal?")
    return short
