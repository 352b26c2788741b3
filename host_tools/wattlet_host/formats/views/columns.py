"""Lays text out in columns for `wattlet show`.

Other commands use rich for their tables. To import it takes longer than to read a small file.
"""

import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from click import style

_GAP = "  "
_LEAST_WIDTH = 10  # of the first column, however narrow the terminal is


class Column(NamedTuple):
    heading: str
    cells: list[str]  # a cell may have several lines
    right: bool = False
    colour: str | None = None


def lay_out(columns: list[Column], width: int, rule: str) -> Iterator[str]:
    """Headings, a rule, and the rows. The first column is wrapped, so that lines fit `width`."""
    widths = [
        max(_width(line) for cell in (column.heading, *column.cells) for line in cell.split("\n"))
        for column in columns
    ]
    others = 1 + sum(len(_GAP) + each for each in widths[1:])
    widths[0] = min(widths[0], max(width - others, _LEAST_WIDTH))

    def line(texts: tuple[str, ...], coloured: bool = True) -> str:
        padded = []
        for text, column, room in zip(texts, columns, widths, strict=True):
            space = " " * (room - _width(text))
            if coloured and text and column.colour:
                text = style(text, fg=column.colour)
            padded.append(space + text if column.right else text + space)
        return f" {_GAP.join(padded)}".rstrip()

    yield style(line(tuple(column.heading for column in columns), coloured=False), dim=True)
    yield rule * (widths[0] + others)
    for first, *rest in zip(*(column.cells for column in columns), strict=True):
        cells = [_wrapped(first, widths[0]), *(cell.split("\n") for cell in rest)]
        yield from map(line, zip_longest(*cells, fillvalue=""))


def _wrapped(text: str, room: int) -> Iterator[str]:
    """Lines that are broken at a space, or inside a word that is too long."""
    line = ""
    for character in text:
        line += character
        if _width(line) > room:
            done, _, line = line.rpartition(" ") if " " in line else (line[:-1], "", character)
            yield done
    yield line


def _width(text: str) -> int:
    """On a terminal, where an accent takes no place and a Chinese character takes two."""
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)
