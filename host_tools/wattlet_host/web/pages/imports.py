"""The page of imported and pulled data: one source at a time, and the form to upload a file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Form, Request, Response, UploadFile
from fastapi.responses import RedirectResponse

from ... import formats
from ...errors import WattletError
from ...facility import Calendar, Facility, Step, imports
from ...formats.csv.layout import known_names
from ...formats.views.overview import series_name, series_total
from ...model.totals import totals_of
from ...store import StoreError
from ...store.imports import Imports, Source
from .. import uploads
from ..access import operator, owner
from ..asking import source_of
from ..frame import render
from ..site import Site, ThisSite
from .view import STEPS, Beside, Choices, Chosen, View

router = APIRouter(prefix="/imports", include_in_schema=False, dependencies=[Depends(operator)])

_OWNER = [Depends(owner)]
_ROW_STEPS: dict[str, Step] = {"day": 3_600, "week": "day", "month": "day", "year": "month"}
_SERIES = 100
_YEAR_1973 = 94_694_400  # a file may claim any time


@dataclass
class ImportView(View):
    source: Source

    @property
    def page(self) -> str:
        return f"/imports?{urlencode({'source': self.source.name})}"

    @cached_property
    def span(self) -> tuple[int, int] | None:
        start, end = self.source.start, self.source.end
        return None if start is None or end is None else (start, end)

    @property
    def due_until(self) -> int:
        return self.source.end or 0

    @property
    def readings_url(self) -> str:
        query = {"source": self.source.name, **self._slots}
        return f"/api/v1/imports/readings?{urlencode(query)}"

    @property
    def beside(self) -> Beside | None:
        url = f"/api/v1/readings?{urlencode(self._slots)}"
        return Beside("our meters", url, 0) if self.facility.span() else None

    @property
    def _slots(self) -> dict[str, object]:
        return {"step": STEPS[self.chosen.period], "start": self.period[0], "end": self.period[1]}

    @cached_property
    def comparison(self) -> imports.Comparison | None:
        step = _ROW_STEPS[self.chosen.period]
        return imports.compare(self.facility, self.source, *self.period, step)

    @cached_property
    def has_electricity(self) -> bool:
        points = Imports(self.facility.store.db).read(self.source.name).usage_points
        return any(point.service_kind == 0 for point in points)

    @property
    def series(self) -> list[dict[str, Any]]:
        points = Imports(self.facility.store.db).read(self.source.name).usage_points
        found = [(point, each) for point in points for each in point.meter_readings]
        rows = [(point, s, totals_of(point, s)) for point, s in found[:_SERIES] if s.readings]
        return [
            {"point": point.name or point.id, "name": series_name(totals), "totals": totals}
            | {"total": series_total(series, totals)}
            for point, series, totals in rows
        ]


class Upload(uploads.Options):
    file: UploadFile


@router.get("")
def import_page(
    request: Request, site: ThisSite, chosen: Chosen, source: str | None = None
) -> Response:
    return show(request, site, source, chosen)


@router.post("", dependencies=_OWNER)
def upload_form(request: Request, site: ThisSite, asked: Annotated[Upload, Form()]) -> Response:
    name = (asked.file.filename or "the upload")[:200]
    try:
        added, warnings = uploads.keep(site, asked.file.file, name, asked)
    except StoreError:
        raise
    except WattletError as error:
        return show(request, site, None, Choices(), status=400, problem=str(error), asked=asked)
    done = imports.describe_added(asked.source, added)
    return show(request, site, asked.source, Choices(), done=done, warnings=warnings)


@router.post("/remove", dependencies=_OWNER)
def remove_form(site: ThisSite, source: Annotated[str, Form()]) -> Response:
    Imports(site.hub.store.db).remove(source)
    return RedirectResponse("/imports", 303)


def show(
    request: Request, site: Site, source: str | None, chosen: Choices, **values: Any
) -> Response:
    facility = site.recent.view()
    sources = imports.by_preference(facility)
    view = _view(facility, source_of(facility, source), chosen) if source or sources else None
    values = {"problem": None, "done": None, "warnings": (), "asked": uploads.Options()} | values
    return render(
        request,
        "imports.html",
        facility=facility,
        view=view,
        sources=sources,
        formats=formats.FORMATS,
        layouts=known_names(),
        most_mib=uploads.MAX_BYTES >> 20,
        **values,
    )


def _view(facility: Facility, source: Source, chosen: Choices) -> ImportView:
    """A download is as a rule of the past, so the page opens at the month of its last reading."""
    if not chosen.date:
        last = min(max((source.end or facility.now) - 1, _YEAR_1973), facility.now)
        period = "month" if chosen == Choices() else chosen.period
        chosen = replace(chosen, period=period, date=Calendar(facility.zone).date_of(last))
    return ImportView(facility, facility.site, chosen, source)
