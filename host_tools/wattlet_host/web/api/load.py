"""A node's load: now, in the past and ahead, and what it costs."""

import math
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ...facility import Floats, History, Quality
from ..asking import Asked, End, Start, StepText, Validated, step_of
from .paging import Limit, Next, next_page

router = APIRouter(tags=["Load"])

Graded = Annotated[Quality | None, Field(description="`mixed` if a part is missing or stale.")]
LeftOut = Annotated[
    int, Field(description="Readings that are impossible for their rating, and so are not counted.")
]


class Present(BaseModel):
    node: str
    label: str
    unit: str
    time: int
    watts: float | None
    coverage: float
    quality: Graded


class Reading(BaseModel):
    start: int
    end: int
    imported: float | None
    exported: float | None
    net: float | None = Field(description="Imported less exported.")
    watts: float | None = Field(description="The mean, over the time that is known.")
    coverage: float
    quality: Graded
    left_out: LeftOut


class Readings(BaseModel):
    node: str
    unit: str
    zone: str = Field(description="The site's, which days and months follow.")
    readings: list[Reading]
    next: Next


class Peak(BaseModel):
    start: int
    watts: float


class LikelyPeak(BaseModel):
    """The highest quarter hour that the next 24 hours will really have."""

    flow: Literal["import", "export"] = Field(description="`export` for a generator.")
    watts: float
    low: float = Field(description="Eight peaks in ten should be from `low` to `high`.")
    high: float
    start: int = Field(description="The peak is likely from `start` to `end`.")
    end: int
    period_peak: float | None = Field(description="This billing period's highest quarter hour.")
    chance_over_period_peak: float | None = Field(description="From 0 to 1.")
    chance_over_limit: float | None = Field(description="From 0 to 1, if `limit` is given.")


class Slot(BaseModel):
    start: int
    end: int
    watts: float | None
    low: float | None = Field(description="Eight outcomes in ten should be from `low` to `high`.")
    high: float | None
    coverage: float
    quality: Graded


class Projection(BaseModel):
    node: str
    unit: str
    issued: int | None
    peak: Peak | None = Field(description="The projection's highest slot, which is a mean.")
    likely_peak: LikelyPeak | None = None
    slots: list[Slot] = Field(description="Empty until a device has projected.")


class Accuracy(BaseModel):
    slots: int = Field(description="How many were compared.")
    mean_watts: float = Field(description="As measured.")
    mae_watts: float
    rmse_watts: float
    bias_watts: float = Field(description="Projected less measured.")
    score: float | None = Field(description="RMSE over that of the same time the day before.")


@router.get("/present")
def present(asked: Asked) -> Present:
    """Demand now."""
    node, demand = asked.node, asked.facility.present(asked.node)
    return Present(
        node=node.id,
        label=node.label,
        unit=node.unit,
        time=asked.facility.now,
        watts=demand.watts,
        coverage=demand.coverage,
        quality=demand.quality,
    )


@router.get("/readings")
def readings(
    request: Request,
    asked: Asked,
    start: Start = None,
    end: End = None,
    step: StepText = "15m",
    validated: Validated = False,
    limit: Limit = 1_000,
) -> Readings:
    """History at any resolution, by default of the last 24 hours.

    The range is widened to whole steps. Every slot is listed, a gap with nulls.
    """
    first, last = asked.range(start, end)
    history = asked.facility.history(
        asked.node, first, last, step_of(step), validated=validated, limit=limit
    )
    reached = int(history.end[-1])
    return Readings(
        node=asked.node.id,
        unit=asked.node.unit,
        zone=asked.facility.zone.key,
        readings=rows_of(history),
        next=next_page(request, start=reached, end=last) if reached < last else None,
    )


@router.get("/projection")
def projection(
    asked: Asked,
    limit: Annotated[
        float | None, Query(ge=0, le=1e12, description="Watts that the peak might pass.")
    ] = None,
) -> Projection:
    """The next 24 hours, with their band and their likely peak."""
    node, ahead = asked.node, asked.facility.projection(asked.node)
    if not ahead:
        return Projection(node=node.id, unit=node.unit, issued=None, peak=None, slots=[])
    starts = ahead.start.tolist()
    figures = map(numbers, (ahead.watts, ahead.low, ahead.high, ahead.coverage))
    rows = zip(starts, (ahead.start + ahead.step_s).tolist(), *figures, ahead.quality, strict=True)
    likely = ahead.likely_peak
    so_far = asked.facility.period_peak(node, likely.flow)

    def chance(watts: float | None) -> float | None:
        return None if watts is None else round(likely.chance_over(watts), 3)

    return Projection(
        node=node.id,
        unit=node.unit,
        issued=ahead.issued,
        peak=Peak(start=ahead.peak.start, watts=round(ahead.peak.watts, 3)),
        likely_peak=LikelyPeak(
            flow=likely.flow,
            watts=round(likely.watts, 3),
            low=round(likely.low, 3),
            high=round(likely.high, 3),
            start=likely.start,
            end=likely.end,
            period_peak=None if so_far is None else round(so_far, 3),
            chance_over_period_peak=chance(so_far),
            chance_over_limit=chance(limit),
        ),
        slots=[Slot(**dict(zip(Slot.model_fields, row, strict=True))) for row in rows],
    )


@router.get("/accuracy")
def accuracy(asked: Asked, days: Annotated[int, Query(ge=1, le=28)] = 7) -> Accuracy | None:
    """How past projections turned out. `null` until one has met its outcome."""
    found = asked.facility.accuracy(asked.node, days)
    return Accuracy.model_validate(found, from_attributes=True) if found else None


def rows_of(history: History) -> list[Reading]:
    columns = history.imported, history.exported, history.net, history.watts, history.coverage
    times = history.start.tolist(), history.end.tolist()
    rows = zip(
        *times, *map(numbers, columns), history.quality, history.left_out.tolist(), strict=True
    )
    return [Reading(**dict(zip(Reading.model_fields, row, strict=True))) for row in rows]


def numbers(column: Floats) -> list[float | None]:
    return [None if math.isnan(number) else number for number in column.round(6).tolist()]
