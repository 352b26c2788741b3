"""A facility's file and its changes, in words."""

import math
from collections.abc import Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING

from ..formats.common.times import local_text
from ..store.changes import Change
from ..store.readings import END_OF_TIME
from .billing.wording import describe_tariff
from .config.file import SITE, Config

if TYPE_CHECKING:
    from .editing.proposal import BillChange


def amount(value: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.1f} {unit}" if unit in ("W", "Wh") else f"{value:,.3f} {unit}"


def local(time: int | None, zone: tzinfo) -> str:
    return "-" if time is None else local_text(time, zone)


def describe(config: Config) -> Iterator[str]:
    yield f"{config.name} ({config.zone.key})"
    under: dict[str, list[str]] = {}
    for name, (key, measures) in config.members.items():
        under.setdefault(key, []).append(f"{name} (its meter)" if measures else name)

    def branch(key: str, indent: str) -> Iterator[str]:
        yield from (indent + name for name in under.get(key, ()))
        for place in config.places.values():
            if place.parent == key:
                yield f"{indent}{place.kind} {place.key}: {place.name}"
                yield from branch(place.key.casefold(), indent + "  ")

    yield from branch(SITE, "  ")
    parties = {
        "customer": config.customer,
        "supplier": config.supplier,
        "service point": config.service_point,
    }
    for role, party in parties.items():
        if party.identifier:
            yield f"{role}: {' '.join(dict.fromkeys(filter(None, (party.id, party.name))))}"
    if config.tariff:
        yield from describe_tariff(config.tariff)


def describe_change(change: Change, zone: tzinfo) -> str:
    target = f"{change.device}.{change.meter}" if change.meter else change.device
    what = {
        "file": "set the file",
        "move": f"move {target} to {change.value or 'where the file says'}",
        "replace": f"replace {target} by {change.value}",
        "scale": f"scale {target} by {change.value}",
    }.get(change.kind, f"{change.kind} {target}")
    if change.kind == "delete":
        return what
    if change.end != END_OF_TIME:
        return f"{what} from {local(change.start, zone)} until {local(change.end, zone)}"
    return f"{what} from {local(change.start, zone)}" if change.start else f"{what} for all history"


def bill_changes(bills: "list[BillChange]", zone: tzinfo) -> Iterator[str]:
    for bill in bills:
        days = " to ".join(local(time, zone)[:10] for time in (bill.start, bill.end - 1))
        before, after = ("none" if t is None else f"{t:,}" for t in (bill.before, bill.after))
        yield (
            f"the closed bill of {bill.label} for {days} changes by"
            f" {bill.difference:+,} {bill.currency}, from {before} to {after}"
        )
