"""What one device is doing, a line at a time: from a hub's store, or straight from a broker."""

import math
import time
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from wattlet import codes, wire

from ..net.mqtt import Address
from ..store import Store
from ..wire import messages
from .session import Session

_LOOK_S = 0.5
_EVENTS_S = 86_400  # an event may be delivered long after its time
_UNITS = {72: ("W", "Wh"), 42: ("m³/h", "m³")}

Meter = tuple[str, dict[str, int]]  # its name, and a channel's ReadingType


def heard(store: Store, name: str, after: float, seconds: float) -> bool:
    """Wait for the hub to hear from a device."""
    deadline = time.monotonic() + seconds
    while (store.devices.get(name).seen or 0) <= after:
        if time.monotonic() > deadline:
            return False
        time.sleep(_LOOK_S)
    return True


def from_store(store: Store, name: str) -> Iterator[str]:
    shown_at, was_online = None, None
    since = int(time.time()) - _EVENTS_S
    seen = set(store.events.between(name, since))
    while True:
        device = store.devices.get(name)
        if device.online(time.time()) != was_online:
            was_online = device.online(time.time())
            yield _line("online" if was_online else "offline")
        for event in reversed(store.events.between(name, since, limit=100)):
            if event not in seen:
                seen.add(event)
                yield _line(f"{event.name}: {event.detail}", event.time)
        if device.present_at != shown_at:
            shown_at = device.present_at
            meters = {
                series.position: (series.meter, series.reading_type)
                for series in store.readings.series(name)
                if series.position is not None
            }
            known = [meters[index] for index in sorted(meters)]
            if known:
                yield _line(_present(known, device.demands, device.totals, device.health), shown_at)
        time.sleep(_LOOK_S)


def from_broker(address: Address, ca: Path | None, name: str) -> Iterator[str]:
    root = f"{wire.ROOT}{name}/"
    meters: list[Meter] = []
    topics = [root + leaf for leaf in ("descriptor", "status", "present", "relay/+")]
    with Session(address, topics, ca) as session:
        for topic, payload in session.messages(math.inf):
            leaf = topic.removeprefix(root)
            if leaf.startswith("relay/"):
                yield _line(f"{leaf.replace('/', ' ')} is {'on' if payload == b'ON' else 'off'}")
                continue
            try:
                message = messages.decode(payload)
            except messages.MessageError as error:
                yield _line(f"its {leaf} cannot be read: {error}")
                continue
            if isinstance(message, messages.Descriptor):
                meters = [(meter.name, meter.channels[0]) for meter in message.meters]
            elif isinstance(message, messages.Status):
                yield _line("online" if message.online else "offline")
            elif isinstance(message, messages.Present) and meters:
                yield _line(_present(meters, message.demands, message.totals, message.health))


def _present(
    meters: Sequence[Meter],
    demands: Sequence[int | None],
    totals: Sequence[Sequence[int]],
    health: dict[str, int],
) -> str:
    parts = []
    for (name, kind), demand, registers in zip(meters, demands, totals, strict=False):
        rate, unit = _UNITS.get(kind.get("uom", codes.ELECTRICITY["uom"]), ("an hour", "units"))
        exponent = kind.get("powerOfTenMultiplier", 0)
        now = "silent" if demand is None else f"{demand / 1000:.{1 if rate == 'W' else 3}f} {rate}"
        amounts = (
            f"{Decimal(steps).scaleb(exponent):f} {unit}{way}"
            for steps, way in zip(registers, ("", " exported"), strict=False)
        )
        parts.append(f"{name}: {now}, {', '.join(amounts)}")
    if health.get("backlog"):
        parts.append(f"{health['backlog']} records undelivered")
    return "; ".join(parts)


def _line(text: str, when: float | None = None) -> str:
    text = "".join(filter(str.isprintable, text))
    return f"{time.strftime('%H:%M:%S', time.localtime(when))}  {text}"
