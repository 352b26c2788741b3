"""A node as the EUI model. Readings are worked out as they are written, a few weeks at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .. import model
from ..errors import WattletError
from ..model import Decimals, MeterReading, Readings, ReadingType, Tags, UsagePoint, codes
from ..store import usage
from ..store.imports import Imports
from ..store.readings import END_OF_TIME, Series
from .billing.bills import Billing
from .billing.energy import COST_EXPONENT
from .billing.engine import Costs
from .billing.summary import usage_summary
from .billing.tariff import Tariff
from .calendar import LAST_TIME, QUARTER, Step, check_step
from .config.plan import Plan
from .config.tree import ELECTRICITY, Meter, Node, Tree
from .history import validation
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


class Exporter:
    def __init__(
        self, plan: Plan, tree: Tree, billing: Billing, projected: Projected, request: Request
    ) -> None:
        check_step(request.step)
        if request.start is not None and request.end is not None and request.end <= request.start:
            raise WattletError("a time range ends after it starts")
        self._plan, self._tree, self._request = plan, tree, request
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
        if self._plan.zone_given:
            year = datetime.fromtimestamp(self._billing.now, self._plan.zone).year
            local = model.LocalTimeParameters.from_zone(self._plan.zone, year)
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
        request, store = self._request, self._store
        tops = [node]
        if node.kind == "device":  # the file may have put its meters elsewhere
            tops += [n for n in self._tree.nodes.values() if n.device == node.device]
        leaves = {
            usage.point_id(n.device, n.meter.series[0].meter): n
            for top in tops
            for n in top.walk()
            if n.meter and n.meter.series and n.device
        }
        names = sorted({leaf.device for leaf in leaves.values() if leaf.device})
        devices = [self._tree.devices[name] for name in names]
        points = usage.usage_points(store, devices, self._start, self._end, events=request.measured)
        points = [point for point in points if point.id in leaves]
        for point in points:
            leaf = leaves[point.id or ""]
            assert leaf.meter
            if not request.measured:
                point.meter_readings = []
            elif request.validated:
                point.meter_readings = self._validated(leaf.meter, point.meter_readings)
            if request.projected:
                point.meter_readings += self._projection(leaf)
        return points

    def _validated(self, meter: Meter, raw: list[MeterReading]) -> list[MeterReading]:
        def readings(series: Series, start: int, end: int) -> Callable[[], Iterator[Readings]]:
            def chunks() -> Iterator[Readings]:
                for at in range(start, end, _WINDOW_S):
                    rows = validation.validate(
                        self._store, meter, at, min(at + _WINDOW_S, end)
                    ).columns[series]
                    yield Readings(rows.start, rows.duration, rows.value, flags=rows.quality)

            return chunks

        for each in raw:
            fields = each.reading_type.to_sep().items()
            series = next((s for s in meter.series if s.reading_type.items() <= fields), None)
            if series and (span := self._store.readings.span(series)):
                start, end = max(span[0], self._start), min(span[1], self._end)
                each.readings = Readings.lazy(readings(series, start, end))
                each.reading_type.default_quality = codes.VALIDATED
                each.values_interval = None
        return raw

    def _total(self, node: Node) -> UsagePoint:
        plan, request = self._plan, self._request
        point = UsagePoint(
            id=node.id,
            name=node.label,
            service_category=model.ServiceCategory(node.quantity[1]),
            is_virtual=not (node.meter or node.metered),
        )
        if node is self._tree.site:
            point.role_flags = _PREMISES
            if plan.service_point or plan.tariff:
                party = plan.service_point
                tariff = plan.tariff and plan.tariff.name
                profile = model.TariffProfile(id=tariff, name=tariff) if tariff else None
                point.service_delivery_points = [
                    model.ServiceDeliveryPoint(
                        id=party.id if party else None,
                        name=party.name if party else None,
                        tariff_profile=profile,
                    )
                ]
            if plan.position:
                point.position = model.PositionPoint(
                    x=str(plan.position[0]), y=str(plan.position[1])
                )
        if request.measured and (span := self._measured.span(node)):
            start, end = max(span[0], self._start), min(span[1], self._end, LAST_TIME)
            if start < end:
                flows = (False, True) if _exports(node) else (False,)
                point.meter_readings = [self._sum(node, start, end, reverse) for reverse in flows]
            point.usage_summaries = [usage_summary(self._billing, node)]
        if request.projected:
            point.meter_readings += self._projection(node)
        return point

    def _sum(self, node: Node, start: int, end: int, reverse: bool) -> MeterReading:
        step, validated = self._request.step, self._request.validated
        plain: Quality = "validated" if validated else "raw"
        tariff = self._billing.tariff(node)
        priced = tariff and (isinstance(step, str) or step % QUARTER == 0)

        def chunks() -> Iterator[Readings]:
            carried = 0
            for edges in self._windows(start, end):
                sums = self._measured.between(node, edges, validated)
                values = sums.exported if reverse else sums.imported
                tags = [Tags(() if q == plain else _codes(q)) for q in sums.qualities(plain)]
                cost = None
                if tariff and priced:
                    costs = self._billing.costs(node, int(edges[0]), int(edges[-1]), validated)
                    each = -costs.credits if reverse else costs.charges
                    running = carried + np.append(0, each.cumsum())[(edges - edges[0]) // QUARTER]
                    # Rounding the running total keeps the intervals' sum within a step of the bill.
                    cost = Decimals(np.diff((running + _COST_STEP // 2) // _COST_STEP), -5)
                    carried = running[-1]
                    if step == QUARTER:
                        tags = _with_rates(tags, costs, tariff, reverse)
                yield _readings(edges, sums, values, tags, cost)

        name = "export" if reverse else "import"
        kind = _type(
            node, name, codes.REVERSE if reverse else codes.FORWARD, codes.QUALITY.code(plain)
        )
        kind.interval_length = step if isinstance(step, int) else None
        kind.currency = codes.CURRENCY.code(tariff.currency) if tariff and priced else None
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
        flow = codes.NET if _exports(node) or (sums.net < 0).any() else codes.FORWARD
        kind = _type(node, "projection", flow, codes.FORECAST)
        kind.interval_length = QUARTER
        series = MeterReading(
            id="projection", name="projection", reading_type=kind, readings=readings
        )
        return [series] if readings else []

    def _suppliers(self, points: list[UsagePoint]) -> list[model.ServiceSupplier]:
        plan = self._plan
        if not points or not (plan.supplier or plan.customer):
            return []
        supplier = model.ServiceSupplier()
        if plan.supplier:
            supplier.id, supplier.name = plan.supplier
            supplier.kind = plan.supplier_kind
        if plan.customer:
            ids = [point.id for point in points if point.id]
            customer = model.Customer(
                id=plan.customer.id, name=plan.customer.name, usage_point_ids=ids
            )
            if plan.agreement:
                customer.agreements = [model.CustomerAgreement(id=plan.agreement)]
            supplier.customers = [customer]
        return [supplier]


def _exports(node: Node) -> bool:
    return any(series.reverse for meter in node.meters() for series in meter.series)


def _codes(quality: Quality | None) -> tuple[codes.Code, ...]:
    return (codes.QUALITY.code(quality),) if quality else ()


def _with_rates(tags: list[Tags], costs: Costs, tariff: Tariff, reverse: bool) -> list[Tags]:
    """Time of use 1 is the tariff's own price, and its periods follow."""
    tiered = tariff.tiered and not reverse
    return [
        Tags(each.qualities, period + 1 if tariff.periods else None, tier if tiered else None)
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
