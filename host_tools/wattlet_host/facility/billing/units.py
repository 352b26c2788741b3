"""The units that a tariff prices, and what a meter's unit is in them."""

from decimal import Decimal
from fractions import Fraction

from ...model import codes

_BTU = Fraction("1055.05585262") / 3_600_000
_FT3 = Fraction("0.028316846592")
_GALLON = Fraction("0.003785411784")
_IN_KWH = {
    "Wh": Fraction(1, 1_000),
    "kWh": Fraction(1),
    "MWh": Fraction(1_000),
    "J": Fraction(1, 3_600_000),
    "MJ": Fraction(10, 36),
    "GJ": Fraction(10_000, 36),
    "btu": _BTU,
    "therm": _BTU * 100_000,
    "MMBtu": _BTU * 1_000_000,
}
_IN_M3 = {
    "L": Fraction(1, 1_000),
    "m3": Fraction(1),
    "ft3": _FT3,
    "ccf": _FT3 * 100,
    "mcf": _FT3 * 1_000,
    "usGal": _GALLON,
    "kgal": _GALLON * 1_000,
    "imperialGal": Fraction("0.00454609"),
}
_SPELLINGS = {name.lower(): name for name in _IN_KWH | _IN_M3} | {
    "m³": "m3",
    "therms": "therm",
    "hcf": "ccf",
    "gal": "usGal",
}


def unit_named(text: str) -> str:
    if text.lower() not in _SPELLINGS:
        raise ValueError(f"must be one of {', '.join(_IN_KWH | _IN_M3)}")
    return _SPELLINGS[text.lower()]


def is_volume(unit: str) -> bool:
    return unit in _IN_M3


def size_in(metered: codes.Code | None, priced: str, kwh_per_m3: Decimal | None) -> Fraction | None:
    """One of a meter's units, in the unit that is priced. None if that cannot be known."""
    name = codes.UNIT.name(metered or 0).removesuffix("compensated").removesuffix("un")
    tables = [_IN_KWH, _IN_M3]
    if kwh_per_m3:
        tables.append(_IN_KWH | {unit: m3 * Fraction(kwh_per_m3) for unit, m3 in _IN_M3.items()})
    return next((t[name] / t[priced] for t in tables if name in t and priced in t), None)
