"""Finding and changing devices, the same for the API and for the dashboard's forms."""

from collections.abc import Iterable, Mapping

from fastapi import HTTPException

from ..facility import Editor, Proposal
from ..facility.editing.proposal import BillChange, Outcome
from ..hub.relays import SwitchError
from ..store import Store
from ..store.devices import Device, UnknownDeviceError
from ..store.relay_commands import Command
from .access import Viewer
from .site import Site

Changes = Mapping[str, str | None]


def matching(devices: Iterable[Device], text: str) -> list[Device]:
    """Those whose name or label has every word of `text`."""
    found = list(devices)
    for word in set(text.casefold().split()):
        found = [each for each in found if word in f"{each.name} {each.label}".casefold()]
    return found


def editor(site: Site, viewer: Viewer, reason: str | None = None) -> Editor:
    return Editor(site.facility(), viewer.name, reason)


def apply(site: Site, proposal: Proposal) -> Outcome:
    outcome = proposal.apply()
    site.recent.forget()
    return outcome


def add(site: Site, viewer: Viewer, name: str, changes: Changes) -> str:
    """Returns the device's password."""
    store = site.hub.store
    with store.db.transaction():
        if _is_taken(store, name):
            raise HTTPException(409, f"{name} exists already; rotate its password to get a new one")
        password = store.accounts.add(name)
        _apply(store, name, changes, _move(site, viewer, name, changes))
    site.recent.forget()
    return password


def change(site: Site, viewer: Viewer, name: str, changes: Changes) -> list[BillChange]:
    """Set `label` and `place`; if one is refused, neither is set. None means the default.

    The move is for all history. Returns the closed bills that it changes.
    """
    store = site.hub.store
    move = _move(site, viewer, store.devices.get(name).name, changes)
    bills = move.bills if move else []
    with store.db.transaction():
        _apply(store, name, changes, move)
    site.recent.forget()
    return bills


def rotate(site: Site, name: str) -> str:
    """Of a device only. The accounts of hubs and clients cannot be changed from the web."""
    store = site.hub.store
    password = store.accounts.enrol(store.devices.get(name).name)
    site.recent.forget()
    return password


def revoke(site: Site, name: str) -> None:
    store = site.hub.store
    store.accounts.revoke(store.devices.get(name).name)
    site.recent.forget()


def switch(site: Site, viewer: Viewer, name: str, number: int, on: bool) -> Command:
    """The command is recorded before it is sent, so that none is missing from the trail."""
    hub, trail = site.hub, site.hub.store.relay_commands
    relays = hub.store.relays.all(hub.store.devices.get(name).name)
    if all(relay.number != number for relay in relays):
        raise HTTPException(404, f"{name} has no relay {number}")
    command = trail.add(int(hub.clock()), viewer.name, viewer.by, name, number, on)
    try:
        return trail.finish(command, hub.switch(name, number, on).state, None)
    except SwitchError as error:
        return trail.finish(command, None, str(error))


def _is_taken(store: Store, name: str) -> bool:
    """A device that came through an outside broker has readings, but no account."""
    try:
        store.devices.get(name)
    except UnknownDeviceError:
        return store.accounts.find(name) is not None
    return True


def _move(site: Site, viewer: Viewer, name: str, changes: Changes) -> Proposal | None:
    return editor(site, viewer).move(name, changes["place"]) if "place" in changes else None


def _apply(store: Store, name: str, changes: Changes, move: Proposal | None) -> None:
    if "label" in changes:
        store.devices.rename(name, changes["label"])
    if move:
        move.apply()
