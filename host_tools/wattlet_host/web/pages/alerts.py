"""The open alerts, and the past ones."""

from typing import Literal

from fastapi import APIRouter, Depends, Request, Response

from ...store.readings import END_OF_TIME
from ..access import operator
from ..api.paging import Before
from ..frame import render
from ..site import ThisSite

router = APIRouter(include_in_schema=False, dependencies=[Depends(operator)])

_PAGE = 50


@router.get("/alerts")
def alert_list(
    request: Request,
    site: ThisSite,
    before: Before = END_OF_TIME,
    part: Literal["alert-list"] | None = None,
) -> Response:
    alerts = site.hub.store.alerts
    past = alerts.newest(False, before, _PAGE + 1)
    return render(
        request,
        "parts/alert-list.html" if part else "alerts.html",
        facility=site.recent.view(),
        open=alerts.newest(True),
        past=past[:_PAGE],
        earlier=past[_PAGE - 1].id if len(past) > _PAGE else None,
    )
