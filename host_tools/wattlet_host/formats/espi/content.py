"""ESPI's resources, from XML to the model's classes."""

import functools
from typing import Any

from ...model import (
    DateTimeInterval,
    LocalTimeParameters,
    ReadingType,
    ServiceDeliveryPoint,
    SummaryMeasurement,
    TariffProfile,
    UsagePoint,
)
from ...model.fields import fields_of
from ...model.localtime import rule_time
from ..common import times
from ..common.notes import Notes
from ..xml.parsing import Element, folded, line, local, text_of
from . import resources
from .resources import ELEMENTS, MONEY, NO_RULE, POWER, Codec, Scaled

# The draft's Batch form keeps these, which Atom later took over, inside each resource.
_ENVELOPE = frozenset(("published", "updated", "mrid", "name", "description", "batchiteminfo"))


@functools.cache
def _elements(cls: type) -> dict[str, resources.Element]:
    return {element.name.lower(): element for element in ELEMENTS[cls]}


class Content:
    def __init__(self, notes: Notes, cost_exponent: int, nested: frozenset[str]) -> None:
        """`nested` names the child resources that are read separately."""
        self._notes = notes
        self._money = Scaled(cost_exponent)
        self._skipped = _ENVELOPE | nested

    def build(self, cls: type, element: Element) -> Any:
        node = cls()
        lists = {field.attribute for field in fields_of(cls) if field.many}
        for item in element:
            name = folded(item.tag)
            if known := _elements(cls).get(name):
                value = self._value(cls, known, item)
                if known.attribute in lists:
                    getattr(node, known.attribute).append(value)
                elif value is not None:
                    setattr(node, known.attribute, value)
            elif name == "servicedeliverypoint" and isinstance(node, UsagePoint):
                tariff = text_of(item, "tariffprofile")
                node.service_delivery_points.append(
                    ServiceDeliveryPoint(
                        name=text_of(item, "name"),
                        tariff_profile=TariffProfile(name=tariff) if tariff else None,
                    )
                )
            elif name not in self._skipped and ((item.text or "").strip() or len(item)):
                self._notes.warn(f"{cls.__name__}.{local(item.tag)[:40]} is not read", line(item))
        if isinstance(node, ReadingType | SummaryMeasurement) and node.unit == 0:
            node.unit = None
        if isinstance(node, SummaryMeasurement) and text_of(element, "poweroftenmultiplier"):
            node.value = None if node.multiplier is None else node.value
        if isinstance(node, LocalTimeParameters):
            self._check_rules(node, element)
        return node

    def interval(self, element: Element | None) -> DateTimeInterval:
        start, duration = text_of(element, "start"), text_of(element, "duration")
        if element is None or not start:
            return DateTimeInterval()
        try:
            time = times.instant(start, self._notes, line(element))
            end = times.checked(time + times.parse_duration(duration)) if duration else None
        except ValueError as error:
            self._notes.warn(f"{local(element.tag)} is not read: {error}", line(element))
            return DateTimeInterval()
        return DateTimeInterval(time, end)

    def _value(self, cls: type, known: resources.Element, item: Element) -> Any:
        if known.kind is DateTimeInterval:
            interval = self.interval(item)
            return None if interval.start is None else interval
        if not isinstance(known.kind, Codec):
            return self.build(known.kind, item)
        if not (text := (item.text or "").strip()):
            return None
        try:
            return (self._money if known.kind is MONEY else known.kind).read(text)
        except ValueError as error:
            if (table := resources.code_table(cls, known.attribute)) and known.kind is not POWER:
                return table.code(text)
            if known.kind is POWER and cls is ReadingType:  # without it, every value would be wrong
                raise self._notes.error(f"in {known.name}, {error}", line(item)) from None
            what = cls.__name__ if known.kind is POWER else f"{cls.__name__}.{known.name}"
            self._notes.warn(f"{what} is not read: {error}", line(item))
            return None

    def _check_rules(self, local_time: LocalTimeParameters, element: Element) -> None:
        for attribute in ("dst_start_rule", "dst_end_rule"):
            rule = getattr(local_time, attribute)
            if rule_time(rule, 2000) is None:
                setattr(local_time, attribute, None)
                if rule not in (None, 0, NO_RULE):
                    self._notes.warn("a DST rule is malformed, and is not read", line(element))
