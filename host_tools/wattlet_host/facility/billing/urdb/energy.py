"""A rate's energy prices, as a tariff's periods and tiers.

URDB does not say how tiers count where a month has several periods. They are read as NREL's System
Advisor Model reads them, since rates are entered for it: on the month's total, shared among the
periods, or in order of time under net billing. Where a month's periods have different limits,
which that model refuses, each period counts its own energy.
"""

from decimal import Decimal
from itertools import pairwise, takewhile
from typing import Any

from . import structures
from .records import Record
from .structures import Step

_FIELD = "energyratestructure"
_PER = {"": "bill", "kwh": "bill", "kwh daily": "day", "kwh/kw": "kw", "kwh/kw daily": "kw day"}
# For each of `dgrules`: how export is set against import, and how tiers count.
_RULES = {
    "net metering": ("year", "shared"),
    "net billing instantaneous": ("none", "in order"),
    "net billing hourly": ("hour", "in order"),
    "buy all sell all": ("none", "in order"),
}

Keys = dict[str, Any]


def energy_keys(record: Record) -> Keys:
    periods = structures.structure(record, _FIELD)
    if not periods:
        record.warn(_FIELD, "is missing, so energy is not charged for")
        return {"price": Decimal(0)}
    if not any(step.has_price for steps in periods for step in steps):
        raise record.error(_FIELD, "gives no rate; the prices may be in the rate's description")
    weekdays, weekends = structures.schedules(record, "energy", len(periods))
    tables: dict[int, Keys] = {}
    for n, steps in enumerate(periods):
        place = f"{_FIELD} period {n + 1}"
        if (times := structures.times_of(n, weekdays, weekends)) is not None:
            tables[n] = {"name": f"period {n + 1}", **times, **_prices(record, place, steps)}
        elif structures.priced(steps):
            record.warn(place, "can never apply: no hour of the schedules names it")
    netting, counting = _rules(record, any(step.sell for steps in periods for step in steps))
    limits = {n: [t | {"price": 0} for t in table.get("tier", [])] for n, table in tables.items()}
    for working, free in zip(weekdays, weekends, strict=True):
        if any(limits[n] != limits[working[0]] for n in working + free):
            counting = "each period"
    if counting == "each period":
        record.warn(_FIELD, "has other tiers in each period, so each counts only its own energy")
    keys: Keys = {"net_metering": netting}
    if len(tables) == 1:
        [only] = tables.values()
        return keys | {key: value for key, value in only.items() if key != "name"}
    if any(limits.values()):
        keys["tiers_count"] = counting
    return keys | {"period": list(tables.values())}


def _rules(record: Record, sells: bool) -> tuple[str, str]:
    rule, nets = record.text("dgrules"), record.number("usenetmetering")
    if not rule:
        return "none" if sells and not nets else "year", "shared"
    if rule.lower() not in _RULES:
        raise record.error("dgrules", f"is {rule[:40]!r}, which wattlet does not know")
    return _RULES[rule.lower()]


def _prices(record: Record, place: str, given: list[Step]) -> Keys:
    for step in given[:-1]:
        if step.unit.lower() not in _PER:
            cause = (
                f"has tiers in {step.unit[:40]}, which cannot be worked out from energy readings"
            )
            raise record.error(place, cause)
    steps = [step._replace(unit=_PER.get(step.unit.lower(), "kw")) for step in given]
    nested = _is_nested(steps)
    (_, first), *later = (_nested_starts if nested else _starts)(record, place, steps)
    used = [first, *(step for _, step in later)]
    structures.warn_of_gaps(record, place, used)
    if any(step.sell not in (0, first.sell) for step in used):
        record.warn(place, "has another sell rate in each tier; that of the first is used for all")
    keys: Keys = {"price": first.price} | ({"export_price": first.sell} if first.sell else {})
    tiers = [start | {"price": step.price} for start, step in later]
    return keys | ({"tier": tiers} if tiers else {})


def _on_demand(step: Step) -> bool:
    return step.unit.startswith("kw")


def _after(step: Step, at_least: Decimal | None = None) -> Keys:
    """The keys of a tier that starts where this one ends."""
    per = {} if step.unit == "bill" else {"per": step.unit}
    return {"above_kwh": step.end, **per, **({"at_least": at_least} if at_least else {})}


def _starts(record: Record, place: str, steps: list[Step]) -> list[tuple[Keys, Step]]:
    """Tiers that follow each other. A few in plain kWh may come before those in another unit."""
    structures.check_ends(record, place, steps)
    plain = list(takewhile(lambda step: step.unit == "bill", steps[:-1]))
    if len({step.unit for step in steps[len(plain) : -1]}) > 1:
        raise record.error(place, "mixes the units of its tiers, so their order is unclear")
    least = plain[-1].end if plain else None
    starts = [_after(step, None if step.unit == "bill" else least) for step in steps[:-1]]
    return list(zip([{}, *starts], steps, strict=True))


def _is_nested(steps: list[Step]) -> bool:
    """Whether a block in kWh/kW is followed by its own steps in kWh, and then by another block."""
    kinds = "".join("b" if _on_demand(step) else "s" for step in steps)
    return kinds.startswith("b") and ("sb" in kinds or ("bs" in kinds and not steps[0].has_price))


def _nested_starts(record: Record, place: str, steps: list[Step]) -> list[tuple[Keys, Step]]:
    blocks: list[tuple[Step, list[Step]]] = []
    for step in steps:
        if _on_demand(step):
            blocks.append((step, []))
        elif step.unit == "bill":
            blocks[-1][1].append(step)
        else:
            raise record.error(place, "mixes the units of its tiers, so their order is unclear")
    structures.check_ends(record, place, [block for block, _ in blocks])
    starts: list[tuple[Keys, Step]] = []
    before = None
    for block, inner in blocks:
        structures.check_ends(record, place, inner)
        if inner and block.price:
            record.warn(
                place, "has steps in kWh within a block in kWh/kW, whose own rate is unused"
            )
        starts.append((_after(before) if before else {}, inner[0] if inner else block))
        for ended, step in pairwise(inner):
            starts.append((_after(before, ended.end) if before else _after(ended), step))
        before = block
    return starts
