"""Finds runs of readings whose text differs only in its values.

Building a tree is most of the cost of parsing, and nearly all of a large file is such runs. The
parser is given the first and last reading of a run, which shows that they are well-formed elements
and what each value means; the values of those between are cut out with a regular expression.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_VALUE = r"([\w.:+-]+)"
_SPACE = r"[ \t\r\n]*"
_OPENING = re.compile(r"<((?:[\w.-]{1,40}:)?(?:Interval)?Reading)[ >]", re.ASCII)
_VALUES = re.compile(rf"(?<=>){_VALUE}(?=</)", re.ASCII)
_ONLY_TAGS = re.compile(rf"(?:{_SPACE}<[^<>!?&]*>)+")
_MAX_LENGTH = 2000
_MAX_SHAPES = 200
_SHORTEST_RUN = 4


class Shape:
    def __init__(self, literals: tuple[str, ...]) -> None:
        self.size = len(literals) - 1
        one = _VALUE.join(map(re.escape, literals))
        uncaptured = _VALUE[1:-1].join(map(re.escape, literals))
        self.one = re.compile(one, re.ASCII)
        self.run = re.compile(rf"(?:{_SPACE}{uncaptured}){{{_SHORTEST_RUN},}}", re.ASCII)

    def columns(self, text: str) -> list[list[str]]:
        pieces = self.one.split(text)
        return [pieces[at :: self.size + 1] for at in range(1, self.size + 1)]


class Run(NamedTuple):
    """Offsets in a text: the first reading ends at `second`, and the last starts at `last`."""

    shape: Shape
    start: int
    second: int
    last: int
    end: int


class RunFinder:
    def __init__(self) -> None:
        self._shapes: dict[tuple[str, ...], Shape | None] = {}
        self._usual: Shape | None = None

    def runs(self, text: str) -> Iterator[Run]:
        at = 0
        while opening := _OPENING.search(text, at):
            start, at, closing = opening.start(), opening.end(), f"</{opening[1]}>"
            found = text.find(closing, at, start + _MAX_LENGTH)
            if found < 0:
                continue
            at = found + len(closing)
            shape = self._usual
            if not (shape and shape.one.fullmatch(text, start, at)):
                shape = self._shape(tuple(_VALUES.split(text[start:at])[::2]))
            if shape and (run := shape.run.match(text, start)):
                self._usual = shape
                last = text.rfind(closing, start, run.end() - 1) + len(closing)
                yield Run(shape, start, at, last, run.end())
                at = run.end()

    def _shape(self, literals: tuple[str, ...]) -> Shape | None:
        if literals not in self._shapes and len(self._shapes) < _MAX_SHAPES:
            is_plain = len(literals) > 1 and all(map(_ONLY_TAGS.fullmatch, literals))
            self._shapes[literals] = Shape(literals) if is_plain else None
        return self._shapes.get(literals)
