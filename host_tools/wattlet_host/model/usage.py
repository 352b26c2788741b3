"""Where usage is measured, and the root of the model."""
# ruff: noqa: RUF009

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal

from . import codes
from .base import NAESB_EUI_VERSION, IdentifiedObject, Version
from .codes import Code
from .fields import many, one
from .localtime import LocalTimeParameters
from .parties import ServiceSupplier
from .series import MeterReading, ReadingType
from .summaries import ElectricPowerQualitySummary, UsageSummary


@dataclass(slots=True)
class ServiceCategory:
    """What is supplied: electricity, gas, water and so on."""

    kind: Code | None = one("kind", codes.SERVICE)


@dataclass(slots=True, kw_only=True)
class TariffProfile(IdentifiedObject):
    """The tariff that applies, by its name."""


@dataclass(slots=True, kw_only=True)
class ServiceDeliveryPoint(IdentifiedObject):
    """Where the supplier's network ends and the customer's begins."""

    service_category: ServiceCategory | None = one("ServiceCategory", ServiceCategory)
    tariff_profile: TariffProfile | None = one("TariffProfile", TariffProfile)


@dataclass(slots=True, kw_only=True)
class PositionPoint:
    """Coordinates: x is the longitude, y the latitude and z the height."""

    x: str | None = one("xPosition", "text")
    y: str | None = one("yPosition", "text")
    z: str | None = one("zPosition", "text")


@dataclass(slots=True, kw_only=True)
class EndDeviceAsset(IdentifiedObject):
    """A meter or other device."""


@dataclass(slots=True, kw_only=True)
class EndDeviceEvent:
    """From the early REQ.18 draft."""

    id: str | None = one("ID", "text")
    category: str | None = one("category", "text")
    created: int | None = one("createdDateTime", "time")
    reason: str | None = one("reason", "text")
    severity: str | None = one("severity", "text")
    user_id: str | None = one("userID", "text")
    value: Decimal | None = one("value", "decimal", extension=True)


@dataclass(slots=True, kw_only=True)
class UsagePoint(IdentifiedObject):
    """`role_flags` and `status` are those of ESPI and IEEE 2030.5."""

    service_category: ServiceCategory | None = one("ServiceCategory", ServiceCategory)
    service_delivery_points: list[ServiceDeliveryPoint] = many(
        "ServiceDeliveryPoint", ServiceDeliveryPoint
    )
    position: PositionPoint | None = one("PositionPoint", PositionPoint)
    end_device_assets: list[EndDeviceAsset] = many("EndDeviceAsset", EndDeviceAsset)
    role_flags: int | None = one("roleFlags", "integer", extension=True)
    status: int | None = one("status", "integer", extension=True)
    is_virtual: bool | None = one("isVirtual", "boolean", extension=True)
    local_time: LocalTimeParameters | None = one(
        "LocalTimeParameters", LocalTimeParameters, extension=True
    )
    meter_readings: list[MeterReading] = many("MeterReading", MeterReading)
    usage_summaries: list[UsageSummary] = many("UsageSummary", UsageSummary)
    power_quality_summaries: list[ElectricPowerQualitySummary] = many(
        "ElectricPowerQualitySummary", ElectricPowerQualitySummary
    )
    events: list[EndDeviceEvent] = many("EndDeviceEvent", EndDeviceEvent)

    @property
    def service_kind(self) -> Code | None:
        """The service as stated, or else as its series' commodities or units imply."""
        for holder in (self, *self.service_delivery_points):
            category: ServiceCategory | None = holder.service_category  # type: ignore[attr-defined]
            if category and category.kind is not None:
                return category.kind
        types = [series.reading_type for series in self.meter_readings]
        kinds = [codes.SERVICE_OF_COMMODITY.get(each.commodity) for each in types]
        kinds += [_SERVICE_OF_UNIT.get(each.unit) for each in types]
        return next((kind for kind in kinds if kind is not None), None)


_SERVICE_OF_UNIT: dict[Code | None, Code] = {
    **dict.fromkeys((codes.WH, codes.W, 61, 63, 71, 73), 0),  # with VA, VAr, VAh, VArh: electricity
    codes.THERM: 1,  # gas
    **dict.fromkeys((128, 130), 2),  # US and imperial gallons: water
}


@dataclass(slots=True, kw_only=True)
class EnergyUsageInformation:
    """The root. `reading_types` has only those that no MeterReading uses."""

    version: Version = field(
        default_factory=lambda: replace(NAESB_EUI_VERSION),
        metadata=one("NAESB_EUI_Version", Version).metadata,
    )
    cim_version: Version | None = one("BaseCIM_CombinedVersion", Version)
    service_suppliers: list[ServiceSupplier] = many("ServiceSupplier", ServiceSupplier)
    reading_types: list[ReadingType] = many("ReadingType", ReadingType)
    usage_points: list[UsagePoint] = many("UsagePoint", UsagePoint)

    def series(self) -> Iterator[tuple[UsagePoint, MeterReading]]:
        for point in self.usage_points:
            for meter_reading in point.meter_readings:
                yield point, meter_reading
