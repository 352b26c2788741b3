"""Writes OpenADE 1.0: one document, or a zip of batches."""

import itertools
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import IO, Any

from ...model import (
    Customer,
    CustomerAgreement,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    ServiceSupplier,
    UsagePoint,
    codes,
)
from ...model.codes import Code, CodeTable
from ..common.losses import Losses, distinct_ids, holding
from ..common.times import stamp, stamps
from ..eui.names import EXTENSIONS
from ..xml.writing import DECLARATION, leaf, leaves

NAMESPACE = "http://osgug.ucaiug.org/ns/2010/06/oade"

HOLDS = holding(
    EnergyUsageInformation="ServiceSupplier ReadingType UsagePoint",
    ServiceSupplier="ID name kind Customer",
    Customer="ID CustomerAgreement UsagePoint",
    CustomerAgreement="ID CustomerAuthorisation UsagePoint",
    CustomerAuthorisation="validityInterval",
    UsagePoint="ID name ServiceCategory EndDeviceAsset MeterReading",
    ServiceCategory="kind",
    EndDeviceAsset="ID",
    MeterReading="ID ReadingType",
    ReadingType="ID name defaultQuality direction kind multiplier unit accumulationBehaviour",
    Reading="interval value quality",
)
_DIRECTIONS: dict[Code | None, str] = {codes.FORWARD: "delivered", codes.REVERSE: "received"}
# The standard's only multiplier is k, and these are its only units.
_IN_KILO = (codes.WH, 73)


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    losses.check(model, HOLDS)
    return _Document(_identified(model, losses), losses).pieces()


def write_batches(
    model: EnergyUsageInformation, stream: IO[bytes], most: int, losses: Losses
) -> None:
    """Write a zip. Its first batch has no readings, and each other one has about `most`."""
    losses.check(model, HOLDS)
    model = _identified(model, losses)
    numbers = itertools.count(1)
    # zipfile would go back to patch each header, which a gzip stream cannot.
    forward_only: Any = SimpleNamespace(write=stream.write, flush=stream.flush)
    with zipfile.ZipFile(forward_only, "w") as archive:

        def add(batch: EnergyUsageInformation, losses: Losses) -> None:
            text = "".join(_Document(batch, losses).pieces())
            member = zipfile.ZipInfo(f"batch-{next(numbers):06}.xml")
            archive.writestr(member, text.encode(errors="replace"), zipfile.ZIP_DEFLATED)

        def holding_only(
            point: UsagePoint, series: list[MeterReading], part: Readings
        ) -> UsagePoint:
            return replace(point, meter_readings=[replace(each, readings=part) for each in series])

        bare = [holding_only(p, p.meter_readings, Readings()) for p in model.usage_points]
        add(replace(model, usage_points=bare), losses)
        for point, series in model.series():
            for part in _parts(series.readings, most):
                losses.check_readings(part, HOLDS)
                points = [holding_only(point, [series], part)]
                add(EnergyUsageInformation(usage_points=points), Losses())


def _parts(readings: Readings, most: int) -> Iterator[Readings]:
    """Readings that share a start stay together, or the later would replace the earlier."""
    held = Readings()
    for chunk in readings.chunks():
        held = Readings.concatenate([held, chunk])
        while len(held) > most:
            size = len(held.between(end=int(held.start[most])))
            size = size or len(held.between(end=int(held.start[0]) + 1))
            if size == len(held):
                break
            yield held[:size]
            held = held[size:]
    if held:
        yield held


def _identified(model: EnergyUsageInformation, losses: Losses) -> EnergyUsageInformation:
    """A copy in which each usage point, series and distinct type has an ID of its own."""

    def keyed(nodes: list[Any], fallbacks: list[str | None]) -> list[Any]:
        labels = [f"{type(node).__name__}.ID" for node in nodes]
        wanted = [
            losses.text(label, node.id or "") or Losses().text(label, fallback or "")
            for node, fallback, label in zip(nodes, fallbacks, labels, strict=True)
        ]
        keys = distinct_ids(wanted)
        for label, node, key, want in zip(labels, nodes, keys, wanted, strict=True):
            losses.change(label, "made unique", bool(node.id) and key != want)
        return [replace(node, id=key) for node, key in zip(nodes, keys, strict=True)]

    points = keyed(model.usage_points, [point.name for point in model.usage_points])
    for point in points:
        point.meter_readings = keyed(point.meter_readings, [s.name for s in point.meter_readings])
    # A type with no ID gets one from its series, so that it means the same in every export.
    users: dict[str, list[MeterReading]] = {}
    fallbacks: list[str | None] = []
    for point in points:
        for series in point.meter_readings:
            kind, made = series.reading_type, f"{point.id}-{series.id}"
            key = repr(kind) if kind.id else repr((point.id, series.id))
            if key not in users:
                fallbacks.append(made)
            users.setdefault(key, []).append(series)
    used = [group[0].reading_type for group in users.values()]
    spare = model.reading_types
    types = keyed(used + spare, fallbacks + [kind.name for kind in spare])
    for kind, group in zip(types, users.values(), strict=False):
        for series in group:
            series.reading_type = kind
    return replace(model, usage_points=points, reading_types=types[len(used) :])


class _Document:
    def __init__(self, model: EnergyUsageInformation, losses: Losses) -> None:
        self._model, self._losses = model, losses
        self._unplaced = {point.id: point for point in model.usage_points}

    def pieces(self) -> Iterator[str]:
        yield f'{DECLARATION}<EnergyUsageInformation xmlns="{NAMESPACE}" xmlns:x="{EXTENSIONS}">\n'
        for supplier in self._model.service_suppliers:
            yield from self._supplier(supplier)
        if self._unplaced:
            nobody = Customer(usage_point_ids=[key or "" for key in self._unplaced])
            yield from self._supplier(ServiceSupplier(customers=[nobody]))
        types = {series.reading_type.id: series.reading_type for _, series in self._model.series()}
        for kind in (*types.values(), *self._model.reading_types):
            yield self._reading_type(kind)
        yield "</EnergyUsageInformation>\n"

    def _text(self, node: Any, name: str) -> str:
        text = getattr(node, name.lower())
        return leaf(name, self._losses.text(f"{type(node).__name__}.{name}", text or "") or None)

    def _code(self, name: str, label: str, table: CodeTable, code: Code | None) -> str:
        return "" if code is None else leaf(name, self._losses.text(label, table.name(code)))

    def _supplier(self, supplier: ServiceSupplier) -> Iterator[str]:
        yield f"<ServiceSupplier>{self._text(supplier, 'ID')}\n"
        for customer in supplier.customers:
            yield f" <Customer>{self._text(customer, 'ID')}\n"
            for agreement in customer.agreements:
                yield from self._agreement(agreement, "CustomerAgreement")
            if customer.usage_point_ids:
                direct = CustomerAgreement(usage_point_ids=customer.usage_point_ids)
                yield from self._agreement(direct, "Customer")
            yield " </Customer>\n"
        kind = self._code("kind", "ServiceSupplier.kind", codes.SUPPLIER, supplier.kind)
        yield f"{kind}{self._text(supplier, 'name')}</ServiceSupplier>\n"

    def _agreement(self, agreement: CustomerAgreement, owner: str) -> Iterator[str]:
        yield f"  <CustomerAgreement>{self._text(agreement, 'ID')}\n"
        for authorisation in agreement.authorisations:
            validity = ""
            if interval := authorisation.validity_interval:
                times = (("end", interval.end), ("start", interval.start))
                bounds = "".join(leaf(name, stamp(t)) for name, t in times if t is not None)
                validity = f"<validityInterval>{bounds}</validityInterval>"
            yield f"   <CustomerAuthorisation>{validity}</CustomerAuthorisation>\n"
        for point_id in agreement.usage_point_ids:
            if point := self._unplaced.pop(point_id, None):
                yield from self._point(point)
            elif any(point.id == point_id for point in self._model.usage_points):
                yield f"   <ServiceDeliveryPoint>{leaf('ID', point_id)}</ServiceDeliveryPoint>\n"
            else:
                self._losses.drop(f"{owner}.UsagePoint")
        yield "  </CustomerAgreement>\n"

    def _point(self, point: UsagePoint) -> Iterator[str]:
        yield f"   <ServiceDeliveryPoint>{leaf('ID', point.id)}\n"
        for asset in point.end_device_assets:
            yield f"    <MeterAsset>{self._text(asset, 'ID')}</MeterAsset>\n"
        for series in point.meter_readings:
            kind = series.reading_type
            yield f"    <MeterReading>{leaf('ID', series.id)}\n"
            for chunk in series.readings.chunks():
                yield self._readings(chunk, (kind.multiplier or 0) - _multiplier(kind))
            yield f"     <ReadingType>{leaf('ID', kind.id)}</ReadingType>\n    </MeterReading>\n"
        service = self._code("kind", "ServiceCategory.kind", codes.SERVICE, point.service_kind)
        category = service and f"<ServiceCategory>{service}</ServiceCategory>"
        yield f"    {self._text(point, 'name')}{category}\n   </ServiceDeliveryPoint>\n"

    def _readings(self, chunk: Readings, shift: int) -> str:
        self._losses.check_readings(chunk, HOLDS)
        spelled = [
            "".join(
                f"<ReadingQuality>{self._code('quality', 'Reading.quality', codes.QUALITY, code)}"
                "</ReadingQuality>"
                for code in tags.qualities
            )
            for tags in chunk.tags
        ]
        values = leaves("value", chunk.value.shifted(shift).texts())
        rows = zip(stamps(chunk.start), stamps(chunk.end), chunk.tag.tolist(), values, strict=True)
        return "".join(
            [
                f"     <IntervalReading><endTimeStamp>{end}</endTimeStamp>{spelled[tag]}"
                f"<timeStamp>{start}</timeStamp>{value}</IntervalReading>\n"
                for start, end, tag, value in rows
            ]
        )

    def _reading_type(self, kind: ReadingType) -> str:
        def code(name: str, attribute: str, table: CodeTable, value: Code | None) -> str:
            return self._code(name, f"ReadingType.{attribute}", table, value)

        direction = _DIRECTIONS.get(kind.direction, kind.direction)
        accumulation = "accumulationBehaviour"
        return "".join(
            (
                f"<ReadingType>{leaf('ID', kind.id)}",
                code("defaultQuality", "defaultQuality", codes.QUALITY, kind.default_quality),
                code("direction", "direction", codes.DIRECTION, direction),
                code("kindReading", "kind", codes.KIND, kind.kind),
                leaf("multiplier", "k" if _multiplier(kind) else None),
                self._text(kind, "name"),
                code("unitSymbol", "unit", codes.UNIT, kind.unit),
                # Without this extension, a register would be read as intervals and summed.
                code(f"x:{accumulation}", accumulation, codes.ACCUMULATION, kind.accumulation),
                "</ReadingType>\n",
            )
        )


def _multiplier(kind: ReadingType) -> int:
    return 3 if kind.unit in _IN_KILO else 0
