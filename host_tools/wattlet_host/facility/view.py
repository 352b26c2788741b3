"""The questions that can be asked of a facility."""

from decimal import Decimal

from ..errors import WattletError
from ..model import EnergyUsageInformation, UsageSummary
from ..store import Store
from . import exports
from .billing.bills import Billing
from .billing.lines import Bill
from .billing.summary import usage_summary
from .calendar import Calendar, Step, quarters
from .config.plan import stored_plan
from .config.tree import Node, Tree
from .history import provider, shares, validation
from .history.measured import Measured
from .projection.projected import Projected
from .results import Accuracy, Demand, Finding, History, Projection, Share

Where = Node | str | None


class Facility:
    """A store's facility as it stands at the Unix time `now`.

    A `node` is a Node, its id, or None for the site. Times are Unix seconds. A `step` is seconds
    in whole minutes, or a local "day" or "month"; a range is widened to whole steps.
    """

    def __init__(self, store: Store, now: float) -> None:
        self.store = store
        self.now = int(now)
        self.plan = stored_plan(store)
        self.zone = self.plan.zone
        self.tree = Tree(store, self.plan)
        self.site = self.tree.site
        self._calendar = Calendar(self.zone)
        self._measured = Measured(store, self.now)
        self._projected = Projected(store, self._measured)
        self._billing = Billing([(0, self.plan.tariff)], self._calendar, self._measured, self.site)

    def node(self, node: Where = None) -> Node:
        """Raises `UnknownNodeError`."""
        return self.tree.find(node) if isinstance(node, str) else node or self.site

    def place(self, name: str) -> str:
        """The name to store for a device that is moved to this site, panel or circuit."""
        places = self.tree.places
        node = places.get(name.casefold()) or places.get(name.removeprefix("_").casefold())
        if not node:
            known = ", ".join(each.id[1:] for each in list(places.values())[:20])
            raise WattletError(f"the facility has no place {name[:80]!r}; it has {known}")
        return node.id[1:]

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
        sums = self._measured.between(self.node(node), edges, validated)
        return sums.history(edges, "validated" if validated else "raw")

    def breakdown(self, node: Where, start: int, end: int, *, devices: bool = False) -> list[Share]:
        """Each part of the node, largest first, and last the unmetered rest if there is one.

        With `devices`, places are opened down to their meters.
        """
        return shares.breakdown(self._measured, self.node(node), *quarters(start, end), devices)

    def findings(self, node: Where, start: int, end: int) -> list[Finding]:
        """Spikes, gaps and disagreements with the register, in order of time."""
        found = [
            finding
            for each in self.node(node).walk()
            if each.meter
            for finding in validation.validate(self.store, each.meter, start, end).findings
        ]
        return sorted(found, key=lambda finding: finding.start)

    def projection(self, node: Where = None) -> Projection | None:
        """The next 24 hours. None if no meter of the node has projected any of them."""
        return self._projected.ahead(self.node(node))

    def accuracy(self, node: Where = None, days: int = 7) -> Accuracy | None:
        """Over the last `days`, up to 28. None until a projection has met its outcome."""
        return self._projected.accuracy(self.node(node), days)

    def bill(self, node: Where = None, offset: int = 0) -> Bill | None:
        """This billing period so far, or with -1 the last. None with no tariff or no readings."""
        return self._billing.bill(self.node(node), offset)

    def cost(self, node: Where, start: int, end: int) -> Decimal | None:
        """Energy charges less export credit. None with no tariff or no readings."""
        return self._billing.cost(self.node(node), *quarters(start, end))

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
        sums = provider.between(self.store, self.plan, edges, self.now, projected, source)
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
    ) -> EnergyUsageInformation:
        """A model whose readings are fetched only as they are written.

        `devices` gives a usage point for each meter under the node. `total` gives one for the
        node's sum, in slots of `step`, with its costs and summary. Each has `measured` series,
        raw or `validated`, and a `projected` one, as asked. `imported` adds every import.
        """
        request = exports.Request(start, end, measured, projected, validated, step)
        exporter = exports.Exporter(self.plan, self.tree, self._billing, self._projected, request)
        return exporter.build(self.node(node), devices, total, imported)
