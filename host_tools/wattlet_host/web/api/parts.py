"""What a facility is made of, and what checks of its meters found."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field

from ..access import operator
from ..asking import Asked, End, Start
from .load import LeftOut
from .paging import Limit, Next, Offset, next_page

router = APIRouter(tags=["Parts"], dependencies=[Depends(operator)])


class Node(BaseModel):
    id: str
    label: str
    kind: Literal["site", "panel", "circuit", "device", "meter"]
    unit: str
    device: str | None
    measures_parent: bool = Field(description="It meters all of its parent, siblings included.")
    children: "list[Node]"


class Share(BaseModel):
    node: str | None = Field(description="`null` for the unmetered rest.")
    label: str | None
    imported: float | None
    exported: float | None
    fraction: float | None = Field(description="Of what all parts imported.")
    coverage: float
    watts: float | None = Field(description="Now.")
    left_out: LeftOut


class Breakdown(BaseModel):
    node: str
    unit: str
    shares: list[Share]


class Finding(BaseModel):
    node: str
    check: Literal["spike", "gap", "register"]
    start: int
    end: int
    detail: str
    estimated: bool = Field(description="Validated data hold an estimate here.")
    left_out: bool = Field(description="It is in no sum or bill until someone accepts it.")


class Findings(BaseModel):
    findings: list[Finding]
    next: Next


@router.get("/tree")
def tree(asked: Asked) -> Node:
    """The site, its panels and circuits, and their devices and meters."""
    return Node.model_validate(asked.node, from_attributes=True)


@router.get("/breakdown")
def breakdown(
    asked: Asked,
    start: Start = None,
    end: End = None,
    devices: Annotated[bool, Query(description="Go through places to their devices.")] = False,
) -> Breakdown:
    """Each part's share, largest first, by default of the last 24 hours."""
    shares = [
        Share(
            node=share.node.id if share.node else None,
            label=share.node.label if share.node else None,
            imported=share.imported,
            exported=share.exported,
            fraction=share.fraction,
            coverage=share.coverage,
            watts=share.watts,
            left_out=share.left_out,
        )
        for share in asked.facility.breakdown(asked.node, *asked.range(start, end), devices=devices)
    ]
    return Breakdown(node=asked.node.id, unit=asked.node.unit, shares=shares)


@router.get("/findings")
def findings(
    request: Request,
    asked: Asked,
    start: Start = None,
    end: End = None,
    limit: Limit = 1_000,
    offset: Offset = 0,
) -> Findings:
    """Spikes, gaps and disagreements with the register, by default of the last 24 hours."""
    first, last = asked.range(start, end)
    found = asked.facility.findings(asked.node, first, last)[offset:]
    following = next_page(request, start=first, end=last, offset=offset + limit)
    return Findings(
        findings=[Finding.model_validate(each, from_attributes=True) for each in found[:limit]],
        next=following if len(found) > limit else None,
    )
