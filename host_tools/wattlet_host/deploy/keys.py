"""The keys of a board file, and the check of one table against them."""

import difflib
import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from wattlet.drivers.chips import DRIVERS

from ..errors import WattletError
from .socs import LINUX, SOCS, Use

Table = dict[str, Any]
FORMAT = 1


class BoardError(WattletError):
    """Its text starts with the place in the file."""


@dataclass(frozen=True)
class Key:
    kind: type | tuple[Any, ...]  # a type, or the values allowed
    default: Any = None
    required: bool = False
    low: float = 0
    high: float = math.inf
    pin: Use | None = None  # a GPIO number or, on Linux, Blinka's name for it


def _pin(use: Use, *, required: bool = True) -> Key:
    return Key(int, required=required, pin=use)


def _number(low: float, high: float, default: float | None = None) -> Key:
    return Key(float, default, low=low, high=high)


_INDEX = Key(int, 0)
_PULLS = ("up", "down", "none")
_MAX_W = _number(1, 1_000_000)
_RATED_W = Key(int, required=True, low=1, high=200_000)
_GAINS = {f"{what}_gain": _number(0.25, 4) for what in ("voltage", "current", "power")}
_VOLUME = {"rated_w": Key(int, low=1, high=200_000), "rated_m3h": Key(int, low=1, high=1000)}
_AC = {"voltage_after_relay": Key(int)}


def _direction(export: bool) -> dict[str, Key]:
    return {"export": Key(bool, export), "invert": Key(bool, False)}


def _uart(baud: int, parity: str = "none", *, invert_rx: bool = False) -> dict[str, Key]:
    return {
        "uart": Key(int, required=True),
        "rx": _pin("input"),
        "tx": _pin("output"),
        "baud": Key(int, baud, low=1200, high=115_200),
        "bits": Key((7, 8), 8),
        "parity": Key(("none", "even", "odd"), parity),
        "invert_rx": Key(bool, invert_rx),
    }


def _i2c(address: int, last: int) -> dict[str, Key]:
    return {
        "sda": _pin("output"),
        "scl": _pin("output"),
        "address": Key(int, address, low=address, high=last),
    }


_MODBUS = {"address": Key(int, 1, low=1, high=248)}
_PULSED = {
    "cf": _pin("input"),
    "cf1": _pin("input"),
    "sel": _pin("output"),
    "sel_voltage": Key(("high", "low"), required=True),
    "shunt_ohm": _number(0.0002, 0.1, 0.001),
    "divider": Key(float, required=True, low=500, high=10_000),
    **_GAINS,
}
_INA = {
    **_i2c(0x40, 0x4F),
    "shunt_ohm": Key(float, required=True, low=0.0001, high=10),
    **_direction(True),
    **_GAINS,
}

CHIPS: dict[str, dict[str, Key]] = {
    "ade7953": {
        **_i2c(0x38, 0x38),
        "input": Key(("a", "b"), "a"),
        **_direction(False),
        **_GAINS,
        **_AC,
    },
    "bl0937": _PULSED,
    "bl0942": {**_uart(4800), "address": Key(int, 0, high=3), **_direction(False), **_GAINS, **_AC},
    "cse7766": {**_uart(4800, "even"), **_GAINS, **_AC},
    "dsmr": {
        **_uart(115_200, invert_rx=True),
        "input": Key(("electricity", "gas", "water"), "electricity"),
        "export": Key(bool, True),
        "crc": Key(("dsmr", "x25", "none"), "dsmr"),
        **_VOLUME,
    },
    "hlw8012": _PULSED,
    "ina219": _INA,
    "ina226": _INA,
    "pulse": {
        "pin": _pin("input"),
        "pull": Key(_PULLS, "up"),
        "active_low": Key(bool, True),
        "input": Key(("electricity", "gas", "water"), "electricity"),
        "pulses_per_unit": Key(float, required=True, low=0.1, high=100_000),
        "least_ms": Key(int, 10, high=1000),
        **_VOLUME,
    },
    "pzem004t": {**_uart(9600), **_MODBUS, **_AC},
    "runtime": {"relay": _INDEX, "rated_w": _VOLUME["rated_w"]},
    "sdm120": {**_uart(2400), **_MODBUS, **_direction(True), **_AC},
    "sdm630": {**_uart(9600), **_MODBUS, **_direction(True), **_AC},
}
# Parts that speak another's protocol, and other spellings.
ALIASES = {
    "cse7759": "hlw8012",
    "cse7759b": "cse7766",
    "dsmrp1": "dsmr",
    "hjl01": "bl0937",
    "hlw8032": "cse7766",
    "p1": "dsmr",
    "pzem": "pzem004t",
    "pzem004tv3": "pzem004t",
    "pzem014": "pzem004t",
    "pzem016": "pzem004t",
    "s0": "pulse",
    "sdm": "sdm120",
    "sdm220": "sdm120",
    "sdm230": "sdm120",
}
METER = {"name": Key(str, "main"), "chip": Key(tuple(DRIVERS), required=True), "rated_w": _RATED_W}

BOARD = {
    "format": Key(int, required=True, low=1),
    "name": Key(str, required=True),
    "soc": Key((*SOCS, LINUX), required=True),
    "variant": Key(str),
    "live": Key(bool, False),
    "notes": Key(str),
    "flash_mode": Key(("qio", "dio")),
    "cpu_mhz": Key((80, 160, 240)),
    "max_w": _MAX_W,
    "sensor_fault": Key(("open", "report"), "open"),
}
PARTS = {
    "relay": {
        "pin": _pin("output", required=False),
        "on_pin": _pin("output", required=False),
        "off_pin": _pin("output", required=False),
        "pulse_ms": Key(int, 100, low=10, high=1000),
        "active_low": Key(bool, False),
        "power_on": Key(("restore", "on", "off"), "restore"),
        "meter": Key(int),
        "max_w": _MAX_W,
        "max_a": _number(0.01, 1000),
        "stuck_w": _number(0, 1_000_000),
    },
    "button": {
        "pin": _pin("input"),
        "relay": _INDEX,
        "action": Key(("push", "toggle", "follow"), "push"),
        "active_low": Key(bool, True),
        "pull": Key(_PULLS, "up"),
    },
    "led": {
        "pin": _pin("output"),
        "active_low": Key(bool, False),
        "relay": Key(int),
        "pixels": Key(int, low=1, high=64),
    },
    "thermistor": {
        "pin": _pin("analogue"),
        "max_c": Key(float, required=True, low=30, high=120),
        "ohm": _number(100, 1e6, 10_000),
        "series_ohm": _number(100, 1e6, 10_000),
        "beta": _number(1000, 6000, 3350),
    },
    "fixed": {"pin": _pin("input"), "mode": Key(("input", "high", "low"), required=True)},
}


def chip_name(text: str, among: Iterable[str] = DRIVERS) -> str:
    """The driver's name for a chip, however its own is spelt."""
    plain = "".join(filter(str.isalnum, text.lower()))
    name = ALIASES.get(plain, plain)
    if name not in among:
        raise BoardError(f"{text!r} is not a known chip; {suggest(plain, among)}")
    return name


def is_line(text: str) -> bool:
    return not any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)


def suggest(wrong: str, right: Iterable[str]) -> str:
    close = difflib.get_close_matches(wrong.lower(), list(right), n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(right)}"


def checked(table: Table, keys: dict[str, Key], place: str) -> Table:
    """`table` with its defaults filled in."""
    for name in table:
        if name not in keys:
            raise BoardError(f"{place}{name!r} is not a key here; {suggest(name, keys)}")
    filled = {}
    for name, key in keys.items():
        value = table.get(name, key.default)
        if value is not None:
            filled[name] = _value(value, key, f"{place}{name}")
        elif key.required:
            raise BoardError(f"{place}{name} is missing; it is {_wanted(key)}")
    return filled


def _value(value: Any, key: Key, place: str) -> Any:
    if isinstance(key.kind, tuple):
        value = value.lower() if isinstance(value, str) else value
        good = type(value) is type(key.kind[0]) and value in key.kind
    elif key.kind in (int, float):
        good = type(value) in (int, key.kind) and key.low <= value <= key.high
    else:
        good = type(value) is key.kind and (
            not isinstance(value, str) or (is_line(value) and 0 < len(value) <= 400)
        )
    if not good:
        raise BoardError(f"{place} cannot be {value!r:.60}; it is {_wanted(key)}")
    return value


def _wanted(key: Key) -> str:
    if isinstance(key.kind, tuple):
        return "one of " + ", ".join(map(str, key.kind))
    if key.pin:
        return "a GPIO number" if key.kind is int else 'a pin as Blinka names it, such as "D17"'
    if key.kind in (int, float):
        noun = "a whole number" if key.kind is int else "a number"
        return f"{noun} from {key.low:g}" + (f" to {key.high:g}" if key.high < math.inf else "")
    return "true or false" if key.kind is bool else "a line of text in quotes"
