"""What is wrong, and what was."""

from typing import Literal

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from ...facility.config.alerts import Kind
from ...store.readings import END_OF_TIME
from ..access import operator
from ..site import ThisSite
from .paging import Before, Limit, Next, next_page

router = APIRouter(tags=["Monitoring"], dependencies=[Depends(operator)])


class Alert(BaseModel):
    id: int
    kind: Kind
    node: str = Field(description="The device or place that it is about. Empty for a hub.")
    text: str
    opened: int
    closed: int | None


class Alerts(BaseModel):
    alerts: list[Alert]
    next: Next


@router.get("/alerts")
def alerts(
    request: Request,
    site: ThisSite,
    state: Literal["open", "closed", "all"] = "open",
    before: Before = END_OF_TIME,
    limit: Limit = 1_000,
) -> Alerts:
    """Alerts, newest first."""
    is_open = None if state == "all" else state == "open"
    found = site.hub.store.alerts.newest(is_open, before, limit + 1)
    return Alerts(
        alerts=[Alert.model_validate(each, from_attributes=True) for each in found[:limit]],
        next=next_page(request, before=found[limit - 1].id) if len(found) > limit else None,
    )
