"""Reads Green Button files, including the many that break the standard's rules.

A resource's parent is the first of these that exists:

1. The resource that it is nested in.
2. A resource that links to it.
3. A resource whose path is the start of its own, or is so from the UsagePoint on.
4. The only resource of the parent's class in the file.
5. In a file with no links, the nearest one before it.

Blocks with no parent become a series of unknown unit, so that no reading is lost.
"""

import copy
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model import (
    DateTimeInterval,
    ElectricPowerQualitySummary,
    EnergyUsageInformation,
    IntervalBlock,
    LocalTimeParameters,
    MeterReading,
    ReadingType,
    UsagePoint,
    UsageSummary,
)
from ..common.notes import Notes
from ..xml.parsing import Element, child, children, folded, line, local, text_of
from ..xml.rows import Group, Rows
from . import headed
from .content import Content
from .links import entry_id, is_entry_id, unsegment
from .resources import COST_EXPONENT

_CLASSES: dict[str, Any] = {
    "usagepoint": UsagePoint,
    "meterreading": MeterReading,
    "intervalblock": IntervalBlock,
    "readingtype": ReadingType,
    "localtimeparameters": LocalTimeParameters,
    "timeconfiguration": LocalTimeParameters,
    "usagesummary": UsageSummary,
    "electricpowerusagesummary": UsageSummary,
    "electricpowerqualitysummary": ElectricPowerQualitySummary,
}
_LISTS = frozenset(f"{name}list" for name in _CLASSES)
ROOTS = frozenset(("feed", "entry", "batch", *_CLASSES, *_LISTS))
_DRAFT_COST_EXPONENT = -6
_MAX_LINK = 8192
_HOST_OR_QUERY = re.compile(r"^\w+://[^/]*|[?#].*")
_BASE = re.compile(r"/espi/[^/]+/resource/", re.IGNORECASE)
_PATH_WORDS = frozenset(("retailcustomer", "user", "subscription", "usagepoint", "batch", "bulk"))


@dataclass(eq=False)
class _Resource:
    cls: type
    element: Element | None
    path: str = ""  # its self link
    up: str = ""
    related: list[str] = field(default_factory=list)
    title: str | None = None
    atom_id: str | None = None
    container: "_Resource | None" = None
    node: Any = None
    position: int = 0  # in the file

    @property
    def line(self) -> int | None:
        return None if self.element is None else line(self.element)

    @property
    def is_ours(self) -> bool:
        """Whether wattlet wrote it, so that its link holds the model's id."""
        return is_entry_id(self.atom_id, self.path)

    @property
    def key(self) -> str | None:
        last = self.path.rpartition("/")[2]
        return (unsegment(last) if self.is_ours else last) or None


def normal(href: str) -> str:
    """A link without the parts that vary between servers: host, base, query and slashes."""
    path = "/" + _HOST_OR_QUERY.sub("", href.strip()[:_MAX_LINK])
    base = _BASE.search(path)
    return "/".join(filter(None, path[base.end() if base else 0 :].split("/")))


def read(root: Element, rows: Rows, notes: Notes) -> EnergyUsageInformation:
    is_draft = folded(root.tag) == "batch" or folded(root.tag) in _LISTS
    if is_draft:
        notes.warn("this is the 2011 draft's form, so costs are read as millionths")
    return _Reader(root, rows, notes, _DRAFT_COST_EXPONENT if is_draft else COST_EXPONENT).model()


def _resources(element: Element, container: _Resource | None, notes: Notes) -> Iterator[_Resource]:
    name = folded(element.tag)
    if name in _CLASSES:
        path = normal(element.get("href", "")) or text_of(element, "mrid") or ""
        resource = _Resource(_CLASSES[name], element, path, container=container)
        resource.title = text_of(element, "description")
        yield resource
        for nested in children(element, *_CLASSES, *_LISTS):
            yield from _resources(nested, resource, notes)
    elif name == "entry":
        yield from _entry(element, container, notes)
    else:
        for nested in element:
            yield from _resources(nested, container, notes)


def _entry(entry: Element, container: _Resource | None, notes: Notes) -> Iterator[_Resource]:
    parts: dict[str, list[Element]] = defaultdict(list)
    for part in entry:
        parts[folded(part.tag)].append(part)
    links = defaultdict(list)
    for link in parts["link"]:
        links[link.get("rel", "").strip().lower()].append(normal(link.get("href", "")))
    for item in (item for content in parts["content"] for item in content):
        name = folded(item.tag)
        if name not in ROOTS and name not in ("published", "updated"):
            notes.warn(f"{local(item.tag)[:40]} is not usage, and is not read", line(item))
        for resource in _resources(item, container, notes):
            if resource.element is item:
                resource.path = next(iter(links["self"]), resource.path)
                resource.up, resource.related = next(iter(links["up"]), ""), links["related"]
                resource.atom_id = next((each.text for each in parts["id"]), None)
                if name != "intervalblock":
                    title = "".join(str(t) for e in parts["title"] for t in e.itertext()).strip()
                    if title and not (title.lower() == name and resource.is_ours):
                        resource.title = title
            yield resource
    for nested in parts["entry"] + parts["feed"]:
        yield from _resources(nested, container, notes)


class _Parents:
    """The resources of one class, by the links and paths that their children may show."""

    def __init__(self, resources: list[_Resource], word: str) -> None:
        self.all, self._word = list(resources), word
        self._stated = resources
        self._unlinked = [r for r in resources if not r.path]
        self._by_path = {r.path: r for r in reversed(resources) if r.path}
        self._by_related = {link: r for r in reversed(resources) for link in r.related}
        self._by_tail: dict[str, list[_Resource]] = defaultdict(list)
        for resource in resources:
            self._by_tail[self._tail(resource.path)].append(resource)

    def _tail(self, path: str) -> str:
        """A path from its UsagePoint on. One feed may have a customer or a subscription before."""
        match = re.search(rf"(?:usagepoint/[^/]+/)?{self._word}/[^/]+", path.lower())
        return match[0] if match else ""

    def of(self, resource: _Resource, cls: type) -> _Resource | None:
        if resource.container and resource.container.cls is cls:
            return resource.container
        links = [link for link in (resource.up, resource.path) if link]
        parents = (link.rpartition("/")[0] for link in links)
        for link in (*links, *parents):
            if link in self._by_related:
                return self._by_related[link]
        for link in links:
            while link:
                if link in self._by_path:
                    return self._by_path[link]
                link = link.rpartition("/")[0]
        tails = [tail for link in links if (tail := self._tail(link))]
        for tail in tails:
            if len(self._by_tail[tail]) == 1:
                return self._by_tail[tail][0]
        if len(self._stated) == 1 and not (tails and self._tail(self._stated[0].path)):
            return self._stated[0]
        # With no links at all, only the order shows which is the parent.
        earlier = bisect(self._unlinked, resource.position, key=lambda r: r.position)
        return self._unlinked[earlier - 1] if earlier and not tails else None

    def stand_in(self, resource: _Resource, cls: type) -> _Resource:
        """Make a parent that the file lacks, at the path that its child names."""
        link = resource.up or resource.path.rpartition("/")[0]
        match = re.match(rf".*?{self._word}/[^/]+", link, re.IGNORECASE)
        path = match[0] if match else link if cls is MeterReading else ""
        if path not in self._by_path:
            atom_id = entry_id(path) if resource.is_ours else None
            self._by_path[path] = _Resource(cls, None, path, atom_id=atom_id, node=cls())
            self.all.append(self._by_path[path])
        return self._by_path[path]


class _Reader:
    def __init__(self, root: Element, rows: Rows, notes: Notes, cost_exponent: int) -> None:
        self._rows, self._notes, self._cost_exponent = rows, notes, cost_exponent
        self._content = Content(notes, cost_exponent, frozenset(_CLASSES) | _LISTS)
        self._found: dict[type, list[_Resource]] = defaultdict(list)
        self._first: dict[tuple[type, str], _Resource] = {}
        for position, resource in enumerate(_resources(root, None, notes)):
            resource.position = position
            self._add(resource)

    def _add(self, resource: _Resource) -> None:
        cls, element = resource.cls, resource.element
        assert element is not None
        if cls is IntervalBlock:
            self._found[cls].append(resource)
            return
        resource.node = MeterReading() if cls is MeterReading else self._content.build(cls, element)
        first = (
            self._first.setdefault((cls, resource.path), resource) if resource.path else resource
        )
        # Some utilities give every bill one link; they are still different bills.
        is_summary = cls in (UsageSummary, ElectricPowerQualitySummary)
        if first is resource or (is_summary and first.node != resource.node):
            self._found[cls].append(resource)
        elif first.node != resource.node or (
            cls is MeterReading and first.related != resource.related
        ):
            cause = f"two different {cls.__name__}s share one self link; the first is used"
            self._notes.warn(cause, resource.line)

    def model(self) -> EnergyUsageInformation:
        points = _Parents(self._found[UsagePoint], "usagepoint")
        series = _Parents(self._found[MeterReading], "meterreading")
        blocks: dict[_Resource, list[Element]] = defaultdict(list)
        for block in self._found[IntervalBlock]:
            assert block.element is not None
            if link := None if self._found[MeterReading] else headed.up_link(block.element):
                block.up, block.path = link, ""
            owner = series.of(block, MeterReading) or series.stand_in(block, MeterReading)
            if link:
                owner.node.reading_type = headed.reading_type(block.element)
            blocks[owner].append(block.element)
            if block.up and block.path.count("/") > 3 and not block.path.startswith(block.up):
                cause = "a block's up link and self link disagree; the up link is followed"
                self._notes.warn(cause, block.line)
        if len(self._found[MeterReading]) == 1 == len(blocks) and list(blocks) == series.all[1:]:
            cause = "the blocks' links miss the only MeterReading; they are taken as its own"
            self._notes.warn(cause, series.all[0].line)
            blocks[series.all[0]] = blocks.pop(series.all.pop())
        for resource in series.all:
            if resource.element is not None and self._rows.count(resource.element):
                blocks[resource].append(resource.element)

        unused = dict.fromkeys(self._found[ReadingType])
        types = self._linked(series.all, ReadingType)
        self._name(self._found[ReadingType])
        for kind in types.values():
            if kind.is_ours and "," in kind.path:  # the point's id, the series' id, and its own
                kind.node.id = (
                    unsegment("".join(kind.path.rpartition("/")[2].split(",")[2:])) or None
                )
        for resource in series.all:
            if linked := types.get(resource):
                unused.pop(linked, None)
                resource.node.reading_type = copy.deepcopy(linked.node)
            self._fill(resource, blocks[resource])

        for members, attribute in (
            (series.all, "meter_readings"),
            (self._found[UsageSummary], "usage_summaries"),
            (self._found[ElectricPowerQualitySummary], "power_quality_summaries"),
        ):
            self._name(members)
            for member in members:
                point = points.of(member, UsagePoint) or points.stand_in(member, UsagePoint)
                getattr(point.node, attribute).append(member.node)
        self._name(points.all)
        for point, zone in self._linked(points.all, LocalTimeParameters).items():
            point.node.local_time = copy.copy(zone.node)
        return EnergyUsageInformation(
            usage_points=[point.node for point in points.all],
            reading_types=[kind.node for kind in unused],
        )

    def _name(self, resources: list[_Resource]) -> None:
        for resource in resources:
            key = resource.key
            if resource.cls is UsagePoint and not resource.is_ours:
                # "01" alone would be shared by the customers of a bulk feed.
                key = "-".join(s for s in resource.path.split("/") if s.lower() not in _PATH_WORDS)
            resource.node.id, resource.node.name = key or None, resource.title

    def _linked(self, owners: list[_Resource], cls: type) -> dict[_Resource, _Resource]:
        """The ReadingType of each MeterReading, or the LocalTimeParameters of each UsagePoint."""
        found = self._found[cls]
        nested = {r.container: r for r in reversed(found) if r.container}
        by_tail = {tuple(r.path.lower().split("/")[-2:]): r for r in reversed(found)}
        by_link = {link: r for r in reversed(found) for link in (r.path, r.up, *r.related) if link}
        linked = {}
        for position, owner in enumerate(owners):
            named = [link for link in owner.related if f"{cls.__name__.lower()}/" in link.lower()]
            own = (owner.path, f"{owner.path}/{cls.__name__}") if owner.path else ()
            options = [
                nested.get(owner),
                *(self._first.get((cls, link)) for link in owner.related),
                *(by_tail.get(tuple(link.lower().split("/")[-2:])) for link in named),
                *(by_link.get(link) for link in own),
            ]
            if len(found) == 1 and cls is LocalTimeParameters:
                options.append(found[0])
            elif len(found) == len(owners) and not owner.path and not found[position].path:
                options.append(found[position])
            if match := next(filter(None, options), None):
                linked[owner] = match
            elif named and cls is ReadingType:
                # Another file may have it.
                last = named[0].rpartition("/")[2]
                owner.node.reading_type.id = unsegment(last) if owner.is_ours else last
        if len(found) == 1 and owners and not linked:
            self._notes.warn(f"nothing links to the only {cls.__name__}; it is used", found[0].line)
            return dict.fromkeys(owners, found[0])
        return linked

    def _fill(self, resource: _Resource, blocks: list[Element]) -> None:
        series: MeterReading = resource.node
        intervals = (self._content.interval(child(block, "interval")) for block in blocks)
        groups = [Group(b, i.start, i.duration) for b, i in zip(blocks, intervals, strict=True)]
        sizes = [size for block in blocks if (size := self._rows.count(block))]
        kind = series.reading_type
        readings = self._rows.readings(groups, kind.interval_length, self._cost_exponent)
        series.readings = readings
        if sizes:
            firsts = np.cumsum([0, *sizes[:-1]])
            starts = np.minimum.reduceat(readings.start, firsts).tolist()
            ends = np.maximum.reduceat(readings.end, firsts).tolist()
            spans = sorted(set(zip(starts, ends, strict=True)))
            series.interval_blocks = [IntervalBlock(interval=DateTimeInterval(*s)) for s in spans]
