"""What was imported from files or pulled from providers, and how it compares with the site."""

import io
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from ...facility import Calendar, Facility, Step, imports
from ...model.totals import totals_of
from ...store.imports import Imports
from .. import uploads
from ..access import operator, owner
from ..asking import End, Start, StepText, Subject, instant, source_of, step_of
from ..site import ThisSite
from .bills import Exact
from .exports import FILES, Format, streamed
from .load import Reading, Readings, numbers, rows_of
from .paging import Limit, Next, next_page

router = APIRouter(prefix="/imports", tags=["Imports"], dependencies=[Depends(operator)])

_OWNER = [Depends(owner)]
_BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

Named = Annotated[
    str | None, Query(description="By default, the one that `[supplier]` names, or the latest.")
]


class Source(BaseModel):
    name: str
    updated: int
    series: int
    readings: int
    start: int | None
    end: int | None


class Sources(BaseModel):
    sources: list[Source]


class Series(BaseModel):
    usage_point: str | None
    name: str | None
    unit: str | None
    flow: str | None
    count: int
    total: Exact | None = Field(description="`null` where a sum means nothing.")
    cost: Exact | None
    start: int
    end: int
    forecast: bool


class SourceSeries(BaseModel):
    source: str
    series: list[Series]


class Upload(uploads.Options):
    name: str = Field("the upload", max_length=200, description="The file's name, for messages.")


class Uploaded(BaseModel):
    source: str
    new: int
    replaced: int
    unchanged: int
    warnings: list[str]


class Compared(BaseModel):
    start: int
    end: int
    ours: Reading
    theirs: Reading
    imported_difference: float | None = Field(
        description="Ours less theirs. `null` unless both cover the whole slot."
    )
    exported_difference: float | None


class Comparison(BaseModel):
    source: str
    slots: list[Compared] = Field(description="Empty if the source has no electricity there.")
    next: Next


@router.get("")
def list_imports(site: ThisSite) -> Sources:
    """The sources, by name."""
    found = Imports(site.hub.store.db).all()
    return Sources(sources=[Source.model_validate(each, from_attributes=True) for each in found])


@router.post("", dependencies=_OWNER, openapi_extra={"requestBody": {"content": _BINARY}})
async def upload(request: Request, site: ThisSite, asked: Annotated[Upload, Query()]) -> Uploaded:
    """Import the body, a file of at most 16 MiB, as `wattlet import` would."""
    file = io.BytesIO(await request.body())
    added, warnings = await run_in_threadpool(uploads.keep, site, file, asked.name, asked)
    return Uploaded(source=asked.source, warnings=warnings, **added._asdict())


@router.delete("", dependencies=_OWNER)
def remove_import(site: ThisSite, source: Annotated[str, Query(min_length=1)]) -> Source:
    """Delete a source, with its readings."""
    found = source_of(site.recent.view(), source)
    Imports(site.hub.store.db).remove(found.name)
    return Source.model_validate(found, from_attributes=True)


@router.get("/series")
def import_series(site: ThisSite, source: Named = None) -> SourceSeries:
    """Each series of a source, also of gas and water, with its total."""
    name = source_of(site.recent.view(), source).name
    series = [
        Series.model_validate(totals_of(point, each), from_attributes=True)
        for point in Imports(site.hub.store.db).read(name).usage_points
        for each in point.meter_readings
        if each.readings
    ]
    return SourceSeries(source=name, series=series)


@router.get("/readings")
def import_readings(
    request: Request,
    site: ThisSite,
    source: Named = None,
    start: Start = None,
    end: End = None,
    step: StepText = "15m",
    projected: Annotated[bool, Query(description="Its projection, not its history.")] = False,
    limit: Limit = 1_000,
) -> Readings:
    """A source's electricity, in the slots of `/readings`. Empty if it has none there."""
    facility, size = site.recent.view(), step_of(step)
    name = source_of(facility, source).name
    first, last, following = _page(request, facility, start, end, size, limit)
    history = facility.provider(first, last, size, projected=projected, source=name)
    rows = rows_of(history) if history else []
    return Readings(node="_site", unit="Wh", zone=facility.zone.key, readings=rows, next=following)


@router.get("/comparison")
def import_comparison(
    request: Request,
    site: ThisSite,
    source: Named = None,
    start: Start = None,
    end: End = None,
    step: StepText = "day",
    limit: Limit = 1_000,
) -> Comparison:
    """The site's own sum beside a source's electricity, with the difference in Wh."""
    facility, size = site.recent.view(), step_of(step)
    found = source_of(facility, source)
    first, last, following = _page(request, facility, start, end, size, limit)
    slots = []
    if both := imports.compare(facility, found, first, last, size):
        times = both.ours.start.tolist(), both.ours.end.tolist()
        apart = (numbers(both.difference(flow)) for flow in ("imported", "exported"))
        rows = zip(*times, rows_of(both.ours), rows_of(both.theirs), *apart, strict=True)
        slots = [Compared(**dict(zip(Compared.model_fields, row, strict=True))) for row in rows]
    return Comparison(source=found.name, slots=slots, next=following)


@router.get("/export", response_class=StreamingResponse, responses={200: {"content": FILES}})
def export_import(
    site: ThisSite,
    source: Named = None,
    format: Format = "eui",
    start: Start = None,
    end: End = None,
) -> StreamingResponse:
    """A source's series as they are kept, in any format."""
    facility = site.recent.view()
    name, zone = source_of(facility, source).name, facility.zone
    first, last = instant(zone, "start", start, None), instant(zone, "end", end, None)
    return streamed(Imports(site.hub.store.db).read(name, first, last), format, name)


def _page(
    request: Request, facility: Facility, start: Start, end: End, step: Step, limit: int
) -> tuple[int, int, str | None]:
    """The range of this page, and the address of the next."""
    first, last = Subject(facility, facility.site).range(start, end)
    edges = Calendar(facility.zone).edges(first, last, step, limit)
    reached = int(edges[-1])
    following = next_page(request, start=reached, end=last) if reached < last else None
    return int(edges[0]), reached, following
