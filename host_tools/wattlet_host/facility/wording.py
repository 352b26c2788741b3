"""A facility's file and bills, in words for a terminal."""

import math
from collections.abc import Iterator
from datetime import tzinfo

from ..formats.common.times import local_text
from .billing.wording import describe_tariff
from .config.plan import SITE, Plan


def amount(value: float | None, unit: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.1f} {unit}" if unit in ("W", "Wh") else f"{value:,.3f} {unit}"


def local(time: int | None, zone: tzinfo) -> str:
    return "-" if time is None else local_text(time, zone)


def describe(plan: Plan) -> Iterator[str]:
    yield f"{plan.name} ({plan.zone.key})"
    under: dict[str, list[str]] = {}
    for name, (key, measures) in plan.members.items():
        under.setdefault(key, []).append(f"{name} (its meter)" if measures else name)

    def branch(key: str, indent: str) -> Iterator[str]:
        yield from (indent + name for name in under.get(key, ()))
        for place in plan.places:
            if place.parent == key:
                yield f"{indent}{place.kind} {place.key}: {place.name}"
                yield from branch(place.key.casefold(), indent + "  ")

    yield from branch(SITE, "  ")
    parties = {
        "customer": plan.customer,
        "supplier": plan.supplier,
        "service point": plan.service_point,
    }
    for role, party in parties.items():
        if party:
            yield f"{role}: {' '.join(dict.fromkeys(filter(None, party)))}"
    if plan.tariff:
        yield from describe_tariff(plan.tariff)
