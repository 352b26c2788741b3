"""Which of a section's columns of cost belongs to which of its columns of values."""

import re
from collections.abc import Sequence

from ..common.units import folded, is_rate, unit_spelling
from .columns import Column
from .words import flow_in, meanings

_CURRENCIES = {"€": 978, "£": 826, "EUR": 978, "GBP": 826, "USD": 840, "CAD": 124, "AUD": 36}


def _qualifiers(column: Column) -> frozenset[str]:
    """The words that set a column of usage or cost apart from others of its kind."""
    words = folded(column.text).replace(unit_spelling(column.text) or " ", " ").split()
    return frozenset(w for w in words if w == "credit" or not meanings(w) & {"cost", "usage"})


def paired(values: Sequence[Column], costs: Sequence[Column]) -> dict[int, Column]:
    """The cost of each column of values that has one, by that column's index.

    Like names go together, as "Usage off-peak" and "Cost off-peak" do. Of the rest, a credit goes
    with what was exported, and the total or first charge with the total or first amount.
    """
    if not costs:
        return {}
    words = {column.index: _qualifiers(column) for column in (*costs, *values)}
    pairs: dict[int, Column] = {}
    free = list(costs)

    def pair(takers: Sequence[Column], offers: Sequence[Column]) -> None:
        if takers and offers:
            pairs[takers[0].index] = offers[0]
            free.remove(offers[0])

    def is_export(column: Column) -> bool:
        flow = column.rule.flow or flow_in(column.text)
        return flow == "export" or "credit" in words[column.index]

    priced = sorted(values, key=lambda c: (is_rate(c.unit), "total" not in words[c.index]))
    for value in priced:
        pair([value], [c for c in free if words[c.index] and words[c.index] == words[value.index]])
    rest = [value for value in priced if value.index not in pairs]
    if len(values) > 1:
        pair(list(filter(is_export, rest)), list(filter(is_export, free)))
        rest = [value for value in rest if not is_export(value)]
    if rest and not any(value.index in pairs and not is_export(value) for value in priced):
        charges = [cost for cost in free if not is_export(cost)] or free
        pair(rest, [cost for cost in charges if "total" in words[cost.index]] or charges)
    return pairs


def currency_of(cost: Column) -> int | None:
    text = cost.text + "".join(cost.cells[:100])
    return next((code for sign, code in _CURRENCIES.items() if sign in text), None)


def exponent_of(cost: Column) -> int:
    """The power of ten that makes whole currency of its numbers."""
    return -2 if re.search(r"\b(p|pence|cents?|ct)\b|¢", folded(cost.text)) else 0
