"""A node as the EUI model. Readings are worked out as they are written, a few weeks at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .. import model
from ..errors import WattletError
from ..model import Decimals, MeterReading, Readings, ReadingType, Tags, UsagePoint, codes
from ..store import usage
from ..store.imports import Imports
from ..store.readings import END_OF_TIME
from .billing.bills import Billing
from .billing.energy import COST_EXPONENT
from .billing.engine import Costs
from .billing.summary import usage_summary
from .billing.tariff import Tariff
from .calendar import LAST_TIME, QUARTER, Step, check_step
from .config.tree import ELECTRICITY, Node
from .history.series import corrected_series
from .history.sums import EXPONENT, Sums
from .projection.projected import Projected
from .results import Integers, Quality

_WINDOW_S = 14 * 86_400
_COST_STEP = 10 ** (-5 - COST_EXPONENT)  # ESPI counts hundred-thousandths of the currency
_PREMISES = 0x02  # roleFlags: isPremisesAggregationPoint


@dataclass(frozen=True, slots=True)
class Request:
    start: int | None
    end: int | None
    measured: bool
    projected: bool
    validated: bool
    step: Step
    raw: bool


class Exporter:
    def __init__(self, billing: Billing, projected: Projected, request: Request) -> None:
        check_step(request.step)
        if request.start is not None and request.end is not None and request.end <= request.start:
            raise WattletError("a time range ends after it starts")
        self._request, self._timeline = request, billing.measured.timeline
        self._config = self._timeline.config_at(billing.now)
        self._tree = self._timeline.tree_at(billing.now)
        self._billing, self._projected, self._measured = billing, projected, billing.measured
        self._store = billing.measured.store
        self._start = min(max(request.start or 0, 0), LAST_TIME)
        self._end = END_OF_TIME if request.end is None else min(max(request.end, 0), END_OF_TIME)

    def build(
        self, node: Node, devices: bool, total: bool, imported: bool
    ) -> model.EnergyUsageInformation:
        points = self._device_points(node) if devices else []
        if total:
            whole = self._total(node)
            if any(point.id == whole.id for point in points):
                whole.id = f"{whole.id}~total"
            points.insert(0, whole)
        if self._config.zone_given:
            year = datetime.fromtimestamp(self._billing.now, self._config.zone).year
            local = model.LocalTimeParameters.from_zone(self._config.zone, year)
            for point in points:
                point.local_time = local
        result = model.EnergyUsageInformation(
            usage_points=points, service_suppliers=self._suppliers(points)
        )
        if imported:
            imports = Imports(self._store.db)
            for source in imports.all():
                _append(
                    result,
                    imports.read(source.name, self._request.start, self._request.end),
                    source.name,
                )
        return result

    def _device_points(self, node: Node) -> list[UsagePoint]:
        """Of a panel or circuit, each meter for as long as it stood there."""
        request, inventory = self._request, self._timeline.inventory
        if node.kind in ("panel", "circuit", "meter"):
            stays = self._timeline.stays(node, self._start, self._end)
        else:
            devices = list(inventory.devices) if node.kind == "site" else [node.id]
            whole_range = [(self._start, self._end)]
            stays = {meter: whole_range for name in devices for meter in inventory.named(name)}
        meters = {usage.point_id(meter.series[0].device, meter.name): meter for meter in stays}
        names = sorted({meter.series[0].device for meter in stays})
        points = usage.usage_points(
            self._store,
            [inventory.devices[name] for name in names],
            self._start,
            self._end,
            events=request.measured,
        )
        points = [point for point in points if point.id in meters]
        for point in points:
            meter = meters[point.id or ""]
            if not request.measured:
                point.meter_readings = []
            elif not request.raw:
                for each in point.meter_readings:
                    corrected_series(self._store, meter, each, stays[meter], request.validated)
            if request.projected:
                point.meter_readings += self._projection(self._tree.nodes[meter.id])
        return points

    def _total(self, node: Node) -> UsagePoint:
        config, request = self._config, self._request
        point = UsagePoint(
            id=node.id,
            name=node.label,
            service_category=model.ServiceCategory(node.quantity[1]),
            is_virtual=not (node.meter or node.metered),
        )
        if node is self._tree.site:
            point.role_flags = _PREMISES
            party, tariff = config.service_point, config.tariff and config.tariff.name
            if party.identifier or config.tariff:
                profile = model.TariffProfile(id=tariff, name=tariff) if tariff else None
                point.service_delivery_points = [
                    model.ServiceDeliveryPoint(
                        id=party.identifier, name=party.name, tariff_profile=profile
                    )
                ]
            if party.longitude is not None:
                point.position = model.PositionPoint(x=str(party.longitude), y=str(party.latitude))
        if request.measured and (span := self._measured.span(node)):
            start, end = max(span[0], self._start), min(span[1], self._end, LAST_TIME)
            if start < end:
                flows = (False, True) if self._exports(node) else (False,)
                point.meter_readings = [self._sum(node, start, end, reverse) for reverse in flows]
            point.usage_summaries = [usage_summary(self._billing, node)]
        if request.projected:
            point.meter_readings += self._projection(node)
        return point

    def _sum(self, node: Node, start: int, end: int, reverse: bool) -> MeterReading:
        step, validated = self._request.step, self._request.validated
        plain: Quality = "validated" if validated else "raw"
        tariffs = self._billing.tariffs(node, start, end)
        currencies = {tariff.currency for tariff in tariffs}
        # A series has one currency, so a range over which that changes gets no costs.
        priced = len(currencies) == 1 and (isinstance(step, str) or step % QUARTER == 0)

        def chunks() -> Iterator[Readings]:
            carried = 0
            for edges in self._windows(start, end):
                sums = self._measured.between(node, edges, validated)
                values = sums.exported if reverse else sums.imported
                tags = [Tags(() if q == plain else _codes(q)) for q in sums.qualities(plain)]
                cost = None
                if priced:
                    costs = self._billing.costs(node, int(edges[0]), int(edges[-1]), validated)
                    each = -costs.credits if reverse else costs.charges
                    running = carried + np.append(0, each.cumsum())[(edges - edges[0]) // QUARTER]
                    # Rounding the running total keeps the intervals' sum within a step of the bill.
                    cost = Decimals(np.diff((running + _COST_STEP // 2) // _COST_STEP), -5)
                    carried = running[-1]
                    if step == QUARTER:
                        tags = _with_rates(tags, costs, tariffs, reverse)
                yield _readings(edges, sums, values, tags, cost)

        name = "export" if reverse else "import"
        kind = _type(
            node, name, codes.REVERSE if reverse else codes.FORWARD, codes.QUALITY.code(plain)
        )
        kind.interval_length = step if isinstance(step, int) else None
        kind.currency = codes.CURRENCY.code(tariffs[0].currency) if priced else None
        return MeterReading(id=name, name=name, reading_type=kind, readings=Readings.lazy(chunks))

    def _windows(self, start: int, end: int) -> Iterator[Integers]:
        """The edges of a range's slots, about two weeks at a time."""
        step = self._request.step
        seconds = step if isinstance(step, int) else 86_400 * {"day": 1, "month": 31}[step]
        while start < end:
            edges = self._billing.calendar.edges(start, end, step, max(1, _WINDOW_S // seconds))
            yield edges
            start = int(edges[-1])

    def _projection(self, node: Node) -> list[MeterReading]:
        grid, sums = self._projected.sums(node, self._billing.now)
        tags = [
            Tags((codes.FORECAST,) + (codes.MIXED,) * (q == "mixed"))
            for q in sums.qualities("forecast")
        ]
        edges = np.append(grid.starts, grid.end)
        readings = _readings(edges, sums, sums.net, tags).between(self._start, self._end)
        flow = codes.NET if self._exports(node) or (sums.net < 0).any() else codes.FORWARD
        kind = _type(node, "projection", flow, codes.FORECAST)
        kind.interval_length = QUARTER
        series = MeterReading(
            id="projection", name="projection", reading_type=kind, readings=readings
        )
        return [series] if readings else []

    def _suppliers(self, points: list[UsagePoint]) -> list[model.ServiceSupplier]:
        who, customer = self._config.supplier, self._config.customer
        if not points or not (who.identifier or customer.identifier):
            return []
        supplier = model.ServiceSupplier()
        if who.identifier:
            supplier.id, supplier.name = who.identifier, who.name
            supplier.kind = codes.SUPPLIER.code(who.kind)
        if customer.identifier:
            ids = [point.id for point in points if point.id]
            served = model.Customer(id=customer.identifier, name=customer.name, usage_point_ids=ids)
            if customer.agreement:
                served.agreements = [model.CustomerAgreement(id=customer.agreement)]
            supplier.customers = [served]
        return [supplier]

    def _exports(self, node: Node) -> bool:
        """Whether any meter that was ever under the node has an export channel."""
        meters = self._timeline.stays(node, 0, END_OF_TIME)
        return any(s.reverse for m in meters if m.quantity == node.quantity for s in m.series)


def _codes(quality: Quality | None) -> tuple[codes.Code, ...]:
    return (codes.QUALITY.code(quality),) if quality else ()


def _with_rates(tags: list[Tags], costs: Costs, tariffs: list[Tariff], reverse: bool) -> list[Tags]:
    """Time of use 1 is the tariff's own price, and its periods follow."""
    timed = any(tariff.periods for tariff in tariffs)
    tiered = not reverse and any(tariff.tiered for tariff in tariffs)
    return [
        Tags(each.qualities, period + 1 if timed else None, tier if tiered else None)
        for each, period, tier in zip(
            tags, costs.periods.tolist(), costs.tiers.tolist(), strict=True
        )
    ]


def _type(node: Node, name: str, direction: int, quality: codes.Code) -> ReadingType:
    fields = {"commodity": codes.ELECTRICITY, "kind": codes.ENERGY, "uom": codes.WH}
    if node.quantity != ELECTRICITY:
        fields = node.meters()[0].series[0].reading_type
    return ReadingType.from_sep(
        fields,
        name=name,
        accumulation=codes.DELTA_DATA,
        direction=direction,
        multiplier=EXPONENT,
        default_quality=quality,
    )


def _readings(
    edges: Integers, sums: Sums, values: Integers, tags: list[Tags], cost: Decimals | None = None
) -> Readings:
    """A slot of which nothing is known has no reading."""
    distinct: dict[Tags, int] = {}
    tag = [distinct.setdefault(each, len(distinct)) for each in tags]
    readings = Readings(edges[:-1], np.diff(edges), values, cost, tag=tag, tags=list(distinct))
    return readings[sums.known > 0]


def _append(
    into: model.EnergyUsageInformation, part: model.EnergyUsageInformation, source: str
) -> None:
    """A usage point whose ID is taken gets its source's name too, so that no reader joins them."""
    taken = {point.id for point in into.usage_points}
    renamed = {}
    for point in part.usage_points:
        if point.id and point.id in taken:
            renamed[point.id] = point.id = f"{source}.{point.id}"
    for supplier in part.service_suppliers:
        for customer in supplier.customers:
            for ids in (
                customer.usage_point_ids,
                *(a.usage_point_ids for a in customer.agreements),
            ):
                ids[:] = [renamed.get(each, each) for each in ids]
    into.usage_points += part.usage_points
    into.service_suppliers += part.service_suppliers
    into.reading_types += part.reading_types
    into.cim_version = into.cim_version or part.cim_version
