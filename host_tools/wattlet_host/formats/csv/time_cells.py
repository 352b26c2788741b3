"""One cell as a time of day, a range, or a time in a form that the user gives."""

import contextlib
import functools
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from ..common.times import DAY

_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "wet": 0,
    "west": 1,
    "eet": 2,
    "eest": 3,
    "nzst": 12,
    "nzdt": 13,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h.]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.? ?m?\.?(?![a-z]))? ?"
    rf"\(?({'|'.join(_ZONES)})?\)? ?(?:([+-])(\d{{1,2}})(?::?(\d\d))?)?",
    re.ASCII,
)


class Clock(NamedTuple):
    seconds: int
    fraction: float = 0.0
    offset: int | None = None


def tidy(cell: str) -> str:
    if not cell.isascii():  # as in 2024年1月13日
        cell = re.sub("[年月]", "-", cell).replace("日", " ")
    return " ".join(cell.lower().split()).lstrip("'=").strip('"')


def parse_clock(text: str) -> Clock | None:
    text = text.replace(":0 ", ":00 ").removesuffix("uhr").removesuffix("h").partition("[")[0]
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    fraction, half, zone, sign, zone_hours, zone_minutes = match.groups()[3:]
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY + 3600:
        return None
    offset = _ZONES[zone] * 3600 if zone else None
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    return Clock(seconds, float(f"0.{fraction or 0}"), offset)


def halves(cell: str) -> list[str]:
    """The start and the end of a range, or else the cell alone."""
    text = tidy(cell)
    if (
        len(
            found := re.split(
                r" (?:to|through|thru|until|bis|-) | ?[\u2013\u2014~\uff5e] ?", text, maxsplit=1
            )
        )
        == 2
    ):
        return found
    tight = re.fullmatch(
        r"((?:[^t]* )?\d\d?:\d\d(?: ?[ap]m)?)-(\d\d?:\d\d(?: ?[ap]m)?)|(\d\d?)-(\d\d?)", text
    )
    return [half for half in tight.groups() if half] if tight else [text]


def to_iso(cells: Sequence[str], form: str) -> tuple[str, int] | None:
    """A time in the `strptime` form, as ISO 8601, with the number of cells that it takes up."""
    for count in range(len(cells), 0, -1):
        if found := _to_iso(" ".join(cell.strip() for cell in cells[:count]), form):
            return found, count
    return None


@functools.lru_cache(maxsize=1 << 16)
def _to_iso(text: str, form: str) -> str:
    for spelling in (text, re.sub(r"\b24(?=[:.h]00|$)", "00", text, count=1)):
        with contextlib.suppress(ValueError, re.error):
            when = datetime.strptime(spelling, form)
            if not re.search("%[HIXc]", form):
                return when.date().isoformat()
            return when.isoformat() if spelling == text else when.isoformat().replace("T00", "T24")
    return ""
