"""The model of a whole board file, and the keys of its parts other than meters."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, SerializeAsAny, ValidationError, ValidationInfo

from ..tomlfile import MistakeError, first_mistake
from . import keys
from .keys import BoardError, Line, Number, Part, Port, Pull, Values, index, line, number, whole
from .meters import CHIPS, Meter, chip_name
from .socs import LINUX

FORMAT = 1
# A meter that names no bus takes these from the one before it.
_BUS_KEYS = ("uart", "rx", "tx", "baud", "bits", "parity", "invert_rx", "crc", "sda", "scl")


class Relay(Part):
    pin: Port | None = keys.pin("output", None)
    on_pin: Port | None = keys.pin("output", None)
    off_pin: Port | None = keys.pin("output", None)
    pulse_ms: int = whole(10, 1000, 100)
    active_low: bool = False
    power_on: Literal["restore", "on", "off"] = "restore"
    meter: int | None = index(None)
    max_w: Number | None = number(1, 1_000_000, None)
    max_a: Number | None = number(0.01, 1000, None)
    stuck_w: Number | None = number(0, 1_000_000, None)  # wiring.py fills in the default


class Button(Part):
    pin: Port = keys.pin("input")
    relay: int = index(0)
    action: Literal["push", "toggle", "follow"] = "push"
    active_low: bool = True
    pull: Pull = "up"


class Led(Part):
    pin: Port = keys.pin("output")
    active_low: bool = False
    relay: int | None = index(None)
    pixels: int | None = whole(1, 64, None)


class Thermistor(Part):
    pin: Port = keys.pin("analogue")
    max_c: Number = number(30, 120)
    ohm: Number = number(100, 1_000_000, 10_000)
    series_ohm: Number = number(100, 1_000_000, 10_000)
    beta: Number = number(1000, 6000, 3350)


class Fixed(Part):
    pin: Port = keys.pin("input")
    mode: Literal["input", "high", "low"]


def _by_chip(meter: Values, info: ValidationInfo) -> Meter:
    return CHIPS[meter["chip"]].model_validate(meter, context=info.context)


class BoardFile(Part):
    format: int = whole(1, FORMAT)
    name: Line = line()
    soc: Literal["esp32", "esp32c3", "esp32c5", "esp32c6", "esp32s3", "linux"]
    variant: Line | None = line(None)
    live: bool = False
    notes: Line | None = line(None)
    flash_mode: Literal["qio", "dio"] | None = None
    cpu_mhz: Literal[80, 160, 240] | None = None
    max_w: Number | None = number(1, 1_000_000, None)
    sensor_fault: Literal["open", "report"] = "open"
    meter: list[Annotated[SerializeAsAny[Meter], BeforeValidator(_by_chip)]]
    relay: list[Relay]
    button: list[Button]
    led: list[Led]
    thermistor: list[Thermistor]
    fixed: list[Fixed]


PARTS: dict[str, type[Part]] = {
    "relay": Relay,
    "button": Button,
    "led": Led,
    "thermistor": Thermistor,
    "fixed": Fixed,
}


def checked(given: Values) -> Values:
    """A board file's tables with their defaults, and without keys or parts that it has none of."""
    if type(given.get("format")) is int and given["format"] > FORMAT:
        raise BoardError(f"its format is {given['format']}, which needs a newer wattlet")
    if isinstance(given.get("soc"), str):
        given = given | {"soc": given["soc"].replace("-", "").lower()}
    linux = given.get("soc") == LINUX
    try:
        given = given | {"meter": _with_buses(given["meter"])}
        model = BoardFile.model_validate(given, context={"linux": linux})
    except MistakeError as error:
        place, cause = error.place, str(error)
    except ValidationError as error:
        place, cause = first_mistake(error)
    else:
        return {
            name: value
            for name, value in model.model_dump(exclude_none=True).items()
            if value != []
        }
    # Places are written as --set takes them.
    raise BoardError(".".join(repr(str(step)[:60])[1:-1] for step in place) + " " + cause)


def _with_buses(meters: list[Values]) -> list[Values]:
    """Each meter with its chip's usual name and, if it names none, the bus of the one before."""
    completed: list[Values] = []
    for at, meter in enumerate(meters):
        if not isinstance(meter.get("chip"), str):
            raise MistakeError(f"is missing; use {', '.join(CHIPS)}", "meter", at, "chip")
        try:
            meter = meter | {"chip": chip_name(meter["chip"])}
        except ValueError as error:
            raise MistakeError(str(error), "meter", at, "chip") from None
        if completed and not meter.keys() & {"uart", "sda"}:
            meter = _bus(completed[-1], meter["chip"]) | meter
        completed.append(meter)
    return completed


def _bus(before: Values, chip: str) -> Values:
    """The bus of the meter `before`, with that chip's defaults, as far as `chip` has those keys."""
    fields = CHIPS[before["chip"]].model_fields
    defaults = ["baud", "bits", "parity", "crc"] + ["invert_rx"] * ("rx" in before)
    bus = {name: fields[name].default for name in defaults if name in fields} | before
    return {name: bus[name] for name in _BUS_KEYS if name in bus.keys() & CHIPS[chip].model_fields}
