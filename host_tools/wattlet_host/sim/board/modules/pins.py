"""`machine.Pin` and `machine.ADC`: see machine_pin.c and machine_adc.c."""

import sys

from ..world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LAST_PIN = {"esp32": 39, "esp32c3": 21, "esp32c5": 28, "esp32c6": 30, "esp32s3": 48}
_MOST_UV = 3_150_000  # the converter reads no higher, so an open thermistor seems very cold


def call_back(callback: "Callable[[Any], object]", argument: object) -> None:
    """As MicroPython's scheduler does: an exception is printed, and the program goes on."""
    try:
        callback(argument)
    except (Exception, KeyboardInterrupt) as error:
        if not hasattr(sys, "print_exception"):
            raise  # on CPython, for the test to see
        sys.print_exception(error)


def number_of(pin: "Pin | int") -> int:
    return (pin if isinstance(pin, Pin) else Pin(pin)).number


class Pin:
    IN, OUT, OPEN_DRAIN = 1, 3, 7
    PULL_DOWN, PULL_UP = 1, 2
    IRQ_RISING, IRQ_FALLING = 1, 2

    def __init__(
        self, number: int, mode: int | None = None, pull: int | None = -1, *, value: object = None
    ) -> None:
        if not isinstance(number, int) or not 0 <= number <= _LAST_PIN[World.current.board["soc"]]:
            raise ValueError("invalid pin")
        self.number = number
        self.init(mode, pull, value=value)

    def init(self, mode: int | None = None, pull: int | None = -1, *, value: object = None) -> None:
        world, number = World.current, self.number
        if pull != -1 and number in world.pulled_up:
            world.pulled_up.remove(number)
        if pull == Pin.PULL_UP:
            world.pulled_up.append(number)
        if mode in (Pin.OUT, Pin.OPEN_DRAIN):
            if number >= 34 and world.board["soc"] == "esp32":
                raise ValueError("pin can only be input")
            world.drive(number, world.levels.get(number) if value is None else value)
        elif mode == Pin.IN and number not in world.levels:
            world.levels[number] = int(pull == Pin.PULL_UP)

    def value(self, level: object = None) -> int | None:
        world = World.current
        if level is None:
            return world.levels.get(self.number, 0)
        if self.number in world.outputs:
            world.drive(self.number, level)
        return None

    def __call__(self, level: object = None) -> int | None:
        return self.value(level)

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def irq(self, handler: "Callable[[Pin], object] | None" = None, trigger: int = 3) -> None:
        def changed() -> None:
            if handler and trigger & (Pin.IRQ_RISING if self.value() else Pin.IRQ_FALLING):
                call_back(handler, self)

        World.current.handlers[self.number] = changed


class ADC:
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = 0, 1, 2, 3

    def __init__(self, pin: Pin | int, *, atten: int = 3) -> None:
        wired = [spec["pin"] for spec in World.current.board.get("thermistor", ())]
        self._wired = number_of(pin) in wired
        self._most_uv = (1_100_000, 1_500_000, 2_200_000, _MOST_UV)[atten]

    def read_uv(self) -> int:
        microvolts = min(World.current.microvolts, self._most_uv) if self._wired else 0
        return microvolts // 1000 * 1000  # ESP-IDF gives millivolts

    def read_u16(self) -> int:
        return self.read_uv() // 1000 * 65_535 // (self._most_uv // 1000)
