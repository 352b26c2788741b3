"""Downloads, streamed as they are written."""

import itertools
import re
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse

from ... import formats
from ...model import EnergyUsageInformation
from ..access import AnyRole, require
from ..asking import Asked, End, Start, StepText, Validated, instant, step_of

router = APIRouter(tags=["Load"])

Format = Literal["eui", "espi", "openade", "sep2", "cbor", "csv", "cmep"]
Content = Literal["meters", "total", "both"]
FILES: dict[str, Any] = {each.media_type: {} for each in formats.FORMATS.values()}


@router.get("/export", response_class=StreamingResponse, responses={200: {"content": FILES}})
def export(
    asked: Asked,
    viewer: AnyRole,
    format: Format = "eui",
    start: Start = None,
    end: End = None,
    content: Annotated[
        Content | None,
        Query(description="Each meter (the default), or their sum (all that a utility may have)."),
    ] = None,
    validated: Validated = False,
    projected: Annotated[bool, Query(description="Add the next 24 hours.")] = False,
    step: StepText = "15m",
    raw: Annotated[bool, Query(description="Each meter as it sent it, uncorrected.")] = False,
) -> StreamingResponse:
    """A file in any format, by default of all that is stored.

    `step` is that of the total. Meters keep their own intervals.
    """
    content = content or ("meters" if viewer.may("operator") else "total")
    if content != "total" or raw:
        require(viewer, "operator")
    if raw and (content != "meters" or validated):
        raise HTTPException(422, "raw: sums and validated data are always corrected")
    facility = asked.facility
    model = facility.export(
        asked.node,
        instant(facility.zone, "start", start, None),
        instant(facility.zone, "end", end, None),
        devices=content != "total",
        total=content != "meters",
        projected=projected,
        validated=validated,
        step=step_of(step),
        raw=raw,
    )
    return streamed(model, format, asked.node.id)


def streamed(model: EnergyUsageInformation, format: Format, title: str) -> StreamingResponse:
    # What a format cannot hold is known only at its end, long after the headers have gone.
    pieces = formats.encode(model, format, warn=lambda _: None)
    first = next(pieces)  # so that a refusal is an error, not a broken download
    target = formats.FORMATS[format]
    name = re.sub(r"[^A-Za-z0-9]+", "-", title).strip("-") or "usage"
    return StreamingResponse(
        itertools.chain([first], pieces),
        media_type=target.media_type,
        headers={"Content-Disposition": f'attachment; filename="{name}{target.suffix}"'},
    )
