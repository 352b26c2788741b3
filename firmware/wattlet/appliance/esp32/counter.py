"""A hardware pulse counter that needs no interrupt.

`machine.Counter` takes one at each overflow, and its handler calls code in flash. If that meets a
write to the flash, the board panics. Here the unit runs round freely, and is read by differences.
"""

import esp32
from machine import Pin

from ...compat import const

_ROUND = const(32_000)  # pulses; a BL0937 takes 14 s for them at full load
_FILTER = const(400)  # 5 microseconds at 80 MHz; a BL0937's pulses are 38 wide


class Counter:
    def __init__(self, unit: int, pin: int) -> None:
        rising = esp32.PCNT.INCREMENT
        self._unit = esp32.PCNT(
            unit, pin=Pin(pin, Pin.IN), rising=rising, filter=_FILTER, max=_ROUND
        )
        self._unit.start()
        self._last: int = self._unit.value()

    def value(self, _zero: int) -> int:
        """The pulses since the last call."""
        before, self._last = self._last, self._unit.value()
        return (self._last - before) % _ROUND
