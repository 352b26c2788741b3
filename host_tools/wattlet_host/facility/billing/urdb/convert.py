"""A whole rate as a `[tariff]` table. Each field that bears on the bill is used, or is named."""

import re
from collections import defaultdict
from decimal import Decimal
from typing import Any

from ....tomlfile import MAX_TEXT
from .demand import demand_tables
from .energy import energy_keys
from .records import Record
from .structures import season_of

# Fields that describe a rate or say who may have it, and those that only qualify another field.
_NOT_PRICES = re.compile(
    r"eiaid|(start|end|effective)date.*|latest_update|revisions|approved|is_?default|voltage.*"
    r"|peakkw.*|(demand|energy)(min|max|hist.*)|service(min|max)|(min|max)(demand|energy)"
    r"|fixedchargeeaaddl|.*schedule|flatdemandmonths|demandwindow|demandratchetpercentage|lookback.*"
    r"|usenetmetering|is[a-z]*|.*id"
)
_PER = {"day": "daily", "month": "monthly", "year": "yearly"}

Keys = dict[str, Any]


def tariff_table(record: Record) -> Keys:
    """Raises `FileError` for what a tariff cannot represent. Adds to the record's warnings."""
    name = ": ".join(filter(None, (record.text("utility"), record.text("name"))))[:MAX_TEXT]
    table: Keys = {"name": name} if name else {}
    table["currency"] = _currency(record)
    if record.get("realtimepricing"):
        raise record.error("realtimepricing", "has no dates; give such prices as [tariff.spot]")
    table |= energy_keys(record)
    tiers = [tier for each in (table, *table.get("period", [])) for tier in each.get("tier", [])]
    if demands := demand_tables(record, any("kw" in tier.get("per", "") for tier in tiers)):
        table["demand"] = demands
    table |= _minimums(record)
    charges = _fuel_adjustments(record)
    price, per = _by_time(record, "fixedchargefirstmeter", "fixedchargeunits")
    if price := price or record.number("fixedmonthlycharge"):
        charges.append({"name": "Fixed charge", "price": price, "per": per})
    record.get("fixedmonthlycharge")  # where both are given, this is the older
    if charges:
        table["charge"] = charges
    _warn_of_unread(record)
    return table


def _currency(record: Record) -> str:
    country = record.text("country")
    if country.upper() in ("", "USA", "US"):
        return "USD"
    record.warn("country", f"is {country[:40]}, and URDB names no currency; it is shown as XXX")
    return "XXX"


def _by_time(record: Record, field: str, units_field: str) -> tuple[Decimal, str]:
    """An amount, and whether it is for a "day", a "month" or a "year"."""
    amount, units = record.number(field), record.text(units_field)
    per = units.lower().rpartition("/")[2].strip() if amount and units else "month"
    if per not in _PER:
        raise record.error(units_field, f"is {units[:40]!r}; wattlet has $/day, $/month and $/year")
    return amount, per


def _minimums(record: Record) -> Keys:
    amount, per = _by_time(record, "mincharge", "minchargeunits")
    given = {"month": record.number("minmonthlycharge"), "year": record.number("annualmincharge")}
    given[per] = amount or given[per]
    return {f"{_PER[per]}_minimum": amount for per, amount in given.items() if amount > 0}


def _fuel_adjustments(record: Record) -> list[Keys]:
    months: dict[Decimal, list[int]] = defaultdict(list)
    for month, price in enumerate(record.monthly("fueladjustmentsmonthly")):
        months[price].append(month)
    return [
        {"name": "Fuel adjustment", "price": price, "per": "kWh", **season_of(season)}
        for price, season in months.items()
        if price
    ]


def _warn_of_unread(record: Record) -> None:
    for field, value in record.unread.items():
        if field.endswith("attrs"):
            record.warn(field, f"is free text, and is not applied: {_pairs(value)[:200]}")
        elif _has_number(value) and not _NOT_PRICES.fullmatch(field):
            record.warn(repr(field[:40]), "is not a field that wattlet knows, and is not applied")


def _pairs(value: object) -> str:
    return re.sub(r"[][{}']|Decimal", "", repr(value))


def _has_number(value: object) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    return isinstance(first, int | Decimal | list) and bool(value)
