"""Connects a board's `[[meter]]` tables to their drivers, importing only those that it needs."""

from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..appliance.hardware import Hardware
    from ..appliance.relay import Relay
    from .channel import Channel, Spec

transient(__name__)

# Each chip's driver, and what that is connected by.
DRIVERS = {
    "ade7953": ("ade7953", "i2c"),
    "bl0937": ("hlw8012", "counters"),
    "bl0942": ("bl0942", "uart"),
    "c1219": ("c1219", "uart"),
    "cse7766": ("cse7766", "uart"),
    "dsmr": ("dsmr", "uart"),
    "hlw8012": ("hlw8012", "counters"),
    "ina219": ("ina2xx", "i2c"),
    "ina226": ("ina2xx", "i2c"),
    "pulse": ("pulse", "edges"),
    "pzem004t": ("pzem004t", "modbus"),
    "runtime": ("runtime", "relay"),
    "sdm120": ("sdm", "modbus"),
    "sdm630": ("sdm", "modbus"),
}


def identity(spec: "Spec") -> "tuple[Any, ...]":
    """The same for the meters that are channels of one chip."""
    keys = ("chip", "uart", "sda", "address", "cf", "pin", "relay")
    return tuple(spec.get(key) for key in keys)


def connect(
    specs: "list[Spec]", hardware: "Hardware", relays: "list[Relay]", ticks_ms: "Callable[[], int]"
) -> "tuple[list[Any], list[Channel]]":
    """The drivers, and a channel for each of `specs`."""
    drivers: list[Any] = []
    channels: dict[str, Channel] = {}
    buses: dict[Any, Any] = {}
    for spec in specs:
        if spec["name"] in channels:
            continue
        module, kind = DRIVERS[spec["chip"]]
        bus = spec.get("uart"), spec.get("sda")
        if bus == (None, None) or bus not in buses:
            buses[bus] = _port(kind, spec, hardware, relays, ticks_ms)
        driver = __import__("wattlet.drivers." + module, None, None, ("Driver",)).Driver(
            buses[bus], [other for other in specs if identity(other) == identity(spec)]
        )
        drivers.append(driver)
        for channel in driver.channels:
            channels[channel.name] = channel
    return drivers, [channels[spec["name"]] for spec in specs]


def _port(
    kind: str,
    spec: "Spec",
    hardware: "Hardware",
    relays: "list[Relay]",
    ticks_ms: "Callable[[], int]",
) -> "Any":
    if kind == "uart":
        return hardware.uart(spec)
    if kind == "i2c":
        return hardware.i2c(spec)
    if kind == "modbus":
        from .modbus import Line

        return Line(hardware.uart(spec))
    if kind == "counters":
        sel = hardware.output(spec["sel"], False)
        return hardware.counter(spec["cf"]), hardware.counter(spec["cf1"]), sel
    if kind == "relay":
        relay = relays[spec["relay"]]
        return lambda: relay.closed

    def watch(handler: "Callable[[bool], None]") -> None:
        low = spec["active_low"]
        hardware.watch(spec["pin"], spec["pull"], lambda level: handler(level != low))

    return watch, ticks_ms
