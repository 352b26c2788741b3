"""ESPI's resources, element by element in the schema's order, for writer, reader and validator."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from ...model import (
    DateTimeInterval,
    Decimals,
    ElectricPowerQualitySummary,
    LineItem,
    LocalTimeParameters,
    ReadingType,
    ServiceCategory,
    SummaryMeasurement,
    UsagePoint,
    UsageSummary,
    decimals,
)
from ...model.codes import CodeTable
from ...model.fields import fields_of
from ...model.series import MAX_MULTIPLIER, SEP_NAMES
from ..common.losses import Losses, int48_excess
from ..common.times import parse_stamp
from ..xml.integers import INT48, MAX_DURATION, whole_texts
from ..xml.writing import leaf

NAMESPACE = "http://naesb.org/espi"
ATOM = "http://www.w3.org/2005/Atom"
COST_EXPONENT = -5
NO_RULE = 0xFFFFFFFF


class Codec:
    """How one of ESPI's simple types is written and read. `read` raises ValueError."""

    def write(self, value: Any, label: str, losses: Losses) -> str | None:
        raise NotImplementedError

    def read(self, text: str) -> Any:
        raise NotImplementedError


@dataclass
class Integer(Codec):
    low: int
    high: int
    spelling: str = "d"

    def write(self, value: Any, label: str, losses: Losses) -> str | None:
        if isinstance(value, str) or not self.low <= value <= self.high:
            losses.drop(label)
            return None
        return format(value, self.spelling)

    def read(self, text: str) -> int:
        if self.spelling == "d":
            number = decimals.whole(text)
        elif text.isascii() and all(digit in "0123456789abcdef" for digit in text.lower()):
            number = int(text, 16)
        else:
            raise ValueError(f"{text[:40]!r} is not hexadecimal")
        if not self.low <= number <= self.high:
            raise ValueError(f"{text[:40]} is outside {self.low} to {self.high}")
        return number


@dataclass
class Scaled(Codec):
    """A decimal, as a 48-bit count of a power of ten."""

    exponent: int

    def write(self, value: Any, label: str, losses: Losses) -> str | None:
        return whole_texts(Decimals.of([value]), self.exponent, label, losses)[0] or None

    def read(self, text: str) -> Decimal:
        return decimals.parse(text, self.exponent)


class Time(Codec):
    def write(self, value: Any, label: str, losses: Losses) -> str:
        return str(value)

    def read(self, text: str) -> int:
        if len(text) == 13 and text.isdigit():  # PG&E stamps its summaries in milliseconds
            text = text[:-3]
        time, is_local, _ = parse_stamp(text)
        if is_local:
            raise ValueError(f"{text[:40]!r} names no zone")
        return time


class Text(Codec):
    def write(self, value: Any, label: str, losses: Losses) -> str:
        return losses.text(label, value, 256)

    def read(self, text: str) -> str:
        return text


@dataclass
class Choice(Codec):
    values: dict[str, Any]

    def write(self, value: Any, label: str, losses: Losses) -> str | None:
        text = next((text for text, known in self.values.items() if known == value), None)
        losses.drop(label, text is None)
        return text

    def read(self, text: str) -> Any:
        if text.lower() not in self.values:
            raise ValueError(f"{text[:40]!r} is not one of {', '.join(self.values)}")
        return self.values[text.lower()]


class Element(NamedTuple):
    name: str
    attribute: str
    kind: Codec | type
    required: bool = False


UINT8, UINT16, UINT32 = Integer(0, 255), Integer(0, 65535), Integer(0, MAX_DURATION)
INT16, COUNT = Integer(-32768, 32767), Integer(-INT48, INT48 - 1)
POWER = Integer(-MAX_MULTIPLIER, MAX_MULTIPLIER)
RULE, OFFSET = Integer(0, NO_RULE, "08X"), Integer(-86400, 86400)
MONEY, TIME, TEXT = Scaled(COST_EXPONENT), Time(), Text()
_INTERVAL, _MEASUREMENT = DateTimeInterval, SummaryMeasurement


def _elements(cls: type, *listed: tuple[Any, ...]) -> tuple[Element, ...]:
    """Elements that have the model's own names, unless an attribute follows in the name."""
    attributes = {field.name: field.attribute for field in fields_of(cls)}
    elements = []
    for names, kind, *required in listed:
        for entry in names.split():
            name, _, attribute = entry.partition("=")
            elements.append(Element(name, attribute or attributes[name], kind, *required))
    return tuple(elements)


_READING_TYPE = {
    "multiplier": POWER,
    "interval_length": UINT32,
    "tier": INT16,
    "tou": INT16,
    "cpp": INT16,
}

ELEMENTS: dict[type, tuple[Element, ...]] = {
    ReadingType: tuple(
        Element(name, attribute, _READING_TYPE.get(attribute, UINT16))
        for name, attribute in SEP_NAMES.items()
    ),
    UsagePoint: _elements(
        UsagePoint,
        ("roleFlags", Integer(0, 65535, "04X")),
        ("ServiceCategory", ServiceCategory),
        ("status", UINT8),
        ("isVirtual", Choice({"true": True, "false": False, "1": True, "0": False})),
    ),
    ServiceCategory: _elements(ServiceCategory, ("kind", UINT16, True)),
    LocalTimeParameters: _elements(
        LocalTimeParameters,
        ("dstEndRule", RULE, True),
        ("dstOffset", OFFSET, True),
        ("dstStartRule", RULE, True),
        ("tzOffset", OFFSET, True),
    ),
    SummaryMeasurement: _elements(
        SummaryMeasurement,
        ("powerOfTenMultiplier=multiplier", POWER),
        ("timeStamp", TIME),
        ("uom=unit", UINT16),
        ("value", Scaled(0)),
    ),
    LineItem: _elements(
        LineItem,
        ("amount rounding", MONEY),
        ("dateTime", TIME),
        ("note", TEXT, True),
        ("measurement", _MEASUREMENT),
        ("itemKind", UINT16, True),
        ("unitCost", MONEY),
        ("itemPeriod", _INTERVAL),
    ),
    UsageSummary: _elements(
        UsageSummary,
        ("billingPeriod", _INTERVAL),
        ("billLastPeriod billToDate costAdditionalLastPeriod", MONEY),
        ("costAdditionalDetailLastPeriod", LineItem),
        ("currency", UINT16),
        ("overallConsumptionLastPeriod currentBillingPeriodOverAllConsumption", _MEASUREMENT),
        ("currentDayLastYearNetConsumption currentDayNetConsumption", _MEASUREMENT),
        ("currentDayOverallConsumption peakDemand", _MEASUREMENT),
        ("previousDayLastYearOverallConsumption previousDayNetConsumption", _MEASUREMENT),
        ("previousDayOverallConsumption", _MEASUREMENT),
        ("qualityOfReading", UINT16),
        ("ratchetDemand", _MEASUREMENT),
        ("ratchetDemandPeriod", _INTERVAL),
        ("statusTimeStamp", TIME, True),
        ("commodity", UINT16),
        ("tariffProfile readCycle", TEXT),
    ),
    ElectricPowerQualitySummary: _elements(
        ElectricPowerQualitySummary,
        ("flickerPlt", Scaled(-2)),
        ("flickerPst", COUNT),
        ("harmonicVoltage", Scaled(0)),
        ("longInterruptions", COUNT),
        ("mainsVoltage", Scaled(-6)),
        ("measurementProtocol", Choice({"0": "IEEE1519-2009", "1": "EN50160"})),
        ("powerFrequency", Scaled(-6)),
        ("rapidVoltageChanges shortInterruptions", COUNT),
        ("summaryInterval", _INTERVAL, True),
        ("supplyVoltageDips supplyVoltageImbalance supplyVoltageVariations", COUNT),
        ("tempOvervoltage", COUNT),
    ),
}


def code_table(cls: type, attribute: str) -> CodeTable | None:
    kind = next(field.kind for field in fields_of(cls) if field.attribute == attribute)
    return kind if isinstance(kind, CodeTable) else None


def labels() -> Iterator[str]:
    """The model's attributes that these elements hold."""
    for cls, elements in ELEMENTS.items():
        held = {element.attribute for element in elements}
        yield from (field.label for field in fields_of(cls) if field.attribute in held)


def to_xml(node: Any, losses: Losses, **defaults: Any) -> dict[str, str]:
    """`node`'s elements by name. A default stands in for one that is absent or does not fit."""
    cls: type = type(node)
    if isinstance(node, SummaryMeasurement):
        node = _whole(node)
    fields = {field.attribute: field for field in fields_of(cls)}
    xml = {}
    for name, attribute, kind, required in ELEMENTS[cls]:
        field, value = fields[attribute], getattr(node, attribute)
        items = value if field.many else [value]
        text = "".join(_element(name, kind, item, field.label, losses) for item in items)
        if not text and (required or attribute in defaults):
            fallback = defaults.get(attribute, "" if kind is TEXT else 0)
            text = _element(name, kind, fallback, field.label, losses)
        xml[name] = text
    return xml


def _element(name: str, kind: Codec | type, value: Any, label: str, losses: Losses) -> str:
    if value is None:
        return ""
    if isinstance(kind, Codec):
        return leaf(name, kind.write(value, label, losses))
    if kind is not DateTimeInterval:
        return f"<{name}>{''.join(to_xml(value, losses).values())}</{name}>"
    if value.duration is None or not 0 <= value.duration <= MAX_DURATION:
        losses.drop(label, value != DateTimeInterval())
        return ""
    return f"<{name}><duration>{value.duration}</duration><start>{value.start}</start></{name}>"


def _whole(measurement: SummaryMeasurement) -> SummaryMeasurement:
    """The same amount with a whole value, by a change of multiplier."""
    if not measurement.value:
        return measurement
    digits, exponent = decimals.split(str(measurement.value))
    multiplier = measurement.multiplier or 0
    shift = max(min(exponent, 0), exponent + int48_excess(digits))
    shift = min(max(multiplier + shift, POWER.low), POWER.high) - multiplier
    return SummaryMeasurement(
        multiplier=multiplier + shift if shift else measurement.multiplier,
        time_stamp=measurement.time_stamp,
        unit=measurement.unit,
        value=decimals.join(digits, exponent - shift),
    )
