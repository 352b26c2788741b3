"""What a request asks about: a node that its role may see, and a range of time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Query

from ..errors import WattletError
from ..facility import LAST_TIME, Facility, Node, Step, imports, parse_step, parse_time
from ..store.imports import Source
from .access import AnyRole, require
from .site import ThisSite

SITE = "_site"
_TIME = "Unix seconds or ISO 8601; with no offset, in the site's zone."
_T = TypeVar("_T")

Start = Annotated[str | None, Query(description=_TIME)]
End = Annotated[str | None, Query(description=f"Not included. {_TIME}")]
StepText = Annotated[
    str,
    Query(
        description="Whole minutes, as `900`, `15m` or `1h`; or a local `day` or `month`. Steps in"
        " minutes are all equally long, so across a clock change `6h` and `24h` are an hour off"
        " the local clock on one side. `day` is not."
    ),
]
Validated = Annotated[
    bool, Query(description="With spikes taken out, and short gaps estimated from the register.")
]


@dataclass(frozen=True, slots=True)
class Subject:
    facility: Facility
    node: Node

    def range(self, start: str | None, end: str | None) -> tuple[int, int]:
        """By default up to now, and from a day before its end."""
        last = instant(self.facility.zone, "end", end, self.facility.now)
        return instant(self.facility.zone, "start", start, max(last - 86_400, 0)), last


def _subject(
    site: ThisSite,
    viewer: AnyRole,
    node: Annotated[
        str, Query(description="A device's name, or any id from `/api/v1/tree`.")
    ] = SITE,
) -> Subject:
    if node != SITE:
        require(viewer, "operator")  # before looking, as an error would tell what exists
    facility = site.recent.view(node)
    return Subject(facility, facility.node(node))


Asked = Annotated[Subject, Depends(_subject)]


def instant(zone: tzinfo, name: str, text: str | None, default: _T) -> int | _T:
    if not text:
        return default
    if re.fullmatch(r"[0-9]{1,10}", text):  # however few its digits, as in a link to the next page
        time = int(text)
    else:
        # The + of an offset arrives as a space, unless its sender thought to escape it.
        text = re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d(:?\d\d)?$)", "+", text)
        with _parameter(name):
            time = parse_time(text, zone)
    if time > LAST_TIME:
        raise HTTPException(422, f"{name}: that is after the year 2241")
    return max(time, 0)


def source_of(facility: Facility, name: str | None) -> Source:
    """The import of that name or, with none, the preferred one."""
    for source in imports.by_preference(facility):
        if not name or name == source.name:
            return source
    raise HTTPException(404, "nothing was imported" + (f" as {name[:80]!r}" if name else " yet"))


def step_of(text: str) -> Step:
    with _parameter("step"):
        return parse_step(text)


@contextmanager
def _parameter(name: str) -> Iterator[None]:
    try:
        yield
    except WattletError as error:
        raise HTTPException(422, f"{name}: {error}") from None
