"""The length of a row, as a cell or an option spells it: 15, 15min, 0:15, PT15M or Hour."""

import re

from ..common.times import DAY, parse_duration
from .time_cells import parse_clock, tidy

_UNITS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hour": 3600, "hr": 3600, "day": DAY}
_UNITS |= {"d": DAY}
_UNIT = rf"({'|'.join(_UNITS)})(?:s|onds?|utes?|uten|utos)?"
_WORDS = {"hour": 3600, "hourly": 3600, "half hour": 1800, "half hourly": 1800}
_WORDS |= {"quarter hour": 900, "day": DAY, "daily": DAY}


def seconds_in(cell: str, bare_unit_s: int | None = None) -> int | None:
    """None if the cell is no duration. A bare number is one only if it has `bare_unit_s`."""
    text = tidy(cell).replace("-", " ") if cell[:1] != "-" else ""
    if found := re.fullmatch(rf"(\d{{1,9}}(?:[.,]\d{{0,9}})?) ?(?:{_UNIT})?", text, re.ASCII):
        unit_s = _UNITS[found[2]] if found[2] else bare_unit_s
        return round(float(found[1].replace(",", ".")) * unit_s) if unit_s else None
    if ":" in text:
        return clock.seconds if (clock := parse_clock(text)) else None
    try:
        return parse_duration(text) if text[:1] == "p" else _WORDS.get(text)
    except ValueError:
        return None


def unit_of(name: str) -> int | None:
    """The seconds in the unit that a column's folded name ends with."""
    return _UNITS[found[1]] if (found := re.search(rf"\b{_UNIT}$", name)) else None
