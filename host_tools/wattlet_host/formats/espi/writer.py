"""The model as ESPI's Atom entries, by the Download My Data rules."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ...model import (
    DateTimeInterval,
    EnergyUsageInformation,
    LocalTimeParameters,
    MeterReading,
    Readings,
    ServiceCategory,
    Tags,
    UsagePoint,
    codes,
)
from ...model.base import IdentifiedObject
from ...model.localtime import rule_time
from ..common.losses import Losses, Survey, distinct_ids, holding
from ..common.times import DAY, stamp
from ..xml.integers import MAX_DURATION, durations, fit_multiplier, whole_texts
from ..xml.writing import DECLARATION, escape, leaf, leaves, quoted
from . import resources
from .links import entry_id, segment
from .resources import ATOM, COST_EXPONENT, INT16, NAMESPACE, NO_RULE, POWER, UINT16, to_xml

BASE = "/espi/1_1/resource"
MAX_BLOCK = 4096
T = TypeVar("T", bound=IdentifiedObject)

HOLDS = frozenset(resources.labels()) | holding(
    EnergyUsageInformation="ReadingType UsagePoint",
    UsagePoint="ID name ServiceDeliveryPoint LocalTimeParameters MeterReading UsageSummary "
    "ElectricPowerQualitySummary",
    ServiceDeliveryPoint="name TariffProfile",
    TariffProfile="name",
    MeterReading="ID name ReadingType IntervalBlock",
    IntervalBlock="interval",
    ReadingType="ID name",
    UsageSummary="ID name",
    ElectricPowerQualitySummary="ID name",
    Reading="interval value cost quality tou consumptionTier cpp",
)


@dataclass(frozen=True, slots=True)
class Entry:
    """One resource. `path` and `related` are relative to the base URL; times are Unix seconds."""

    kind: str  # the resource's element name, such as "IntervalBlock"
    path: str
    related: tuple[str, ...]
    title: str
    published: int
    updated: int
    content: str  # the resource's child elements

    @property
    def up(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def id(self) -> str:
        return entry_id(self.path)

    def xml(self, base: str = BASE, *, root: bool = False) -> str:
        """The `entry` element; as a document of its own if `root`."""
        links = [("self", self.path), ("up", self.up), *(("related", p) for p in self.related)]
        return "".join(
            [
                f'{DECLARATION}<entry xmlns="{ATOM}">\n' if root else "<entry>\n",
                f"  <id>{self.id}</id>\n",
                *(f'  <link rel="{rel}" href={quoted(f"{base}/{p}")}/>\n' for rel, p in links),
                f"  <title>{escape(self.title)}</title>\n",
                f'  <content type="application/xml">\n    <{self.kind} xmlns="{NAMESPACE}">',
                self.content,
                f"</{self.kind}>\n  </content>\n  <published>{stamp(self.published)}</published>\n",
                f"  <updated>{stamp(self.updated)}</updated>\n</entry>\n",
            ]
        )


def feed(
    entries: Iterable[Entry],
    *,
    updated: int,
    base: str = BASE,
    path: str = "Batch/RetailCustomer/1",
    title: str = "Energy usage information",
    links: Iterable[tuple[str, str]] = (),
) -> Iterator[str]:
    """A feed at `path`, piece by piece. `links` are further (rel, URL) pairs, such as "next"."""
    yield f'{DECLARATION}<feed xmlns="{ATOM}">\n<id>{entry_id(f"feed {path}")}</id>\n'
    yield f"<title>{escape(title)}</title>\n<updated>{stamp(updated)}</updated>\n"
    yield "<author><name>wattlet</name></author>\n"
    for rel, href in (("self", f"{base}/{path}"), *links):
        yield f"<link rel={quoted(rel)} href={quoted(href)}/>\n"
    for entry in entries:
        yield entry.xml(base)
    yield "</feed>\n"


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[str]:
    entries = Entries(model, losses=losses)
    return feed(entries, updated=entries.updated)


class _Series(NamedTuple):
    key: str
    model: MeterReading
    survey: Survey


class Entries:
    """A model's entries, parents first; iterate as often as you like. Only blocks read readings.

    `owner` starts the UsagePoints' paths, as in "Subscription/5". `kinds` picks resources by name.
    A block is published and updated at its end; the other entries are published at the first
    reading and updated at the last, so the same model always gives the same bytes. Blocks are the
    model's, or else local days. Making this object takes one pass over the readings.
    """

    def __init__(
        self,
        model: EnergyUsageInformation,
        *,
        owner: str = "RetailCustomer/1",
        kinds: Iterable[str] | None = None,
        losses: Losses | None = None,
    ) -> None:
        self._model, self._owner, self._losses = model, owner, losses or Losses()
        self._kinds = None if kinds is None else frozenset(kinds)
        self._losses.check(model, HOLDS)
        self._points = []
        for key, point in self._keyed(model.usage_points):
            series = [
                _Series(k, s, Survey.of(s.readings)) for k, s in self._keyed(point.meter_readings)
            ]
            filled = [each for each in series if each.survey.count]
            self._losses.drop("UsagePoint.MeterReading with no readings", len(series) - len(filled))
            self._points.append((key, point, filled))
        surveys = [each.survey for _, _, series in self._points for each in series]
        stamps = [s.status_time_stamp or 0 for p in model.usage_points for s in p.usage_summaries]
        self.updated: int = max([survey.end for survey in surveys] or stamps, default=0)
        self.published: int = min((survey.start for survey in surveys), default=self.updated)

    def __iter__(self) -> Iterator[Entry]:
        return (e for e in self._all() if self._kinds is None or e.kind in self._kinds)

    def _keyed(self, nodes: list[T]) -> list[tuple[str, T]]:
        keys = distinct_ids(node.id or node.name for node in nodes)
        for key, node in zip(keys, nodes, strict=True):
            if node.id and key != node.id:
                self._losses.change(f"{type(node).__name__}.ID", "made unique")
        return [(segment(key), node) for key, node in zip(keys, nodes, strict=True)]

    def _entry(
        self,
        kind: str,
        path: str,
        node: IdentifiedObject | None,
        xml: dict[str, str],
        *related: str,
    ) -> Entry:
        title = self._losses.text(f"{kind}.name", node.name or "") if node else ""
        content = "".join(f"\n      {element}" for element in xml.values() if element)
        content += "\n    " if content else ""
        # Every entry must have a title. The reader takes this one to mean that there is no name.
        return Entry(kind, path, related, title or kind, self.published, self.updated, content)

    def _all(self) -> Iterator[Entry]:
        for key, point, series in self._points:
            yield from self._point(key, point, series)
        for key, kind in self._keyed(self._model.reading_types):
            yield self._entry("ReadingType", f"ReadingType/{key}", kind, to_xml(kind, self._losses))

    def _point(self, key: str, point: UsagePoint, series: list[_Series]) -> Iterator[Entry]:
        losses = self._losses
        path, time_path = f"{self._owner}/UsagePoint/{key}", f"LocalTimeParameters/{key}"
        children = {
            "MeterReading": series,
            "UsageSummary": point.usage_summaries,
            "ElectricPowerQualitySummary": point.power_quality_summaries,
        }
        related = [f"{path}/{kind}" for kind, members in children.items() if members]
        yield self._entry("UsagePoint", path, point, _point_xml(point, losses), *related, time_path)
        local_time = point.local_time or LocalTimeParameters()
        yield self._entry("LocalTimeParameters", time_path, None, _time_xml(local_time, losses))
        for each in series:
            yield from self._series(key, f"{path}/MeterReading/{each.key}", each, local_time)
        for summary_key, usage in self._keyed(point.usage_summaries):
            end = usage.billing_period.end if usage.billing_period else None
            xml = to_xml(usage, losses, status_time_stamp=self.updated if end is None else end)
            yield self._entry("UsageSummary", f"{path}/UsageSummary/{summary_key}", usage, xml)
        for summary_key, quality in self._keyed(point.power_quality_summaries):
            kind = "ElectricPowerQualitySummary"
            whole = DateTimeInterval(
                self.published, min(self.updated, self.published + MAX_DURATION)
            )
            xml = to_xml(quality, losses, summary_interval=whole)
            yield self._entry(kind, f"{path}/{kind}/{summary_key}", quality, xml)

    def _series(
        self, point_key: str, path: str, series: _Series, local_time: LocalTimeParameters
    ) -> Iterator[Entry]:
        losses, survey, kind = self._losses, series.survey, series.model.reading_type
        keys = [point_key, series.key, *([segment(kind.id)] if kind.id else [])]
        type_path = "ReadingType/" + ",".join(keys)
        yield self._entry(
            "MeterReading", path, series.model, {}, f"{path}/IntervalBlock", type_path
        )

        multiplier = fit_multiplier(survey, kind.multiplier or 0, POWER.low, POWER.high)
        required = {
            "interval_length": min(survey.usual_duration, MAX_DURATION),
            "kind": 0,
            "unit": 0,
        }
        if kind.unit == codes.WH and kind.additive:
            accumulation = codes.DELTA_DATA if max(survey.durations) else codes.INSTANTANEOUS
            required |= {"accumulation": accumulation, "commodity": codes.ELECTRICITY}
            required |= {"direction": codes.FORWARD, "kind": codes.ENERGY, "phase": 0}
        losses.drop("ReadingType.unit", kind.unit == 0)  # to ESPI, 0 is "not stated"
        xml = to_xml(replace(kind, multiplier=multiplier), losses, **required)
        yield self._entry("ReadingType", type_path, kind, xml)

        if survey.shared_starts:
            losses.remark(
                f"{path}: readings that share a start are all kept, "
                "though Download My Data wants each start once"
            )
        if self._kinds is None or "IntervalBlock" in self._kinds:
            shift = multiplier - (kind.multiplier or 0)
            yield from _blocks(path, series, shift, local_time, losses)


def _point_xml(point: UsagePoint, losses: Losses) -> dict[str, str]:
    service = point.service_kind
    if not isinstance(service, int) or not 0 <= service <= UINT16.high:
        losses.change("ServiceCategory.kind", "given as electricity, since one is required")
        service = 0
    xml = to_xml(replace(point, service_category=ServiceCategory(service)), losses)
    virtual = xml.pop("isVirtual")
    for delivery in point.service_delivery_points[:1]:
        tariff = delivery.tariff_profile.name if delivery.tariff_profile else None
        name = delivery.name and losses.text("ServiceDeliveryPoint.name", delivery.name, 256)
        tariff = tariff and losses.text("TariffProfile.name", tariff, 256)
        children = leaf("name", name) + leaf("tariffProfile", tariff)
        xml["serviceDeliveryPoint"] = f"<serviceDeliveryPoint>{children}</serviceDeliveryPoint>"
    losses.drop("UsagePoint.ServiceDeliveryPoint", len(point.service_delivery_points[1:]))
    return xml | {"isVirtual": virtual}


def _time_xml(local_time: LocalTimeParameters, losses: Losses) -> dict[str, str]:
    def rule(name: str, bits: int | None) -> int:
        is_rule = rule_time(bits, 2000) is not None
        losses.drop(f"LocalTimeParameters.{name}", bits is not None and not is_rule)
        return bits if bits and is_rule else NO_RULE

    start = rule("dstStartRule", local_time.dst_start_rule)
    end = rule("dstEndRule", local_time.dst_end_rule)
    return to_xml(replace(local_time, dst_start_rule=start, dst_end_rule=end), losses)


def _blocks(
    path: str, series: _Series, shift: int, local_time: LocalTimeParameters, losses: Losses
) -> Iterator[Entry]:
    windows = [block.interval or DateTimeInterval() for block in series.model.interval_blocks]
    unwritten = {(window.start, window.end) for window in windows}
    last_start, repeats = None, 0
    for start, end, rows in _groups(series, shift, windows, local_time, losses):
        unwritten.discard((start, end))
        repeats = repeats + 1 if start == last_start else 0
        last_start, key = start, f"{start}-{repeats}" if repeats else start
        duration = min(end - start, MAX_DURATION)
        content = (
            f"\n      <interval><duration>{duration}</duration><start>{start}</start></interval>\n"
            f"{''.join(rows)}    "
        )
        title = f"Readings from {stamp(start)}"
        yield Entry("IntervalBlock", f"{path}/IntervalBlock/{key}", (), title, end, end, content)
    losses.change("MeterReading.IntervalBlock", "fitted to its readings", len(unwritten))


def _groups(
    series: _Series,
    shift: int,
    windows: list[DateTimeInterval],
    local_time: LocalTimeParameters,
    losses: Losses,
) -> Iterator[tuple[int, int, list[str]]]:
    """Each block's start, end and IntervalReadings. A block may span chunks."""
    edges = np.array(sorted({window.start for window in windows if window.start is not None}))
    offset = (local_time.tz_offset or 0) % DAY
    group, start, end = None, 0, 0
    rows: list[str] = []
    for chunk in series.model.readings.chunks():
        if len(edges):
            keys = np.searchsorted(edges, chunk.start, side="right")
        else:
            keys = (chunk.start + offset) // DAY
        cuts = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist()]
        texts, ends = _rows(chunk, shift, losses), np.maximum.reduceat(chunk.end, cuts).tolist()
        for at, until, latest in zip(cuts, [*cuts[1:], len(chunk)], ends, strict=True):
            if rows and (keys[at] != group or len(rows) + until - at > MAX_BLOCK):
                yield start, end, rows
                rows = []
            if not rows:
                group, start, end = keys[at], int(chunk.start[at]), latest
            rows += texts[at:until]
            end = max(end, latest)
    if rows:
        yield start, end, rows


def _tags(tags: Tags, losses: Losses) -> tuple[str, str]:
    """The elements that go before a reading's time, and those that go after its value."""
    numbers = (UINT16.write(quality, "Reading.quality", losses) for quality in tags.qualities)
    before = (f"<ReadingQuality><quality>{n}</quality></ReadingQuality>" for n in numbers if n)
    after = (
        leaf(name, INT16.write(value, f"Reading.{name}", losses))
        for name, value in (("consumptionTier", tags.tier), ("tou", tags.tou), ("cpp", tags.cpp))
        if value is not None
    )
    return "".join(before), "".join(after)


def _rows(chunk: Readings, shift: int, losses: Losses) -> list[str]:
    spelled = {index: _tags(chunk.tags[index], losses) for index in np.unique(chunk.tag).tolist()}
    costs = [""] * len(chunk)
    if chunk.cost:
        costs = leaves("cost", whole_texts(chunk.cost, COST_EXPONENT, "Reading.cost", losses))
    rows = zip(
        costs,
        durations(chunk, losses),
        chunk.start.tolist(),
        leaves("value", whole_texts(chunk.value, shift, "Reading.value", losses)),
        map(spelled.__getitem__, chunk.tag.tolist()),
        strict=True,
    )
    return [
        f"      <IntervalReading>{cost}{before}<timePeriod><duration>{duration}</duration>"
        f"<start>{start}</start></timePeriod>{value}{after}</IntervalReading>\n"
        for cost, duration, start, value, (before, after) in rows
    ]
