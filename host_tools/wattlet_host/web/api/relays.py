"""Relays: their true states, switching them, and who did."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import BaseModel, ConfigDict, Field, StrictBool

from ...store.readings import END_OF_TIME
from .. import fleet
from ..access import AnyRole, operator, owner
from ..site import ThisSite
from .paging import Before, Limit, Next, next_page

router = APIRouter(tags=["Devices"], dependencies=[Depends(operator)])

State = Literal["on", "off", "tripped", "blocked", "stuck"]
OfDevice = Annotated[
    str | None, Query(pattern=r"^[A-Za-z0-9_-]{1,48}$", description="By default, all.")
]


class Relay(BaseModel):
    device: str
    number: int
    state: State = Field(description="As the device last reported it.")
    closed: bool = Field(description="Its load has power.")
    online: bool = Field(description="If not, the state may be out of date.")


class Relays(BaseModel):
    relays: list[Relay]


class Wanted(BaseModel):
    model_config = ConfigDict(extra="forbid")
    on: StrictBool


class RelayCommand(BaseModel):
    id: int
    time: int
    author: str = Field(description="The user or the token.")
    via: Literal["session", "token", "loopback"]
    device: str
    number: int
    asked: Literal["on", "off"]
    reported: State | None = Field(description="What the device then reported.")
    obeyed: bool = Field(description="False also if there was no report.")
    failure: str | None = Field(description="Why there was no report.")


class RelayCommands(BaseModel):
    commands: list[RelayCommand]
    next: Next


@router.get("/relays")
def relays(site: ThisSite, device: OfDevice = None) -> Relays:
    """Each relay's state."""
    store, now = site.hub.store, site.hub.clock()
    devices = [store.devices.get(device)] if device else store.devices.all()
    online = {each.name for each in devices if each.state(now) == "online"}
    return Relays(
        relays=[
            Relay.model_validate(
                {"device": each.device, "number": each.number, "state": each.state}
                | {"closed": each.closed, "online": each.device in online}
            )
            for each in store.relays.all(device)
        ]
    )


@router.post("/devices/{name}/relays/{number}", dependencies=[Depends(owner)])
def switch_relay(
    site: ThisSite, viewer: AnyRole, name: str, number: int, wanted: Wanted
) -> RelayCommand:
    """Switch a relay, and wait up to 5 s for its report. A relay may refuse: check `obeyed`.

    The answer is 409 if the device is offline or does not report.
    """
    command = fleet.switch(site, viewer, name, number, wanted.on)
    if command.failure:
        raise HTTPException(409, command.failure)
    return RelayCommand.model_validate(command, from_attributes=True)


@router.get("/relays/commands")
def relay_commands(
    request: Request,
    site: ThisSite,
    device: OfDevice = None,
    before: Before = END_OF_TIME,
    limit: Limit = 1_000,
) -> RelayCommands:
    """The audit trail of switching from the dashboard and the API, newest first."""
    found = site.hub.store.relay_commands.newest(device, limit + 1, before)
    return RelayCommands(
        commands=[RelayCommand.model_validate(c, from_attributes=True) for c in found[:limit]],
        next=next_page(request, before=found[limit - 1].id) if len(found) > limit else None,
    )
