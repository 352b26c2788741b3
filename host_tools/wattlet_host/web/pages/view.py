"""One node over one period. Each piece is worked out only if a template asks for it."""

import datetime
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple
from urllib.parse import parse_qsl, urlencode

import numpy as np
from fastapi import Depends, HTTPException, Query
from pydantic import BeforeValidator

from ...facility import (
    Calendar,
    Facility,
    Finding,
    LikelyPeak,
    Node,
    Share,
    UnknownNodeError,
    imports,
)
from ...store.alerts import Alert
from ...store.imports import Source
from ..recent import is_large
from ..words import local, page_of
from . import periods

_ROWS = 12  # of a breakdown, before it points to the list of devices
_FINDINGS = 50
_LATEST = {"day": "Today", "week": "Last 7 days", "month": "Last 30 days", "year": "Last 12 months"}
STEPS = {"day": "15m", "week": "1h", "month": "day", "year": "month"}


# A form sends an empty field for a date that was not given.
Day = Annotated[datetime.date | None, BeforeValidator(lambda text: text or None), Query()]


@dataclass(frozen=True)
class Choices:
    """All that a page's address says, so that any view can be linked to."""

    period: periods.Length = "day"
    date: Day = None
    back: Annotated[int, Query(ge=0)] = 0
    compare: bool = False
    data: Literal["raw", "validated"] = "raw"
    by: Literal["device", "place"] = "device"

    def __post_init__(self) -> None:
        if self.date and not 1972 <= self.date.year < 2200:
            raise HTTPException(422, "date: it must be in the years 1972 to 2199")


Chosen = Annotated[Choices, Depends()]


class Breakdown(NamedTuple):
    title: str
    shares: list[Share]
    more: int


class Totals(NamedTuple):
    imported: float
    exported: float
    complete: bool


class Beside(NamedTuple):
    """A second series on the chart, from `shift_s` earlier than the first."""

    title: str
    url: str
    shift_s: int


@dataclass
class View:
    facility: Facility
    node: Node
    chosen: Choices

    @property
    def page(self) -> str:
        return page_of(self.node)

    def query(self, **changes: object) -> dict[str, object]:
        """What this page's address says, with some choices changed."""
        usual = asdict(Choices())
        chosen = {k: v for k, v in (asdict(self.chosen) | changes).items() if v != usual[k]}
        return dict(parse_qsl(self.page.partition("?")[2])) | chosen

    def link(self, **changes: object) -> str:
        return f"{self.page.partition('?')[0]}?{urlencode(self.query(**changes))}".rstrip("?")

    @property
    def slow(self) -> bool:
        """Whether the page should come first, and its sums after."""
        return self.node.is_place and is_large(self.facility)

    @cached_property
    def trail(self) -> list[Node]:
        above, node = [], self.node
        while node.parent:
            node = node.parent
            above.append(node)
        return above[::-1]

    @cached_property
    def elsewhere(self) -> list[Node]:
        """A device's meters that the facility's file puts in other places."""
        if self.node.kind != "device":
            return []
        meters = (node for node in self.facility.site.walk() if node.kind == "meter")
        return [m for m in meters if m.device == self.node.device and m.parent is not self.node]

    @cached_property
    def findings(self) -> list[Finding]:
        """Of the last seven days, newest first."""
        facility = self.facility
        week = facility.day(-6)[0], facility.now
        found = [f for node in (self.node, *self.elsewhere) for f in facility.findings(node, *week)]
        return sorted(found, key=lambda finding: -finding.start)[:_FINDINGS]

    @cached_property
    def span(self) -> tuple[int, int] | None:
        return self.facility.span(self.node)

    @cached_property
    def alerts(self) -> list[Alert]:
        """The open ones that concern this node, newest first."""
        found = self.facility.store.alerts.newest(is_open=True)
        if self.node.kind == "site":
            return found
        below = {each for node in self.node.walk() for each in (node.id, node.device)}
        return [alert for alert in found if alert.node in below]

    @cached_property
    def likely_peak(self) -> LikelyPeak | None:
        ahead = self.facility.projection(self.node)
        return ahead.likely_peak if ahead else None

    @property
    def thresholds(self) -> list[tuple[str, float]]:
        """What the likely peak might pass, each with its watts."""
        facility, peak = self.facility, self.likely_peak
        so_far = peak and facility.period_peak(self.node, peak.flow)
        found = [("this period's peak", so_far)] if so_far else []
        for limit in facility.config.alerts.limit:
            with suppress(UnknownNodeError):  # an alert tells of that
                if facility.node(limit.node).id == self.node.id:
                    found.append(("the limit", float(limit.watts)))
        return found

    def _bounds(self, further_back: int) -> tuple[int, int]:
        chosen, calendar, now = self.chosen, Calendar(self.facility.zone), self.facility.now
        most = periods.most_back(chosen.period, chosen.date or calendar.date_of(now))
        back = min(chosen.back, most) + further_back
        return periods.bounds(calendar, now, chosen.period, chosen.date, back)

    @cached_property
    def period(self) -> tuple[int, int]:
        return self._bounds(0)

    @property
    def under_way(self) -> bool:
        return self.period[0] <= self.facility.now < self.period[1]

    @property
    def is_latest(self) -> bool:
        return not (self.chosen.back or self.chosen.date)

    @property
    def is_today(self) -> bool:
        return self.chosen.period == "day" and self.is_latest

    @property
    def due_until(self) -> int:
        """A slot that starts later is empty, but is no gap."""
        return self.facility.now

    @property
    def earlier(self) -> str | None:
        return self._neighbour(1) if self.span and self.span[0] < self.period[0] else None

    @property
    def later(self) -> str | None:
        return self._neighbour(-1) if self.period[1] < self.due_until else None

    def _neighbour(self, back: int) -> str:
        if not self.chosen.date:
            return self.link(back=self.chosen.back + back)
        return self.link(date=Calendar(self.facility.zone).date_of(self._bounds(back)[0]), back=0)

    @property
    def title(self) -> str:
        period, zone = self.chosen.period, self.facility.zone
        start, end = self.period
        if self.is_latest:
            return _LATEST[period]
        if period == "day":
            return local(start, zone, "%a {day} %b %Y")
        if self.chosen.date and period != "week":
            return local(start, zone, "%Y" if period == "year" else "%B %Y")
        first, last = ("%b %Y", "%b %Y") if period == "year" else ("{day} %b", "{day} %b %Y")
        return f"{local(start, zone, first)} to {local(end - 1, zone, last)}"

    @property
    def before_title(self) -> str:
        rolling = self.chosen.period == "month" and not self.chosen.date
        return f"the {'30 days' if rolling else self.chosen.period} before"

    @cached_property
    def totals(self) -> tuple[Totals | None, Totals | None]:
        """Of this period and the one before. While this one is under way, of as much of each."""
        (start, end), (earlier, _) = self.period, self._bounds(1)
        if not self.under_way:
            return self._totals(start, end), self._totals(earlier, start)
        so_far = (self.facility.now - start) // 900 * 900
        until = min(earlier + so_far, start)
        return self._totals(start, start + so_far), self._totals(earlier, until)

    def _totals(self, start: int, end: int) -> Totals | None:
        if not self.span or start >= end or end <= self.span[0] or start >= self.span[1]:
            return None
        validated = self.chosen.data == "validated"
        history = self.facility.history(self.node, start, end, validated=validated)
        if np.isnan(history.imported).all():
            return None
        complete = self.span[0] <= start and bool(history.coverage.mean() >= 0.99)
        imported, exported = np.nansum([history.imported, history.exported], axis=1).tolist()
        return Totals(imported, exported, complete)

    @property
    def projects(self) -> bool:
        return self.chosen.period in ("day", "week") and self.is_latest

    @property
    def readings_url(self) -> str:
        """The latest period has no end, so that a page left open moves on with the time."""
        query: dict[str, object] = {"node": self.node.id, "step": STEPS[self.chosen.period]}
        if not self.is_today:
            query["start"] = self.period[0]
        if not self.is_latest:
            query["end"] = self.period[1]
        if self.chosen.data == "validated":
            query["validated"] = "true"
        return f"/api/v1/readings?{urlencode(query)}"

    @property
    def beside(self) -> Beside | None:
        shift_s = self.period[0] - self._bounds(1)[0]
        return (
            Beside(self.before_title, self.readings_url, shift_s) if self.chosen.compare else None
        )

    @cached_property
    def imported(self) -> list[Source]:
        return imports.by_preference(self.facility) if self.node.kind == "site" else []

    @cached_property
    def comparison(self) -> imports.Comparison | None:
        """With the first import that has electricity, over its last 30 days."""
        for source in self.imported:
            end = min(source.end or 0, self.facility.now)
            start = end - 30 * 86_400
            if start > 0 and (both := imports.compare(self.facility, source, start, end, "day")):
                return both
        return None

    @cached_property
    def breakdown(self) -> Breakdown:
        by_device = self.chosen.by == "device"
        shares = self.facility.breakdown(self.node, *self.period, devices=by_device)
        shown = shares[:_ROWS] + [share for share in shares[_ROWS:] if not share.node]
        # A generator among the loads would break up the order of their bars.
        shown.sort(key=lambda s: (not s.node, (s.exported or 0) > (s.imported or 0)))
        return Breakdown(self.title, shown, len(shares) - len(shown))
