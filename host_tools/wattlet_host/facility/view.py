"""The questions that can be asked of a facility."""

import hashlib
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from ..errors import WattletError
from ..model import EnergyUsageInformation, UsageSummary
from ..store import Store
from ..store.changes import Change
from ..store.readings import END_OF_TIME
from . import doubts, exports
from .billing.bills import Billing
from .billing.energy import COST_EXPONENT
from .billing.lines import Bill
from .billing.summary import usage_summary
from .calendar import Calendar, Step, quarters
from .config.file import SITE
from .config.meters import Meter
from .config.timeline import Timeline
from .config.tree import Node, UnknownNodeError
from .history import provider, shares, totals, validation
from .history.measured import Measured
from .projection.projected import Projected
from .results import Accuracy, Demand, Finding, Floats, History, Projection, Share

Where = Node | str | None
_DOUBT = "a meter may be counted twice; `wattlet facility show` says which"


class Facility:
    """A store's facility as it stands at the Unix time `now`.

    A `node` is a Node, its id, or None for the site. Times are Unix seconds. A `step` is seconds
    in whole minutes, or a local "day" or "month"; a range is widened to whole steps.

    `config`, `tree` and `site` are those of `now`. Every figure of the past is corrected, and
    follows the tree and the tariff of its own time.
    """

    def __init__(self, store: Store, now: float, changes: list[Change] | None = None) -> None:
        """With `changes` in place of the store's, it shows what they would do."""
        self.store = store
        self.now = int(now)
        self.timeline = Timeline(store, store.changes.in_force() if changes is None else changes)
        self.config = self.timeline.config_at(self.now)
        self.zone = self.timeline.editions[-1].config.zone
        self.tree = self.timeline.tree_at(self.now)
        self.site = self.tree.site
        self._calendar = Calendar(self.zone)
        self._measured = Measured(store, self.timeline, self.now)
        self._projected = Projected(store, self._measured)
        tariffs = [(edition.start, edition.config.tariff) for edition in self.timeline.editions]
        self._billing = Billing(tariffs, self._calendar, self._measured, self.site)

    @cached_property
    def revision(self) -> str:
        """It differs after any change to the files, the tree, the corrections or the prices."""
        changes = [change.id for change in self.timeline.changes]
        text = repr((changes, self.timeline.cuts, self.store.prices.revision))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def node(self, node: Where = None) -> Node:
        """A place may be of an earlier or a later file. Raises `UnknownNodeError`."""
        if not isinstance(node, str):
            return node or self.site
        try:
            return self.tree.find(node)
        except UnknownNodeError:
            if place := self.timeline.find_place(node):
                return place
            raise

    def place(self, name: str, start: int = 0) -> str:
        """The name to store for a device that is moved to this place from `start` on."""
        places: dict[str, str] = {}
        for edition in reversed(self.timeline.editions):
            places |= {key: place.key for key, place in edition.config.places.items()}
            if edition.start <= start:
                break
        places = {SITE: SITE} | places
        key = places.get(name.casefold()) or places.get(name.removeprefix("_").casefold())
        if not key:
            known = ", ".join(list(places.values())[:20])
            raise WattletError(f"the facility has no place {name[:80]!r}; it has {known}")
        return key

    def meters(self, node: Where = None, start: int = 0, end: int = END_OF_TIME) -> list[Meter]:
        """All that were under the node at some time of a range, and have a series."""
        return list(self.timeline.stays(self.node(node), start, end))

    @cached_property
    def double_counts(self) -> list[str]:
        """Signs that a meter is added to what it measures, each with what to do."""
        return list(doubts.double_counts(self.timeline, self.now))

    def day(self, offset: int = 0) -> tuple[int, int]:
        """The start and end of today, or of the local day `offset` days from it."""
        return self._calendar.day(self.now, offset)

    def span(self, node: Where = None) -> tuple[int, int] | None:
        """The first start and the last end of the node's readings."""
        return self._measured.span(self.node(node))

    def present(self, node: Where = None) -> Demand:
        return shares.demand(self.node(node), self.now)

    def history(
        self,
        node: Where,
        start: int,
        end: int,
        step: Step = 900,
        *,
        validated: bool = False,
        limit: int | None = None,
    ) -> History:
        """The first `limit` slots, of at most 100,000. A next page starts where this one ends."""
        edges = self._calendar.edges(start, end, step, limit)
        sums = self._measured.between(self.node(node), edges, validated, rest=True)
        return sums.history(edges, "validated" if validated else "raw")

    def breakdown(self, node: Where, start: int, end: int, *, devices: bool = False) -> list[Share]:
        """Each part of the node, largest first, and last the unmetered rest if there is one.

        With `devices`, places are opened down to their meters.
        """
        return shares.breakdown(self._measured, self.node(node), *quarters(start, end), devices)

    def totals(self, nodes: list[Node], start: int, end: int) -> dict[Node, Share]:
        """What `history` adds up to, for thousands of nodes at once."""
        return shares.of_nodes(self._measured, nodes, *quarters(start, end))

    def findings(self, node: Where, start: int, end: int) -> list[Finding]:
        """Spikes, gaps and disagreements with the register, in order of time."""
        found = [
            finding
            for meter in self.meters(node, start, end)
            for finding in validation.validate(self.store, meter, start, end).findings
        ]
        return sorted(found, key=lambda finding: finding.start)

    def left_out(self, node: Where = None, start: int = 0, end: int = END_OF_TIME) -> list[Finding]:
        """The impossible readings that nobody has accepted or voided, in order of time.

        For a device they are of all its meters, wherever those stand.
        """
        node = self.node(node)
        if node.kind == "device":
            meters = self.timeline.inventory.named(node.id)
        else:
            meters = self.meters(node, start, end)
        return sorted(totals.left_out(self.store, meters, start, end), key=lambda f: f.start)

    def projection(self, node: Where = None) -> Projection | None:
        """The next 24 hours. None if no meter of the node has projected any of them."""
        return self._projected.ahead(self.node(node))

    def period_peak(self, node: Where = None, flow: str = "import") -> float | None:
        """The highest quarter hour of this billing period so far, in watts of `flow`."""
        watts = self.history(node, self.period(node, self.now)[0], self.now + 1).watts
        known = watts[np.isfinite(watts)] * (-1 if flow == "export" else 1)
        return max(0.0, float(known.max())) if len(known) else None

    def accuracy(self, node: Where = None, days: int = 7) -> Accuracy | None:
        """Over the last `days`, up to 28. None until a projection has met its outcome."""
        return self._projected.accuracy(self.node(node), days)

    def period(self, node: Where, time: int) -> tuple[int, int]:
        """The start and end of the billing period that holds a time."""
        return self._billing.period(0, time, self.node(node))

    def bill(self, node: Where = None, offset: int = 0, at: int | None = None) -> Bill | None:
        """This billing period so far, or with -1 the last. None with no tariff or no readings.

        With `at`, the offset is from the period that holds that time.
        """
        node = self.node(node)
        bill = self._billing.bill_at(node, self._billing.period(offset, at, node)[0])
        if bill and node is self.site and self.double_counts:
            bill = replace(bill, notes=(*bill.notes, _DOUBT))
        return bill

    def cost(self, node: Where, start: int, end: int) -> Decimal | None:
        """Energy charges less export credit. None with no tariff or no readings."""
        return self._billing.cost(self.node(node), *quarters(start, end))

    def costs(self, node: Where, start: int, end: int) -> tuple[Floats, Floats]:
        """Each quarter hour's energy charge and export credit, before tax. It needs a tariff."""
        costs = self._billing.costs(self.node(node), *quarters(start, end))
        unit = 10.0**COST_EXPONENT
        return costs.charges.astype(float) * unit, costs.credits.astype(float) * unit

    def summary(self, node: Where = None) -> UsageSummary:
        """A field is None where there is no reading, or no tariff, to work it out from."""
        return usage_summary(self._billing, self.node(node))

    def provider(
        self,
        start: int,
        end: int,
        step: Step = 900,
        *,
        projected: bool = False,
        source: str | None = None,
    ) -> History | None:
        """An import's electricity, in the slots that `history` gives. None if it has none there.

        With no `source`, it is the one that the file names, or else the latest that has any.
        """
        edges = self._calendar.edges(start, end, step)
        supplier = self.config.supplier
        sums = provider.between(self.store, supplier, edges, self.now, projected, source)
        return sums.history(edges, "forecast" if projected else "raw") if sums else None

    def export(
        self,
        node: Where = None,
        start: int | None = None,
        end: int | None = None,
        *,
        devices: bool = True,
        total: bool = False,
        measured: bool = True,
        projected: bool = False,
        validated: bool = False,
        step: Step = 900,
        imported: bool = False,
        raw: bool = False,
    ) -> EnergyUsageInformation:
        """A model whose readings are fetched only as they are written.

        `devices` gives a usage point for each meter under the node. `total` gives one for the
        node's sum, in slots of `step`, with its costs and summary. Each has `measured` series,
        raw or `validated`, and a `projected` one, as asked. `imported` adds every import.
        With `raw`, meters' readings are as they were sent, with no correction and none left out.
        """
        request = exports.Request(start, end, measured, projected, validated, step, raw)
        exporter = exports.Exporter(self._billing, self._projected, request)
        return exporter.build(self.node(node), devices, total, imported)
