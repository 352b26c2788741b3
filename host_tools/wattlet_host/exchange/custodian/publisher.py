"""Keeps the catalogue in step with the facility.

A resource is stored again, and so gets a new `updated`, only if its XML differs. That is how a
reading that arrives weeks late reaches a party that asks only for what is new.
"""

import json
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace

from ...facility import Facility
from ...formats.espi import Entries, Entry
from ...model import (
    DateTimeInterval,
    EnergyUsageInformation,
    IntervalBlock,
    MeterReading,
    Tags,
    UsagePoint,
)
from ...store import Store
from ...store.sharing.catalogue import Catalogue, Key, Resource, Revision
from ..source import Source, State

POINT = "point"  # the part that comes with any consent
_SUMMARY_S = 900
_AT_ONCE = 5_000  # resources in one transaction, during which SQLite's ingest waits


def parts_of(kinds: Collection[str]) -> list[str]:
    """The catalogue's parts for these kinds of data. Costs are stored with the readings."""
    return [POINT, *sorted(kind for kind in kinds if kind != "cost")]


class Publisher:
    def __init__(self, store: Store, catalogue: Catalogue, clock: Callable[[], float]) -> None:
        self._store = store
        self._catalogue = catalogue
        self._clock = clock
        self._working = threading.Lock()  # a second request waits, and then finds it done

    def refresh(self, points: Iterable[str], parts: Collection[str]) -> None:
        with self._working:
            facility = Facility(self._store, self._clock())
            revisions: list[Revision] = []
            for point in points:
                node = facility.tree.nodes.get(point)
                source = Source(facility, node) if node else None
                found = (self._revision(source, Key(point, p, ""), facility.now) for p in parts)
                revisions += filter(None, found)
                if sum(len(revision.changed) for revision in revisions) > _AT_ONCE:
                    self._catalogue.revise(revisions)
                    revisions = []
            self._catalogue.revise(revisions)

    def _revision(self, source: Source | None, key: Key, now: int) -> Revision | None:
        stored = self._catalogue.state(key.point, key.part)
        before: State = json.loads(stored or "{}")
        made: Iterable[Resource] = ()
        state: State = {}
        whole = True
        if source and key.part == "usage":
            periods, state, whole = source.changes(before)
            made = (r for span in periods for r in _series(source, key, source.measured(*span)))
        elif source and key.part == "projection":
            made = _series(source, key, source.projected())
        elif source:
            state = source.mark()
            if key.part != "quality":
                state["time"] = now // _SUMMARY_S
            made = _descriptions(source, key)
        if state and state == before:
            return None

        known = self._catalogue.digests(key.point, key.part)
        changed, seen = [], set()
        for resource in made:
            # A series is described once, by its oldest readings, so that it stays one series.
            is_description = resource.published is None and key.part == "usage"
            is_settled = resource.key in seen or (
                is_description and not whole and resource.key in known
            )
            if not is_settled and known.get(resource.key) != resource.digest:
                changed.append(resource)
            seen.add(resource.key)
        gone = known.keys() - seen if whole else set()
        if not (changed or gone or state != before):
            return None
        return Revision(key.point, key.part, stored, json.dumps(state), changed, gone)


def _entries(point: UsagePoint, *kinds: str) -> Iterator[Entry]:
    return iter(Entries(EnergyUsageInformation(usage_points=[point]), kinds=kinds))


def _descriptions(source: Source, key: Key) -> Iterator[Resource]:
    point = source.point()
    if key.part == POINT:
        kinds = ["UsagePoint", "LocalTimeParameters"]
    elif key.part == "summary":
        point.usage_summaries, kinds = source.summaries(), ["UsageSummary"]
    else:
        point.power_quality_summaries = source.power_quality()
        kinds = ["ElectricPowerQualitySummary"]
    for entry in _entries(point, *kinds):
        item = "" if key.part == POINT else entry.path.rpartition("/")[2]  # its period's start
        own = key._replace(kind=entry.kind, item=item)
        yield Resource.of(own, entry.title, int(item) if item else None, entry.content)


def _series(source: Source, key: Key, found: list[MeterReading]) -> Iterator[Resource]:
    """A block holds one local day. That day's start is both its id and its published time."""
    for series in found:
        own = key._replace(series=series.id or "")
        days = [(start, end) for start, end, _ in source.days(series.readings)]
        costed = replace(
            series, interval_blocks=[IntervalBlock(interval=DateTimeInterval(*d)) for d in days]
        )
        # Tier and time of use reveal the tariff, so they are shared only with costs.
        tags = [Tags(each.qualities) for each in series.readings.tags]
        bare = series.readings.replace(cost=None, tags=tags)
        plain = UsagePoint(meter_readings=[replace(costed, readings=bare)])
        for entry in _entries(plain, "MeterReading", "ReadingType"):
            title = series.name or entry.title
            yield Resource.of(own._replace(kind=entry.kind), title, None, entry.content)
        with_costs: list[str | None] = [None] * len(days)
        if series.readings.cost:
            blocks = _entries(UsagePoint(meter_readings=[costed]), "IntervalBlock")
            with_costs = [block.content for block in blocks]
        for (start, _), block, other in zip(
            days, _entries(plain, "IntervalBlock"), with_costs, strict=True
        ):
            day = own._replace(kind=block.kind, item=str(start))
            yield Resource.of(day, block.title, start, block.content, other)
