"""The list of devices, each one's page, and the forms that manage them."""

from collections import Counter
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Form, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse

from ... import formats
from ...errors import WattletError
from ...store import StoreError
from ...store.devices import State
from ...store.events import POWER_QUALITY
from ...store.usage import power_quality
from .. import fleet
from ..access import AnyRole, operator, owner
from ..frame import render
from ..site import Site, ThisSite
from .credentials import credentials, devices_broker
from .view import Chosen, View

router = APIRouter(prefix="/devices", include_in_schema=False, dependencies=[Depends(operator)])

_OWNER = [Depends(owner)]
_PAGE = 50
_EVENTS = 50
_SUPPLY_DAYS = 7

Field = Annotated[str, Form()]
Fields = Annotated[tuple[str, ...], Form()]  # tells an empty field from one that was not sent


@router.get("")
def device_list(
    request: Request,
    site: ThisSite,
    q: Annotated[str, Query(max_length=100)] = "",
    state: State | Literal[""] = "",
    page: Annotated[int, Query(ge=1)] = 1,
    part: Literal["devices"] | None = None,
) -> Response:
    facility = site.recent.view()
    found = fleet.matching(facility.tree.devices.values(), q)
    states = {device.name: device.state(facility.now) for device in found}
    found = [device for device in found if state in ("", states[device.name])]
    found.sort(key=lambda device: device.label.casefold())
    pages = max(-(-len(found) // _PAGE), 1)
    page = min(page, pages)
    return render(
        request,
        "parts/devices.html" if part else "devices.html",
        facility=facility,
        devices=found[(page - 1) * _PAGE : page * _PAGE],
        states=states,
        relays=site.hub.store.relays.all(),
        counts=Counter(states.values()),
        q=q,
        state=state,
        page=page,
        pages=pages,
    )


@router.post("", dependencies=_OWNER)
def add_form(
    request: Request, site: ThisSite, viewer: AnyRole, name: Field = "", label: Field = ""
) -> Response:
    name = name.strip()
    try:
        password = fleet.add(site, viewer, name, {"label": label.strip() or None})
    except StoreError:
        raise
    except (WattletError, HTTPException) as error:
        problem = error.detail if isinstance(error, HTTPException) else str(error)
        return render(request, "add.html", status=400, name=name, label=label, problem=problem)
    return credentials(request, site, name, password, devices_broker(request, site))


@router.get("/{name}")
def device_page(
    request: Request,
    site: ThisSite,
    name: str,
    chosen: Chosen,
    part: Literal["now", "figures", "breakdown", "health", "records", "totals", "alerts", "relays"]
    | None = None,
) -> Response:
    store = site.hub.store
    device = store.devices.get(name)
    facility = site.recent.view(name)
    records = _records(site, name, facility.now) if part in (None, "health", "records") else {}
    if part in (None, "relays"):
        records["relays"] = store.relays.all(name)
        records["commands"] = store.relay_commands.newest(name, _EVENTS)
    if not part:
        records["left_out"] = facility.left_out(name)
        records["changes"] = [change for change in store.changes.all() if change.concerns(name)]
        records["meters"] = facility.timeline.inventory.named(name)
    return render(
        request,
        f"parts/{part}.html" if part else "device.html",
        view=View(facility, facility.node(name), chosen),
        device=device,
        state=device.state(facility.now),
        formats=formats.FORMATS,
        hub=site.hub,
        **records,
    )


@router.post("/{name}", dependencies=_OWNER)
def change_form(
    site: ThisSite, viewer: AnyRole, name: str, label: Field = "", place: Fields = ()
) -> Response:
    changes: dict[str, str | None] = {"place": place[0] or None} if place else {}
    if label != site.hub.store.devices.get(name).label:  # or it goes on following the device's own
        changes["label"] = label.strip() or None
    fleet.change(site, viewer, name, changes)
    return RedirectResponse(f"/devices/{name}", 303)


@router.post("/{name}/relays/{number}", dependencies=_OWNER)
def switch_form(
    site: ThisSite, viewer: AnyRole, name: str, number: int, on: Annotated[bool, Form()]
) -> Response:
    fleet.switch(site, viewer, name, number, on)  # the page's trail shows what came of it
    return RedirectResponse(f"/devices/{name}", 303)


@router.post("/{name}/rotate", dependencies=_OWNER)
def rotate_form(request: Request, site: ThisSite, name: str, host: Field = "") -> Response:
    broker = devices_broker(request, site, host.strip())  # if that is refused, the password stays
    return credentials(request, site, name, fleet.rotate(site, name), broker)


@router.post("/{name}/revoke", dependencies=_OWNER)
def revoke_form(site: ThisSite, name: str) -> Response:
    fleet.revoke(site, name)
    return RedirectResponse(f"/devices/{name}", 303)


def _records(site: Site, name: str, now: int) -> dict[str, Any]:
    events = site.hub.store.events
    week = events.between(name, now - now % 86_400 - (_SUPPLY_DAYS - 1) * 86_400, limit=5_000)
    meters = sorted({event.meter or "" for event in week if event.code in POWER_QUALITY})
    latest = events.between(name, limit=40 * _EVENTS)  # most may be the supply's daily reports
    return {
        "events": [event for event in latest if event.code not in POWER_QUALITY][:_EVENTS],
        "losses": events.losses(name),
        "firmware": site.hub.store.versions.get(name),
        "supply": {
            meter: power_quality(e for e in week if (e.meter or "") == meter) for meter in meters
        },
    }
