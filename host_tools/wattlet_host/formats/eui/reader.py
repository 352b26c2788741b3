"""Reads EUI XML from the model's declarations, and OpenADE, which is an earlier profile of it.

OpenADE and the early REQ.18 draft use a few other names, and nest each usage point, as a
ServiceDeliveryPoint, inside its customer's agreement.
"""

import functools
from typing import Any

from ...model import (
    Customer,
    CustomerAgreement,
    DateTimeInterval,
    EndDeviceEvent,
    EnergyUsageInformation,
    MeterReading,
    ServiceSupplier,
    SummaryMeasurement,
    UsagePoint,
    codes,
    decimals,
)
from ...model.codes import CodeTable
from ...model.fields import Field, fields_of
from ..common import times
from ..common.notes import Notes
from ..common.plain import check_range
from ..xml.parsing import Element, child, children, folded, line, local, namespace, text_of
from ..xml.rows import Group, Rows
from .names import NAMESPACE, code_element, has_code_element

_ALIASES = {
    "mrid": "id",
    "kindreading": "kind",
    "unitsymbol": "unit",
    "meterasset": "enddeviceasset",
    "powerqualitysummary": "electricpowerqualitysummary",
    "customerauthorization": "customerauthorisation",
    "sags": "supplyvoltagedips",
    "swells": "tempovervoltage",
    "voltageimbalances": "supplyvoltageimbalance",
}
_POINTS = ("usagepoint", "servicedeliverypoint")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def is_openade(root: Element) -> bool:
    if namespace(root) == NAMESPACE:
        return False
    return namespace(root).rstrip("/").endswith("ade") or not any(
        folded(element.tag) == "usagepoint" for element in root.iter()
    )


def read(root: Element, rows: Rows, notes: Notes) -> EnergyUsageInformation:
    reader = _Reader(rows, notes, exact_text=namespace(root) == NAMESPACE)
    model: EnergyUsageInformation = reader.build(EnergyUsageInformation, root)
    model.usage_points += reader.nested_points
    lengths = {kind.id: kind.interval_length for kind in model.reading_types if kind.id}
    for series, groups, shift in reader.pending:
        kind = series.reading_type
        readings = rows.readings(groups, kind.interval_length or lengths.get(kind.id or ""))
        series.readings = readings.replace(value=readings.value.shifted(shift))
    return model


@functools.cache
def _fields(cls: type) -> dict[str, Field]:
    by_name = {field.name.lower(): field for field in reversed(fields_of(cls))}
    by_name |= {field.name: field for field in fields_of(cls) if field.name == "Name"}
    return by_name | {alias: by_name[name] for alias, name in _ALIASES.items() if name in by_name}


class _Reader:
    def __init__(self, rows: Rows, notes: Notes, exact_text: bool) -> None:
        self._rows, self._notes, self._exact_text = rows, notes, exact_text
        self.nested_points: list[UsagePoint] = []
        self.pending: list[tuple[MeterReading, list[Group], int]] = []
        self._events: list[EndDeviceEvent] = []

    def build(self, cls: type, element: Element) -> Any:
        node = cls()
        exact = {code_element(f).lower(): f for f in fields_of(cls) if has_code_element(f)}
        # A code's extension element goes last, so that it replaces the nearest EUI name.
        for item in sorted(element, key=lambda item: folded(item.tag) in exact):
            name = folded(item.tag)
            # The class Name and the attribute name differ only in case.
            is_bare = local(item.tag) == "Name" and not (item.text or "").strip()
            is_class = name == "name" and (len(item) or is_bare)
            field = exact.get(name) or _fields(cls).get("Name" if is_class else name)
            try:
                if name in _POINTS and cls is not UsagePoint:
                    self._add_point(node, item)
                elif field:
                    self._set(node, field, item)
                elif name == "enddeviceevent" and cls is MeterReading:
                    self._events.append(self.build(EndDeviceEvent, item))
                elif (name, cls) != ("duration", DateTimeInterval) and (item.text or len(item)):
                    self._notes.warn(
                        f"{cls.__name__}.{local(item.tag)[:40]} is not read", line(item)
                    )
            except ValueError as error:
                raise self._notes.error(f"in {local(item.tag)}, {error}", line(item)) from None
        try:
            self._complete(node, element)
        except ValueError as error:
            raise self._notes.error(error, line(element)) from None
        return node

    def _set(self, node: Any, field: Field, item: Element) -> None:
        if isinstance(field.kind, type):
            value = self.build(field.kind, item)
            if not self._exact_text and _is_wrapper(value):
                if isinstance(node, Customer):
                    node.usage_point_ids += value.usage_point_ids
                return
        elif (value := self._scalar(field, item)) is None:
            return
        if field.many:
            getattr(node, field.attribute).append(value)
        else:
            setattr(node, field.attribute, value)

    def _add_point(self, node: Any, item: Element) -> None:
        point_id = item.get("ref")
        if point_id is None:
            point = self.build(UsagePoint, item)
            is_root = isinstance(node, EnergyUsageInformation)
            (node.usage_points if is_root else self.nested_points).append(point)
            point_id = point.id
        if point_id is not None and isinstance(node, Customer | CustomerAgreement):
            node.usage_point_ids.append(point_id)

    def _scalar(self, field: Field, item: Element) -> Any:
        text = (item.text or "").strip()
        if field.kind == "text" and self._exact_text:
            return item.text or ""
        if field.kind == "duration" and (value := text_of(item, "value")):  # the class Seconds
            power = codes.MULTIPLIER.code(text_of(item, "multiplier") or "none")
            unit = {"s": 1, "min": 60, "h": 3600}.get(text_of(item, "unit") or "s")
            if unit is None or power not in codes.MULTIPLIER.names:
                raise ValueError("the unit is not one of time")
            return check_range(field, round(decimals.parse(value, int(power)) * unit))
        if not text:
            return None
        match field.kind:
            case "integer":
                return decimals.whole(text)
            case "decimal":
                return decimals.parse(text)
            case "duration":
                return check_range(field, times.parse_duration(text))
            case "time":
                return times.instant(text, self._notes, line(item))
            case "boolean" if text.lower() not in _BOOLEANS:
                raise ValueError(f"{text[:40]!r} is neither true nor false")
            case "boolean":
                return _BOOLEANS[text.lower()]
            case CodeTable() as table:
                code = table.code(text)
                if table is codes.MULTIPLIER and isinstance(code, str):
                    raise ValueError(f"{text[:40]!r} is not a multiplier")
                return code if isinstance(code, str) else check_range(field, code)
        return text

    def _complete(self, node: Any, element: Element) -> None:
        if isinstance(node, DateTimeInterval) and (text := text_of(element, "duration")):
            duration = times.parse_duration(text)
            if node.start is not None and node.end is None:
                node.end = times.checked(node.start + duration)
            elif node.end is not None and node.start is None:
                node.start = times.checked(node.end - duration)
            elif node.start is None:
                self._notes.warn("an interval with a duration alone is not read", line(element))
        elif isinstance(node, SummaryMeasurement) and node.value is not None:
            shift = _written_power(element, node.multiplier)
            node.value = decimals.parse(str(node.value), shift)
        elif isinstance(node, MeterReading):
            shift = _written_power(child(element, "readingtype"), node.reading_type.multiplier)
            blocks = map(Group, children(element, "intervalblock"))
            span = node.values_interval or DateTimeInterval()
            self.pending.append((node, [Group(element, span.start, span.duration), *blocks], shift))
        elif isinstance(node, UsagePoint):
            node.events += self._events
            self._events = []


def _written_power(element: Element | None, multiplier: int | None) -> int:
    """From the multiplier that values are written in, to the one that the extension names."""
    if not text_of(element, "multipliercode"):
        return 0
    return int(codes.MULTIPLIER.code(text_of(element, "multiplier") or "none")) - (multiplier or 0)


def _is_wrapper(value: object) -> bool:
    """Whether a party is empty, and is there only because OpenADE's nesting needs one."""
    if isinstance(value, Customer | CustomerAgreement):
        return value == type(value)(usage_point_ids=value.usage_point_ids)
    return value == ServiceSupplier()
