"""The ESP32's buses and pins, as hardware.py describes them."""

import machine
from machine import Pin

from ...compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...drivers.channel import Spec

transient(__name__)

_RECEIVE_BYTES = const(4_096)  # 17 s of a CSE7766, or two long P1 telegrams


class Hardware:
    def __init__(self) -> None:
        self._counters = self._i2c_buses = 0

    def uart(self, spec: "Spec") -> machine.UART:
        # ESP-IDF neither selects `rx` as an input nor pulls it up, from 5.4.2 on.
        # `tx` is always given, since UART 1 would otherwise take GPIO10 from the flash.
        uart = machine.UART(
            spec["uart"],
            baudrate=spec["baud"],
            bits=spec["bits"],
            parity={"none": None, "even": 0, "odd": 1}[spec["parity"]],
            stop=1,
            rx=Pin(spec["rx"], Pin.IN, Pin.PULL_UP),
            tx=Pin(spec["tx"]),
            rxbuf=_RECEIVE_BYTES,
            timeout=0,
            timeout_char=0,
            invert=machine.UART.INV_RX if spec["invert_rx"] else 0,
        )
        return uart

    def i2c(self, spec: "Spec") -> machine.I2C:
        self._i2c_buses += 1
        # The timeout is left at 50 ms: it is a wait in scheduler ticks, of 10 ms each.
        scl, sda = Pin(spec["scl"]), Pin(spec["sda"])
        return machine.I2C(self._i2c_buses - 1, scl=scl, sda=sda, freq=100_000)

    def output(self, pin: int, level: bool) -> Pin:
        return Pin(pin, Pin.OUT, value=level)  # the level is set before the pin is driven

    def input(self, pin: int, pull: str) -> Pin:
        pulls: Any = {"up": Pin.PULL_UP, "down": Pin.PULL_DOWN, "none": None}
        return Pin(pin, Pin.IN, pulls[pull])

    def watch(self, pin: int, pull: str, handler: "Callable[[bool], None]") -> None:
        self.input(pin, pull).irq(
            lambda changed: handler(bool(changed.value())), Pin.IRQ_RISING | Pin.IRQ_FALLING
        )

    def counter(self, pin: int) -> "Any":
        from .counter import Counter

        self._counters += 1
        return Counter(self._counters - 1, pin)

    def adc(self, pin: int) -> machine.ADC:
        return machine.ADC(Pin(pin), atten=machine.ADC.ATTN_11DB)

    def pixels(self, pin: int, count: int) -> "Any":
        from .pixels import Pixels

        return Pixels(pin, count)

    def scratch(self) -> "Any":
        return machine.RTC()
