"""Units as people spell them in a header, in a cell or above a table."""

import functools
import re
from typing import NamedTuple
from unicodedata import normalize

from ...model import ReadingType, codes


class Unit(NamedTuple):
    code: int
    multiplier: int


_VAH, _VARH, _VA, _VAR, _FT3, _GALLON, _LITRE, _JOULE, _BTU = 71, 73, 61, 63, 119, 128, 134, 31, 132
_VOLUMES = (codes.M3, _FT3, _GALLON, 130, _LITRE)
_ELECTRIC = (codes.WH, codes.W, _VA, _VAR, _VAH, _VARH)
_HOURS = "h hs hr hrs hour hours stunden heures ч"
_WATTS = "w watt watts wattage вт"
_PREFIXES = {"k": 3, "kilo": 3, "к": 3, "m": 6, "mega": 6, "g": 9, "milli": -3, "": 0}
# Spellings have no spaces. Where a text has several, the one that is listed first counts.
_OTHERS = (
    ("קוטש בקוטש", codes.WH, 3),
    ("dth decatherm decatherms dekatherm dekatherms", codes.THERM, 1),
    ("therm therms thm", codes.THERM, 0),
    ("ccf hcf", _FT3, 2),
    ("mcf", _FT3, 3),
    ("cf ft3 cubicfeet cuft", _FT3, 0),
    ("m3 nm3 sm3 smc cubicmeter cubicmeters cubicmetre cubicmetres", codes.M3, 0),
    ("kgal", _GALLON, 3),
    ("imperialgallon imperialgallons", 130, 0),
    ("gal gallon gallons", _GALLON, 0),
    ("kl", _LITRE, 3),
    ("dl", _LITRE, -1),
    ("l liter liters litre litres", _LITRE, 0),
    ("gj", _JOULE, 9),
    ("mj", _JOULE, 6),
    ("mmbtu", _BTU, 6),
    ("kbtu", _BTU, 3),
    ("btu", _BTU, 0),
)
# Water and gas are often counted in hundreds or thousands: "1,000 gallons", "cubic feet x 100".
_SCALES = (
    ("millions?", "1 ?000 ?000", 6),
    ("thousands?|kilo|k", "1 ?000", 3),
    ("hundreds?", "100", 2),
)
_MOST_WORDS = 3  # as in "kilo watt hours"


@functools.cache
def _spellings() -> dict[str, tuple[int, Unit]]:
    """Each with its rank."""
    electric = (
        (_WATTS, _HOURS, codes.WH),
        ("var", _HOURS, _VARH),
        ("va", _HOURS, _VAH),
        ("var", "", _VAR),
        ("va", "", _VA),
        (_WATTS, "", codes.W),
    )
    found = [
        (prefix + base + hours, Unit(code, power))
        for bases, endings, code in electric
        for prefix, power in _PREFIXES.items()
        for base in bases.split()
        for hours in endings.split() or [""]
        if prefix or code not in (_VA, _VAR)  # alone, these are words of other languages
    ]
    found += [(name, Unit(code, power)) for names, code, power in _OTHERS for name in names.split()]
    return {spelling: (rank, unit) for rank, (spelling, unit) in enumerate(found)}


def folded(text: str) -> str:
    """A name in lower case, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", " ", normalize("NFKC", text))
    if "mW" in spaced:  # in lower case it would be mega
        spaced = re.sub(r"\bmWh\b", "milliwatt hours", re.sub(r"\bmW\b", "milliwatt", spaced))
    return " ".join(re.sub(r"[^\w$€£¢%/]|_", " ", spaced.lower()).split())


@functools.lru_cache(maxsize=4096)
def _find(text: str) -> tuple[Unit, str] | None:
    words = re.sub("[/$€£¢%]", " ", folded(text[:300])).split()
    spellings = _spellings()
    found = [
        (*spellings[joined], first, last)
        for first in range(len(words))
        for last in range(first + 1, min(first + _MOST_WORDS, len(words)) + 1)
        if (joined := "".join(words[first:last])) in spellings
    ]
    if not found:
        is_run_together = any(word.endswith(("kwh", "kwhs")) for word in words)
        return (Unit(codes.WH, 3), "kwh") if is_run_together else None
    _, unit, first, last = min(found)
    before, spelling, after = map(" ".join, (words[:first], words[first:last], words[last:]))
    for names, digits, power in _SCALES if unit.code in _VOLUMES else ():
        scale = rf"\b({names}|(?<!first )(?<!over )(?<!\d )(?:x ?)?{digits}s?)\b"
        if said := re.search(f"{scale}( of)?$", before) or re.match(f"(?:in )?{scale}", after):
            return Unit(unit.code, unit.multiplier + power), f"{said[1]} {spelling}"
    return unit, spelling


def unit_in(text: str) -> Unit | None:
    return found[0] if (found := _find(text)) else None


def unit_spelling(text: str) -> str | None:
    """The words of `text` that name its unit."""
    return found[1] if (found := _find(text)) else None


def unit_named(text: str) -> Unit | None:
    """The unit, if `text` is that and nothing else."""
    found = _find(text)
    return found[0] if found and len(folded(text)) <= len(found[1]) + 3 else None


def unit_text(unit: Unit) -> str:
    """A spelling that `unit_in` reads back."""
    prefix = {0: "", 3: "k", 6: "M", 9: "G", -3: "m"}.get(unit.multiplier)
    if unit.code in _ELECTRIC and prefix is not None:
        return prefix + codes.UNIT.name(unit.code)
    names = {Unit(code, power): names.split()[0] for names, code, power in _OTHERS}
    for scale, power in (("", 0), ("100 ", 2), ("1000 ", 3), ("1000000 ", 6)):
        if name := names.get(Unit(unit.code, unit.multiplier - power)):
            return scale + name
    return codes.UNIT.name(unit.code)


def is_rate(unit: Unit | None) -> bool:
    return unit is not None and unit.code not in codes.ADDITIVE_UNITS


def reading_type_of(unit: Unit | None, commodity: int | None) -> ReadingType:
    """What follows from a unit, and from the commodity if that is known."""
    kind = ReadingType(commodity=commodity)
    if unit:
        kind.unit, kind.multiplier = unit
        implied = codes.ELECTRICITY if unit.code in _ELECTRIC else None
        kind.commodity = commodity or (7 if unit.code == codes.THERM else implied)
        is_volume = unit.code in _VOLUMES
        kind.kind = codes.VOLUME if is_volume else codes.ENERGY if kind.additive else codes.DEMAND
    return kind
