"""What Home Assistant is shown of each device and of the site. What is unknown is None."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from wattlet import wire

from ...facility import Facility
from ...model import codes
from ...store import Store
from ...store.devices import Device
from ...store.readings import Series
from ...store.relays import Relay
from .entities import Entity, Summary, Value, key

# As Home Assistant spells them, by ESPI's code.
UNITS = {codes.WH: "Wh", 42: "m³", 119: "ft³", 128: "gal", 134: "L"}
_VOLUMES = {1: "gas", 2: "water"}  # by service
_HOUR_S = 3_600

Values = Iterator[tuple[Entity, Value]]


def of_devices(store: Store, now: float, states: Mapping[str, bytes]) -> list[Summary]:
    """`states` has the JSON that devices with `--home-assistant` send. It adds their voltage."""
    series: dict[str, list[Series]] = defaultdict(list)
    for each in store.readings.series():
        if each.position is not None:
            series[each.device].append(each)
    return [
        Summary(
            device.name,
            device.label,
            device.state(now) == "online",
            dict(_meters(device, series[device.name], _parsed(states.get(device.name)))),
        )
        for device in store.devices.all()
    ]


def of_relays(relays: list[Relay]) -> Values:
    """Of one device."""
    for relay in relays:
        number = relay.number
        name = f"Relay {number}" if len(relays) > 1 else "Relay"
        switch = Entity(f"relay{number}", name, component="switch", relay=number)
        yield switch, "ON" if relay.closed else "OFF"
        problem = Entity(
            f"relay{number}_problem", f"{name} problem", "problem", component="binary_sensor"
        )
        yield problem, "OFF" if relay.state in ("on", "off") else "ON"


def of_site(label: str, published: bytes | None, today: dict[Entity, Value]) -> Summary:
    """`published` is the publisher's message, so that the projection is worked out only once."""
    state = _parsed(published)
    ahead = state.get("projection") or {}
    day, step_s = ahead.get("watts", []), ahead.get("step_s", 900)
    hour, peak = day[: _HOUR_S // step_s], ahead.get("likely_peak", {})
    starts = datetime.fromtimestamp(peak["start"], UTC).isoformat() if peak else None
    # As with every power, export is negative.
    peak_watts = (-1 if peak["flow"] == "export" else 1) * abs(peak["watts"]) if peak else None
    values: dict[Entity, Value] = {
        Entity("power", "Power", "power", "W", "measurement"): state.get("watts"),
        Entity("coverage", "Meters reporting", None, "%", "measurement"): (
            round(state["coverage"] * 100, 1) if state else None
        ),
        Entity("projected_power", "Projected power next hour", "power", "W"): (
            round(sum(hour) / len(hour), 1) if hour and None not in hour else None
        ),
        Entity("projected_energy", "Projected energy next 24 hours", "energy", "kWh"): (
            round(sum(day) * step_s / _HOUR_S / 1000, 3) if day and None not in day else None
        ),
        Entity("likely_peak", "Likely peak", "power", "W"): peak_watts,
        Entity("likely_peak_start", "Likely peak from", "timestamp"): starts,
    }
    return Summary(wire.FACILITY, label, True, values | today)


def of_today(facility: Facility) -> Values:
    """The site's energy and cost. Late readings change these, so none is a running total."""
    start, end = facility.day()
    day = facility.history(None, start, end, "day")
    for name, amounts in (("Energy", day.imported), ("Exported energy", day.exported)):
        entity = Entity(f"{name.lower().replace(' ', '_')}_today", f"{name} today", "energy", "kWh")
        yield entity, _number(round(float(amounts[0]) / 1000, 3))
    if tariff := facility.config.tariff:
        currency = str(tariff.currency)
        cost, bill = facility.cost(None, start, end), facility.bill()
        yield (
            Entity("cost_today", "Energy cost today", "monetary", currency),
            None if cost is None else round(float(cost), 4),
        )
        yield (
            Entity("bill", "Bill so far", "monetary", currency),
            float(bill.total) if bill else None,
        )


def _meters(device: Device, series: list[Series], state: dict[str, Any]) -> Values:
    several = len({each.meter for each in series}) > 1
    for each in series:
        for entity, value in _channel(device, each, _inside(state, "meters", each.meter)):
            name = entity.name
            if several and name != each.meter:
                name = f"{each.meter} {name}"
            name = name[0].upper() + name[1:]
            yield entity._replace(key=key(f"{each.meter}_{entity.key}"), name=name), value
    if "temperature" in state:
        entity = Entity("temperature", "Temperature", "temperature", "°C", "measurement")
        yield entity, _number(state["temperature"])


def _channel(device: Device, series: Series, state: dict[str, Any]) -> Values:
    position, unit = series.position or 0, UNITS.get(series.uom or 0)
    registers = device.totals[position] if position < len(device.totals) else []
    steps = registers[series.reverse] if series.reverse < len(registers) else None
    total = None if steps is None else float(f"{steps}e{series.exponent}")
    if series.uom != codes.WH:
        service = codes.SERVICE_OF_COMMODITY.get(series.reading_type.get("commodity", 0))
        kind = _VOLUMES.get(service) if unit and isinstance(service, int) else None
        if not series.reverse:
            unit = unit or codes.UNIT.name(series.uom or 0)
            yield Entity("total", kind or "total", kind, unit, "total_increasing"), total
    elif series.reverse:
        yield Entity("exported", "exported energy", "energy", unit, "total_increasing"), total
    else:
        yield Entity("total", "energy", "energy", unit, "total_increasing"), total
        rate = device.demands[position] if position < len(device.demands) else None
        yield Entity("rate", "power", "power", "W", "measurement"), rate and rate / 1000
        for name, unit in (("voltage", "V"), ("current", "A")):
            if (value := _number(state.get(name))) is not None:
                yield Entity(name, name, name, unit, "measurement"), value


def _parsed(payload: bytes | None) -> dict[str, Any]:
    try:
        return _inside(json.loads(payload or "{}"))
    except (ValueError, RecursionError):
        return {}


def _inside(value: object, *path: str) -> dict[str, Any]:
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else {}


def _number(value: object) -> float | None:
    if isinstance(value, int | float) and abs(value) < 1e15 and not math.isnan(value):
        return value
    return None
