"""A rate's demand charges, and its ratchet.

URDB does not say which charges a ratchet raises. It is put on the flat charge, which also gives the
kW of tiers in kWh/kW. In a rate with neither, each time of use has a ratchet on its own peaks.
"""

from decimal import Decimal
from itertools import pairwise
from typing import Any

from . import structures
from .records import Record
from .structures import Step

_PER = {"": "month", "kw": "month", "kw daily": "day"}

Keys = dict[str, Any]


def demand_tables(record: Record, sizes_tiers: bool) -> list[Keys]:
    """`sizes_tiers` says that tiers of energy depend on the billed demand."""
    if any(map(structures.priced, structures.structure(record, "coincidentratestructure"))):
        cause = "charges for demand at the utility's own peak, whose time a meter does not know"
        raise record.error("coincidentratestructure", cause)
    if price := record.number("demandreactivepowercharge"):
        text = f"of {price} a kVAR is left out, since wattlet does not bill reactive power"
        record.warn("demandreactivepowercharge", text)
    flat, timed = _flat(record), _timed(record)
    if not sizes_tiers:
        flat = [table for table in flat if table["price"] or "tier" in table]
    elif not flat:
        flat = [{"name": "all hours", "price": Decimal(0)}]
    if not flat and not timed:
        return []
    window, ratchet = _window(record), _ratchet(record)
    for table in flat or timed:
        table |= ratchet
    return [table | window for table in flat + timed]


def _flat(record: Record) -> list[Keys]:
    field = "flatdemandstructure"
    periods = structures.structure(record, field)
    if not any(map(structures.priced, periods)):
        return []
    if len(periods) > 1 and not record.get("flatdemandmonths"):
        raise record.error("flatdemandmonths", f"is missing, and there are {len(periods)} periods")
    given = record.monthly("flatdemandmonths")
    numbers = structures.period_numbers(record, "flatdemandmonths", given, len(periods))
    tables = []
    for n, steps in enumerate(periods):
        months = [month for month in range(12) if periods[numbers[month]] == steps]
        if not months and structures.priced(steps):
            record.warn(f"{field} period {n + 1}", "can never apply: no month names it")
        elif months and periods.index(steps) == n:
            prices = _prices(record, f"{field} period {n + 1}", steps, "flatdemandunit")
            tables.append({"name": "all hours", **structures.season_of(months), **prices})
    return tables


def _timed(record: Record) -> list[Keys]:
    periods = structures.structure(record, "demandratestructure")
    if not any(map(structures.priced, periods)):
        return []
    schedules, tables = structures.schedules(record, "demand", len(periods)), []
    for n, steps in enumerate(periods):
        place = f"demandratestructure period {n + 1}"
        if not structures.priced(steps):
            continue
        if (times := structures.times_of(n, *schedules)) is None:
            record.warn(place, "can never apply: no hour of the schedules names it")
        else:
            prices = _prices(record, place, steps, "demandrateunit")
            tables.append({"name": f"period {n + 1}", **times, **prices})
    return tables


def _prices(record: Record, place: str, steps: list[Step], unit_field: str) -> Keys:
    units = {unit_field: record.text(unit_field)} | {
        f"{place} unit": s.unit for s in steps if s.unit
    }
    for field, unit in units.items():
        if unit.lower() not in _PER:
            raise record.error(field, f"is {unit[:40]}, but wattlet measures demand only in kW")
    structures.check_ends(record, place, [step._replace(unit="") for step in steps])
    structures.warn_of_gaps(record, place, steps)
    keys: Keys = {"price": steps[0].price}
    if any(_PER[unit.lower()] == "day" for unit in units.values()):
        keys["per"] = "day"
    tiers = [{"above_kw": ended.end, "price": step.price} for ended, step in pairwise(steps)]
    return keys | ({"tier": tiers} if tiers else {})


def _window(record: Record) -> Keys:
    minutes = record.number("demandwindow") or 15
    if minutes not in (15, 30, 60):
        raise record.error("demandwindow", f"is {minutes} minutes; wattlet has 15, 30 and 60")
    return {} if minutes == 15 else {"minutes": int(minutes)}


def _ratchet(record: Record) -> Keys:
    field, share = "lookbackpercent", record.number("lookbackpercent")
    months = record.number("lookbackrange")
    season = [month for month, counts in enumerate(record.monthly("lookbackmonths")) if counts]
    older = set(record.monthly("demandratchetpercentage"))
    if not share and any(older):
        field = "demandratchetpercentage"
        if len(older) > 1:
            raise record.error(field, "differs by month, and does not say which peaks it looks at")
        [share] = older
    if not share:
        return {}
    if not months and not season:
        record.warn(field, "does not say how far it looks back, so 11 months are taken")
    keys = {"ratchet": share / 100 if share > 1 else share, "ratchet_months": months or 11}
    return keys | (structures.season_of(season, "ratchet_season") if season else {})
