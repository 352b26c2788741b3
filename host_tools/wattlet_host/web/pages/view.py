"""One node over one period. Each piece is worked out only if a template asks for it."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple
from urllib.parse import urlencode

from fastapi import Depends, Query

from ...facility import Calendar, Facility, Finding, Node, Share
from ..recent import is_large
from ..words import local, page_of

_ROWS = 12  # of a breakdown, before it points to the list of devices
_FINDINGS = 50
_STEPS = {"day": "15m", "week": "1h", "month": "day", "year": "month"}


@dataclass(frozen=True)
class Choices:
    """All that a page's address says, so that any view can be linked to."""

    period: Literal["day", "week", "month", "year"] = "day"
    back: Annotated[int, Query(ge=0)] = 0
    data: Literal["raw", "validated"] = "raw"
    by: Literal["device", "place"] = "device"


Chosen = Annotated[Choices, Depends()]


class Breakdown(NamedTuple):
    title: str
    shares: list[Share]
    more: int


@dataclass
class View:
    facility: Facility
    node: Node
    chosen: Choices

    def link(self, **changes: object) -> str:
        """This page, with some choices changed."""
        usual = asdict(Choices())
        chosen = {k: v for k, v in (asdict(self.chosen) | changes).items() if v != usual[k]}
        page = page_of(self.node)
        return f"{page}{'&' if '?' in page else '?'}{urlencode(chosen)}" if chosen else page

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
    def period(self) -> tuple[int, int]:
        """Whole local days or months, the last of them under way unless `back` is chosen."""
        facility, back = self.facility, self.chosen.back
        if self.chosen.period == "year":
            month, back = Calendar(facility.zone).period, min(back, 40)
            return month(facility.now, 1, -12 * back - 11)[0], month(facility.now, 1, -12 * back)[1]
        days = {"day": 1, "week": 7, "month": 30}[self.chosen.period]
        back = min(back * days, 15_000)
        return facility.day(1 - back - days)[0], facility.day(-back)[1]

    @property
    def is_today(self) -> bool:
        return self.chosen.period == "day" and not self.chosen.back

    @property
    def title(self) -> str:
        period, zone = self.chosen.period, self.facility.zone
        start, end = self.period
        if not self.chosen.back:
            return {"day": "Today", "week": "Last 7 days", "month": "Last 30 days"}.get(
                period, "Last 12 months"
            )
        if period == "day":
            return local(start, zone, "%a {day} %b %Y")
        first, last = ("%b %Y", "%b %Y") if period == "year" else ("{day} %b", "{day} %b %Y")
        return f"{local(start, zone, first)} to {local(end - 1, zone, last)}"

    @property
    def projects(self) -> bool:
        return self.chosen.period in ("day", "week") and not self.chosen.back

    @property
    def readings_url(self) -> str:
        """The latest period has no end, so that a page left open moves on with the time."""
        query: dict[str, object] = {"node": self.node.id, "step": _STEPS[self.chosen.period]}
        if not self.is_today:
            query["start"] = self.period[0]
        if self.chosen.back:
            query["end"] = self.period[1]
        if self.chosen.data == "validated":
            query["validated"] = "true"
        return f"/api/v1/readings?{urlencode(query)}"

    @cached_property
    def breakdown(self) -> Breakdown:
        by_device = self.chosen.by == "device"
        shares = self.facility.breakdown(self.node, *self.period, devices=by_device)
        shown = shares[:_ROWS] + [share for share in shares[_ROWS:] if not share.node]
        # A generator among the loads would break up the order of their bars.
        shown.sort(key=lambda s: (not s.node, (s.exported or 0) > (s.imported or 0)))
        return Breakdown(self.title, shown, len(shares) - len(shown))
