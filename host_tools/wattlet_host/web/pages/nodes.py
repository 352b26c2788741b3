"""The page of the site, or of a panel, circuit or meter, and its downloads."""

from datetime import timedelta
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response

from ... import formats
from ..access import AnyRole, require
from ..api.exports import Content, Format, export
from ..asking import Asked
from ..frame import render
from ..site import ThisSite
from . import imports
from .credentials import devices_broker
from .view import Chosen, Day, View

router = APIRouter(include_in_schema=False)


@router.get("/")
def overview(
    request: Request,
    site: ThisSite,
    viewer: AnyRole,
    asked: Asked,
    chosen: Chosen,
    part: Literal["now", "figures", "breakdown", "bill", "welcome", "totals", "alerts", "utility"]
    | None = None,
) -> Response:
    """With `part`, only that piece of the page, for live.js to swap in."""
    view = View(asked.facility, asked.node, chosen)
    if part in ("breakdown", "alerts", "utility"):
        require(viewer, "operator")
    empty = asked.node.kind == "site" and not any(asked.facility.timeline.inventory.meters.values())
    only_imports = empty and viewer.may("operator") and view.imported
    if part == "welcome" and (only_imports or not empty):
        return Response(status_code=205)
    if only_imports and not part:
        return imports.show(request, site, None, chosen)
    if empty and not part:
        return render(request, "welcome.html", view=view, broker=devices_broker(request, site))
    template = f"parts/{part}.html" if part else "node.html"
    return render(request, template, view=view, hub=site.hub, formats=formats.FORMATS)


@router.get("/download")
def download(
    asked: Asked,
    viewer: AnyRole,
    format: Format = "eui",
    first: Day = None,
    last: Day = None,
    content: Content | None = None,
    validated: bool = False,
    projected: bool = False,
) -> Response:
    """The API's export, for a form: people count the last day in."""
    if first and last and last < first:
        raise HTTPException(422, "the last day is before the first")
    start = first.isoformat() if first else None
    end = (last + timedelta(1)).isoformat() if last and last.year < 2_200 else None
    return export(asked, viewer, format, start, end, content, validated, projected)
