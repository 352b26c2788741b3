"""The heat cut-off: a thermistor to ground under a resistor to 3.3 V, so hotter is fewer volts.

The converter is noisy, so only two readings in a row change anything. The first is taken at
start-up, so that a board that is hot or broken never closes a relay.
"""

import math

from ..codes import NO_THERMISTOR, OVER_TEMPERATURE
from ..compat import const
from .relay import DANGER, SAFE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..drivers.channel import Spec
    from .relay import Relay

_READ_MS = const(1_000)
_COOLED_C = const(10)
_COLDEST_C = const(-30)  # an open circuit reads as about -33
_SUPPLY_UV = const(3_300_000)
_ZERO_C = 273.15

# Values of THERMISTOR_FAULT.
_OPEN_CIRCUIT = const(1)
_SHORT_CIRCUIT = const(2)


class Thermistor:
    """With `needed`, the relays stay open while it is broken. A short always counts as heat."""

    def __init__(self, spec: "Spec", adc: "Any", relays: "list[Relay]", needed: bool) -> None:
        self.broken = 0  # a THERMISTOR_FAULT value
        self.fault = 0  # the same, until it is journaled
        self._adc = adc
        self._relays = relays
        self._needed = needed
        self._beta: float = spec["beta"]
        self._ratio: float = spec["ohm"] / spec["series_ohm"]  # at 25 C
        self._hot_uv = self._microvolts(spec["max_c"])
        self._cool_uv = self._microvolts(spec["max_c"] - _COOLED_C)
        self._open_uv = self._microvolts(_COLDEST_C)
        self._uv = self._read()
        self._wait_ms = 0
        self._hot = False

    def tick(self, ms: int) -> None:
        self._wait_ms -= ms
        if self._wait_ms <= 0:
            self._wait_ms = _READ_MS
            before, self._uv = self._uv, self._read()
            self._judge(min(before, self._uv), max(before, self._uv))
        danger = self._hot or (self._needed and self.broken)
        for relay in self._relays:
            if danger:
                relay.handle(DANGER, NO_THERMISTOR if self.broken else OVER_TEMPERATURE)
            else:
                relay.handle(SAFE)

    def celsius(self) -> float | None:
        uv = self._uv
        if not 0 < uv <= self._open_uv:
            return None
        ratio = uv / (_SUPPLY_UV - uv) / self._ratio
        return 1 / (1 / (25 + _ZERO_C) + math.log(ratio) / self._beta) - _ZERO_C

    def _read(self) -> int:
        # The converter's range ends short of both rails, so its two ends stand for them.
        raw = self._adc.read_u16()
        uv: int = _SUPPLY_UV if raw == 0xFFFF else self._adc.read_uv() if raw else 0
        return uv

    def _judge(self, low_uv: int, high_uv: int) -> None:
        before = self.broken
        if low_uv > self._open_uv:
            self.broken = _OPEN_CIRCUIT
        elif not high_uv:
            self.broken = _SHORT_CIRCUIT
        elif low_uv and high_uv <= self._open_uv:
            self.broken = 0
        if self.broken and self.broken != before:
            self.fault = self.broken
        if high_uv < self._hot_uv:
            self._hot = True
        elif low_uv > self._cool_uv:
            self._hot = False

    def _microvolts(self, celsius: float) -> int:
        ratio = self._ratio * math.exp(self._beta * (1 / (celsius + _ZERO_C) - 1 / (25 + _ZERO_C)))
        return int(_SUPPLY_UV * ratio / (ratio + 1))
