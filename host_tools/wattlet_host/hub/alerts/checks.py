"""What is wrong just now.

A check names each thing that is wrong, and each that it cannot judge. An alert about the latter
stays as it is: a device that goes offline has not thereby mended its relay.
"""

from collections.abc import Iterator
from typing import NamedTuple

from wattlet import codes

from ...facility import Facility, UnknownNodeError, amount, local
from ...facility.config.alerts import Kind, Limit
from ...facility.history.shares import PRESENT_STALE_S
from ...store.devices import Device
from ...store.relays import Relay

_EVENT_S = 3_600  # an event with no end of its own is an alert for this long
_ROLLBACK_S = 7 * 86_400
_IMPOSSIBLE_S = 35 * 86_400
_CUT_OFF = {"tripped": "was cut off, and is still open", "blocked": "is held open by its cut-off"}


class Wrong(NamedTuple):
    kind: Kind
    subject: str
    node: str
    text: str | None  # None if it cannot be judged
    hold_s: float = 0  # it must last this long to open
    clear_s: float = 0  # and be gone this long to close


def quick(facility: Facility) -> Iterator[Wrong]:
    """From present values alone."""
    rules, devices = facility.config.alerts, _watched(facility)
    for device in devices.values():
        yield from _presence(device, facility)
    for relay in facility.store.relays.all():
        if relay.device in devices:
            yield from _relay(relay, devices[relay.device])
    for limit in rules.limit:
        yield from _demand(limit, facility)


def slow(facility: Facility) -> Iterator[Wrong]:
    """From history, which takes longer."""
    store, now, devices = facility.store, facility.now, _watched(facility)
    versions = store.versions.all()
    for name, version in versions.items():
        update = version.last_update
        if name in devices and update and now - update.time < _ROLLBACK_S:
            text = f"{_named(devices[name])} went back to its old version: {update.why}"
            if update.outcome != "installed":
                yield Wrong("rollback", name, name, text if update.outcome != "refused" else None)
    for event in store.events.between(None, now - _EVENT_S):
        # A device that tells its version also tells its relays' states, which have an end.
        told = event.device in versions and event.code != codes.THERMISTOR_FAULT
        faulty = event.code in (codes.RELAY_FAULT, codes.THERMISTOR_FAULT)
        if event.device in devices and not told and (faulty or event.code == codes.CUT_OFF):
            text = f"{_named(devices[event.device])}: {event.name}, {event.detail}"
            yield Wrong("relay-fault" if faulty else "cut-off", event.device, event.device, text)
    for found in facility.left_out(None, max(0, now - _IMPOSSIBLE_S)):
        if device := devices.get(found.node.partition(".")[0]):
            text = f"{_named(device)} has an impossible reading at "
            text += f"{local(found.start, facility.zone)}: {found.detail}"
            yield Wrong("impossible", found.node, device.name, text)
    for limit in facility.config.alerts.limit:
        yield from _peak(limit, facility)


def _watched(facility: Facility) -> dict[str, Device]:
    ignored = {*facility.config.alerts.ignore, *facility.tree.out_of_use}
    return {
        name: device
        for name, device in facility.tree.devices.items()
        if name not in ignored and not device.revoked
    }


def _presence(device: Device, facility: Facility) -> Iterator[Wrong]:
    rules, now, name = facility.config.alerts, facility.now, device.name
    if device.state(now) == "offline":
        text = f"{_named(device)} is offline; it was last heard at "
        text += local(int(device.seen or 0), facility.zone)
        yield Wrong("offline", name, name, text, float(rules.offline_minutes * 60))
    if not device.online(now) or now - (device.present_at or 0) > PRESENT_STALE_S:
        yield Wrong("silent", name, name, None)
    elif silent := device.demands.count(None):
        which = "its meter" if len(device.demands) == 1 else f"{silent} of its meters"
        text = f"{_named(device)} gets no answer from {which}"
        yield Wrong("silent", name, name, text, float(rules.silent_minutes * 60))


def _relay(relay: Relay, device: Device) -> Iterator[Wrong]:
    subject, name = f"{device.name}/{relay.number}", f"{_named(device)}: relay {relay.number}"
    if relay.state == "stuck":
        yield Wrong("relay-fault", subject, device.name, f"{name} does not stop its load")
        yield Wrong("cut-off", subject, device.name, None)
    elif relay.state in _CUT_OFF:
        yield Wrong("cut-off", subject, device.name, f"{name} {_CUT_OFF[relay.state]}")


def _demand(limit: Limit, facility: Facility) -> Iterator[Wrong]:
    seconds = float(limit.minutes * 60)
    try:
        node = facility.node(limit.node)
    except UnknownNodeError:
        text = f"A limit names {limit.node!r}, which is no place or device, so it guards nothing"
        yield Wrong("demand", _subject(limit), "", text)
        return
    watts = facility.present(node).watts
    if watts is None:
        yield Wrong("demand", _subject(limit), node.id, None)
    elif watts > limit.watts:
        text = f"{node.label} draws {amount(watts, 'W')}, over its limit of {limit.watts:,f} W"
        yield Wrong("demand", _subject(limit), node.id, text, seconds, seconds)


def _peak(limit: Limit, facility: Facility) -> Iterator[Wrong]:
    """It closes at half the chance that opens it, so that a chance near that does not flap."""
    try:
        node = facility.node(limit.node)
    except UnknownNodeError:
        return
    ahead = facility.projection(node)
    if not ahead:
        yield Wrong("peak", _subject(limit), node.id, None)
        return
    peak = ahead.likely_peak
    chance = peak.chance_over(float(limit.watts))
    text = (
        f"{node.label} has a {chance:.0%} chance of passing {limit.watts:,f} W of {peak.flow} in"
        f" the next 24 hours, most likely from {local(peak.start, facility.zone)}"
    )
    if 0 < limit.chance <= 2 * chance:
        yield Wrong("peak", _subject(limit), node.id, text if chance >= limit.chance else None)


def _subject(limit: Limit) -> str:
    return f"{limit.node} {limit.watts:f}"


def _named(device: Device) -> str:
    return device.name if device.label == device.name else f"{device.label} ({device.name})"
