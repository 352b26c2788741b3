"""Which statistics Home Assistant gets, and each one's amount in each hour."""

import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...facility import Facility, Floats, Node
from ...model import codes
from .recorder import SOURCE, Statistic
from .summaries import UNITS

HOUR_S = 3_600


class Source(NamedTuple):
    statistic: Statistic
    first: int  # the start of the hour of its first reading
    hourly: Callable[[int, int], Floats]  # from a start to an end; NaN where it is unknown
    # The earliest time whose amount can change, when a reading of the given time does.
    reach: Callable[[int], int] = int


def nodes(facility: Facility) -> list[str]:
    """The site first, then each place and meter. A retired meter's history still counts."""
    found = (node for node in facility.tree.nodes.values() if node.is_place or node.meter)
    return list(dict.fromkeys(node.id for node in found))


def of_node(facility: Facility, node: Node) -> Iterator[Source]:
    span = facility.span(node)
    if not span:
        return
    first, uom = span[0] - span[0] % HOUR_S, node.quantity[0] or 0
    unit_class: str | None
    if uom == codes.WH:
        unit, unit_class, size, word = "kWh", "energy", 1000, "energy"
    else:
        unit, size, word = UNITS.get(uom, node.unit), 1, "use"
        unit_class = "volume" if uom in UNITS else None

    def amounts(exported: bool, start: int, end: int) -> Floats:
        history = facility.history(node, start, end)
        return _by_hour(history.exported if exported else history.imported) / size

    def money(column: int, start: int, end: int) -> Floats:
        unknown = np.isnan(facility.history(node, start, end).imported)
        return _by_hour(np.where(unknown, np.nan, facility.costs(node, start, end)[column]))

    def statistic(key: str, words: str, unit: str, unit_class: str | None) -> Statistic:
        name = f"{node.label} {words} (hourly)"
        return Statistic(f"{SOURCE}:{_name(node)}_{key}", name, unit, unit_class)

    exports = any(series.reverse for meter in facility.meters(node) for series in meter.series)
    for key, words in [("used", word), ("exported", f"exported {word}")][: 1 + exports]:
        hourly = functools.partial(amounts, key == "exported")
        yield Source(statistic(key, words, unit, unit_class), first, hourly)
    if node is facility.site and (tariff := facility.config.tariff):
        for column, key in enumerate(["cost", "credit"][: 1 + exports]):
            yield Source(
                statistic(key, key, str(tariff.currency), None),
                first,
                functools.partial(money, column),
                lambda time: facility.period(node, time)[0],  # tiers count through a whole bill
            )


def _by_hour(quarters: Floats) -> Floats:
    """Home Assistant's hours are those of UTC, which in some zones are not the site's."""
    hours = quarters.reshape(-1, 4)
    return np.where(np.isnan(hours).all(axis=1), np.nan, np.nansum(hours, axis=1))


def _name(node: Node) -> str:
    """It never changes, and no two nodes share one, though ids allow only a-z, 0-9 and one `_`."""
    if node.kind == "site":
        return "site"
    if node.meter:
        kind, name, meter = "meter", node.meter.series[0].device, node.meter.name
        exact = f"{name}/{meter}"
    else:
        kind, name, meter = "place", node.id[1:].casefold(), ""
        exact = name
    words = re.findall("[a-z0-9]+", exact.lower())
    if not re.fullmatch("[a-z0-9]+(-[a-z0-9]+)*", name) or not re.fullmatch("[a-z0-9]*", meter):
        words.append(hashlib.sha256(exact.encode()).hexdigest()[:6])
    return "_".join([kind, *words])
