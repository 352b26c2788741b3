"""Devices, their credentials and their events."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from ...facility import stored_config
from ...facility.config.tree import Tree
from ...store import devices as stored
from ...store.devices import State
from ...store.readings import END_OF_TIME
from ...store.versions import Version
from .. import fleet
from ..access import AnyRole, operator, owner
from ..asking import End, Start, instant
from ..site import ThisSite
from .changes import BillChange
from .paging import Limit, Next, Offset, next_page

router = APIRouter(tags=["Devices"], dependencies=[Depends(operator)])
_OWNER = [Depends(owner)]


class Device(BaseModel):
    name: str = Field(description="The id in its topics, and its node's. It never changes.")
    label: str
    place: str | None = Field(description="Where the owner moved it.")
    out_of_use: str | None = Field(description="Why it is counted nowhere now, such as `retired`.")
    state: State = Field(description="`waiting` until it is first heard from.")
    seen: float | None
    interval_s: int | None
    health: dict[str, int] = Field(description="As it last reported, such as `backlog`.")
    firmware: Version | None = Field(
        description="Its version, last update and last crash. Null until it has said."
    )


class ChangedDevice(Device):
    changed_bills: list[BillChange] = Field(description="The closed bills that a move changed.")


class Devices(BaseModel):
    devices: list[Device]
    next: Next


class Changes(BaseModel):
    """What is left out stays; `null` puts it back to its default."""

    model_config = ConfigDict(extra="forbid")
    label: str | None = None
    place: str | None = Field(None, description="The id of the site, a panel or a circuit.")


class NewDevice(Changes):
    """The name is 1 to 48 of A-Z a-z 0-9 - _, led by a letter or digit."""

    name: str


class Credentials(BaseModel):
    """For the broker. The password is not kept, so it is told only this once."""

    name: str
    password: str


class Event(BaseModel):
    device: str
    meter: str | None
    time: int
    estimated: bool = Field(description="The time is a guess.")
    code: int
    name: str
    value: int
    detail: str


class Events(BaseModel):
    events: list[Event]
    next: Next


@router.get("/devices")
def list_devices(
    request: Request,
    site: ThisSite,
    q: Annotated[str, Query(max_length=100, description="Words in the name or label.")] = "",
    state: State | None = None,
    after: Annotated[str, Query(description="Begin after this name.")] = "",
    limit: Limit = 1_000,
) -> Devices:
    """Devices, in order of name."""
    now, tree = site.hub.clock(), site.recent.view().tree
    versions = site.hub.store.versions.all()
    found = [
        device
        for device in fleet.matching(site.hub.store.devices.all(), q)
        if device.name > after and state in (None, device.state(now))
    ]
    return Devices(
        devices=[_device(each, versions.get(each.name), tree, now) for each in found[:limit]],
        next=next_page(request, after=found[limit - 1].name) if len(found) > limit else None,
    )


@router.post("/devices", status_code=201, dependencies=_OWNER)
def add_device(site: ThisSite, viewer: AnyRole, new: NewDevice) -> Credentials:
    """Enrol a device."""
    changes = new.model_dump(exclude={"name"}, exclude_unset=True)
    return Credentials(name=new.name, password=fleet.add(site, viewer, new.name, changes))


@router.get("/devices/{name}")
def get_device(site: ThisSite, name: str) -> Device:
    """One device."""
    store, tree = site.hub.store, site.recent.view().tree
    return _device(store.devices.get(name), store.versions.get(name), tree, site.hub.clock())


@router.patch("/devices/{name}", dependencies=_OWNER)
def change_device(site: ThisSite, viewer: AnyRole, name: str, changes: Changes) -> ChangedDevice:
    """Rename a device, or move it for all history. Its `/move` takes a date, and has a dry run."""
    bills = fleet.change(site, viewer, name, changes.model_dump(exclude_unset=True))
    changed = [BillChange.model_validate(bill, from_attributes=True) for bill in bills]
    return ChangedDevice(**dict(get_device(site, name)), changed_bills=changed)


@router.post("/devices/{name}/rotate", dependencies=_OWNER)
def rotate_device(site: ThisSite, name: str) -> Credentials:
    """Replace its password, or lift its revocation."""
    return Credentials(name=name, password=fleet.rotate(site, name))


@router.post("/devices/{name}/revoke", dependencies=_OWNER)
def revoke_device(site: ThisSite, name: str) -> Device:
    """Revoke a device's password. Its readings are kept."""
    fleet.revoke(site, name)
    return get_device(site, name)


@router.get("/events")
def events(
    request: Request,
    site: ThisSite,
    device: Annotated[str | None, Query(description="By default, all.")] = None,
    start: Start = None,
    end: End = None,
    limit: Limit = 1_000,
    offset: Offset = 0,
) -> Events:
    """Boots, faults, clock steps and power quality, newest first."""
    store, zone = site.hub.store, stored_config(site.hub.store).zone
    name = store.devices.get(device).name if device else None
    first, until = instant(zone, "start", start, 0), instant(zone, "end", end, END_OF_TIME)
    found = store.events.between(name, first, until, limit=limit + 1, offset=offset)
    page, following = found[:limit], None
    if len(found) > limit:
        # From the last one's second, so that newer events that come meanwhile shift nothing.
        last = page[-1].time
        told = sum(event.time == last for event in page)
        if offset and told == limit:  # earlier pages may have had some of that second too
            told += offset - len(store.events.between(name, last + 1, until, limit=offset))
        following = next_page(request, end=last + 1, offset=told)
    rows = [Event.model_validate(event, from_attributes=True) for event in page]
    return Events(events=rows, next=following)


def _device(device: stored.Device, version: Version | None, tree: Tree, now: float) -> Device:
    return Device(
        name=device.name,
        label=device.label,
        place=f"_{tree.moved[device.name]}" if device.name in tree.moved else None,
        out_of_use=tree.out_of_use.get(device.name),
        state=device.state(now),
        seen=device.seen,
        interval_s=device.interval_s,
        health=device.health,
        firmware=version,
    )
