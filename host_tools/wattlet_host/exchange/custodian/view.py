"""The catalogue as one party may see it: its consent's points and kinds, under opaque ids."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...formats.espi import Entry, feed
from ...store.sharing.catalogue import Catalogue, Key, Listed, Selection
from ...store.sharing.consents import Consent
from ...store.sharing.parties import Party
from .documents import BASE
from .publisher import POINT, parts_of
from .query import Query

SUMMARIES = ("UsageSummary", "ElectricPowerQualitySummary")
DATA = ("IntervalBlock", *SUMMARIES)
_PARENTS = ("UsagePoint", "LocalTimeParameters", "MeterReading", "ReadingType")
_AT_ONCE = 100


class Page(NamedTuple):
    listed: list[Listed]
    next: Query | None
    edition: int  # whatever changes after this page was chosen has at least this `updated`


class View:
    def __init__(self, catalogue: Catalogue, party: Party, consent: Consent, origin: str) -> None:
        self._catalogue = catalogue
        self._party = party
        self._consent = consent
        self._base = origin + BASE
        self._aliases = {party.alias(point): point for point in consent.terms.points}
        self.all = Selection(
            consent.terms.points, parts_of(consent.terms.kinds), DATA, floor=consent.widened
        )

    def of_point(self, alias: str) -> Selection | None:
        point = self._aliases.get(alias)
        return None if point is None else replace(self.all, points=[point])

    def of_series(self, among: Selection, alias: str) -> Selection | None:
        for each in self._catalogue.select(replace(among, kinds=["MeterReading"])):
            key = each.key
            if self._series_alias(key) == alias:
                return replace(among, points=[key.point], parts=[key.part], series=key.series)
        return None

    def page(self, wanted: Selection, query: Query, edition: int) -> Page:
        wanted = replace(wanted, published=query.published, updated=query.updated)
        listed = self._catalogue.select(wanted, query.most + 1, query.skip, query.after)
        following = query.following(listed[-2]) if len(listed) > query.most else None
        return Page(listed[: query.most], following, edition)

    def with_parents(self, page: Page) -> Page:
        """Add the entries that describe the page's data, so that it can be read alone."""
        keys = [each.key for each in page.listed]
        wanted = replace(self.all, points={key.point for key in keys}, kinds=_PARENTS)
        series = {(key.point, key.part, key.series) for key in keys}
        parents = [
            each
            for each in self._catalogue.select(wanted)
            if (key := each.key).part == POINT or (key.point, key.part, key.series) in series
        ]
        parents.sort(key=lambda each: (_PARENTS.index(each.key.kind), self._path(each.key)))
        return page._replace(listed=parents + page.listed)

    def feed(self, path: str, page: Page) -> Iterator[str]:
        links = [("next", f"{self._base}/{path}?{page.next}")] if page.next else []
        entries = self.entries(page.listed)
        return feed(entries, updated=page.edition, base=self._base, path=path, links=links)

    def entries(self, listed: list[Listed]) -> Iterator[Entry]:
        children = self._children(e.key.point for e in listed if e.key.kind == "UsagePoint")
        costs = "cost" in self._consent.terms.kinds
        for at in range(0, len(listed), _AT_ONCE):
            some = listed[at : at + _AT_ONCE]
            contents = self._catalogue.contents([each.place for each in some], costs=costs)
            for key, place, title, published, updated in some:
                if place in contents:
                    related = self._related(key, children[key.point])
                    content = zlib.decompress(contents[place]).decode()
                    path = self._path(key)
                    yield Entry(key.kind, path, related, title, published, updated, content)

    def _children(self, points: Iterable[str]) -> dict[str, set[str]]:
        found: dict[str, set[str]] = defaultdict(set)
        wanted = replace(self.all, points=list(points), kinds=SUMMARIES)
        for each in self._catalogue.select(wanted):
            found[each.key.point].add(each.key.kind)
        return found

    def _series_alias(self, key: Key) -> str:
        return self._party.alias(key.point, key.part, key.series)

    def _path(self, key: Key) -> str:
        alias = self._party.alias(key.point)
        point = f"Subscription/{self._consent.id}/UsagePoint/{alias}"
        match key.kind:
            case "UsagePoint":
                return point
            case "LocalTimeParameters":
                return f"LocalTimeParameters/{alias}"
            case "ReadingType":
                return f"ReadingType/{alias},{self._series_alias(key)}"
            case "MeterReading":
                return f"{point}/MeterReading/{self._series_alias(key)}"
            case "IntervalBlock":
                return f"{point}/MeterReading/{self._series_alias(key)}/IntervalBlock/{key.item}"
        return f"{point}/{key.kind}/{key.item}"

    def _related(self, key: Key, summaries: set[str]) -> tuple[str, ...]:
        if key.kind == "UsagePoint":
            lists = (f"{self._path(key)}/{kind}" for kind in ("MeterReading", *sorted(summaries)))
            return *lists, self._path(key._replace(kind="LocalTimeParameters"))
        if key.kind == "MeterReading":
            return f"{self._path(key)}/IntervalBlock", self._path(key._replace(kind="ReadingType"))
        return ()
