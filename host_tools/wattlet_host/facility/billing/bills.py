"""A facility's bills and costs: feeds the engine with its nodes' sums and the stored prices.

Electricity is billed to the site, and any other node is a part of that. Each meter of gas, water or
heat is a supply of its own.
"""

import functools
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...model import codes
from ...model.decimals import join
from ..calendar import QUARTER, Calendar
from ..config.tree import ELECTRICITY, Node
from ..history.corrections import left_out_note
from ..history.measured import Measured
from ..history.sums import Sums
from ..results import Peak
from .energy import COST_EXPONENT
from .engine import Costs, Engine
from .lines import Bill
from .peaks import Load, Ratchet, peak_of
from .tariff import Tariff
from .terms import Dated


class Billing:
    def __init__(self, tariffs: Dated, calendar: Calendar, measured: Measured, site: Node) -> None:
        self.calendar, self.measured, self.site = calendar, measured, site
        self.now = measured.now
        self._tariffs = tariffs
        self._engines = functools.cache(self._make_engine)
        self._sums = functools.lru_cache(maxsize=4)(self._read)
        self._costs = functools.lru_cache(maxsize=2)(self._price)

    def tariff(self, node: Node) -> Tariff | None:
        """The one in force now."""
        return self._engine(node).terms.at(self.now)

    def tariffs(self, node: Node, start: int, end: int) -> list[Tariff]:
        """Those in force within a range."""
        return [span.tariff for span in self._engine(node).terms.spans(start, end, self.now)]

    def period(
        self, offset: int = 0, time: int | None = None, node: Node | None = None
    ) -> tuple[int, int]:
        terms = self._engine(node or self.site).terms
        return terms.period(self.now if time is None else time, offset)

    def used(self, node: Node, start: int, end: int) -> Sums:
        """The total of a range, as far as it has passed."""
        end = min(end, self.now - self.now % QUARTER)
        return self.measured.between(node, np.array([start, end])) if start < end else Sums.zeros(1)

    def costs(self, node: Node, start: int, end: int, validated: bool = False) -> Costs:
        """Of each quarter hour in a range."""
        parts = []
        while start < end:
            opens, closes = self.period(0, start, node)
            slots = slice((start - opens) // QUARTER, (min(end, closes) - opens) // QUARTER)
            parts.append([column[slots] for column in self._costs(node, opens, closes, validated)])
            start = closes
        return Costs(*map(np.concatenate, zip(*parts, strict=True)))

    def cost(self, node: Node, start: int, end: int) -> Decimal | None:
        if not self._engine(node).terms.tariffs or not self.used(node, start, end).known[0]:
            return None
        first = (self.measured.span(node) or (start, end))[0]
        costs = self.costs(
            node, max(start, first - first % QUARTER), min(end, self.now - self.now % QUARTER)
        )
        return join(int(costs.charges.sum() - costs.credits.sum()), COST_EXPONENT)

    def bill(self, node: Node, offset: int) -> Bill | None:
        return self.bill_at(node, self.period(offset, node=node)[0])

    def bill_at(self, node: Node, time: int) -> Bill | None:
        """That of the billing period which holds a time."""
        engine = self._engine(node)
        if not engine.terms.tariffs:
            return None
        period = engine.terms.period(time)
        bill = engine.bill(time, self._part(node, *period, False, True))
        if bill and (count := int(self._sums(node, *period, False).left_out.sum())):
            bill = replace(bill, notes=(*bill.notes, left_out_note(count)))
        return bill

    def peak(self, node: Node, start: int, end: int) -> Peak | None:
        """Of a billing period."""
        tariff = self.tariff(node)
        load = self._load(node, start, end, False, True)
        return peak_of(load, start, tariff.demand_minutes if tariff else 15)

    def ratchet(self) -> Ratchet | None:
        """The least demand that the site is billed for in this period, by the peaks before it."""
        tariff, peaks = self.tariff(self.site), self._engine(self.site).peaks
        found = [peaks.ratchet(tariff, each, self.now) for each in tariff.demands] if tariff else []
        return max(filter(None, found), default=None)

    def _supply(self, node: Node) -> Node:
        return self.site if node.quantity == ELECTRICITY else node

    def _engine(self, node: Node, validated: bool = False, passed: bool = True) -> Engine:
        return self._engines(self._supply(node), validated, passed)

    def _make_engine(self, supply: Node, validated: bool, passed: bool) -> Engine:
        unit, kind = supply.quantity
        service = codes.SERVICE.name(kind) if kind is not None else ""
        if service == "electricity" and supply.quantity != ELECTRICITY:
            service = ""  # reactive energy, for one
        return Engine(
            [(since, tariff.of(service) if tariff else None) for since, tariff in self._tariffs],
            self.calendar,
            lambda start, end: self._load(supply, start, end, validated, passed),
            self.now,
            self.measured.store.prices.between,
            unit,
            40 if passed else 2,  # an export's costs go through years, and never look back far
        )

    def _part(self, node: Node, start: int, end: int, validated: bool, passed: bool) -> Load | None:
        return (
            None if node is self._supply(node) else self._load(node, start, end, validated, passed)
        )

    def _read(self, node: Node, start: int, end: int, validated: bool) -> Sums:
        return self.measured.between(node, np.arange(start, end + 1, QUARTER), validated)

    def _load(self, node: Node, start: int, end: int, validated: bool, passed: bool) -> Load:
        """With `passed`, only the quarter hours that have ended."""
        sums = self._sums(node, start, end, validated)
        load = Load(sums.imported, sums.exported, sums.known > 0, sums.covered_s, sums.expected_s)
        return load.first((self.now - start) // QUARTER) if passed else load

    def _price(self, node: Node, start: int, end: int, validated: bool) -> Costs:
        part = self._part(node, start, end, validated, False)
        return self._engine(node, validated, False).costs(start, end, part)
