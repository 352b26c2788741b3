"""HLW8012, CSE7759, BL0937 and HJL-01: pulses on CF for energy, and on CF1 for volts or amps.

The pulses come too fast for interrupt handlers in Python, so hardware counters take them. A dead
chip and no load look alike on CF: pulses for the voltage are what show that it is alive.
"""

from ..compat import const
from .channel import TALLY_WRAP, Channel, Counted
from .numbers import scale

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

_WINDOW_MS = const(1_000)  # the shortest time that power is worked out from
_IDLE_MS = const(30_000)  # with no pulse for this long, the power is zero
_SETTLE_MS = const(500)  # after SEL changes
_TURN_MS = const(2_500)  # for each of voltage and current
_ALIVE_MS = const(6_000)


def constants(chip: str, shunt_ohm: float, divider: float) -> tuple[int, int, int]:
    """To each hertz: tenths of a milliwatt, microvolts and microamps."""
    if chip == "bl0937":
        watts = 1.218 * 1.218 * divider / (shunt_ohm * 1_721_506)
        volts, amps = 1.218 * divider / 15_397, 1.218 / (shunt_ohm * 94_638)
    else:
        watts = 2.43 * 2.43 * divider * 8 / (3 * shunt_ohm * 3_579_000)
        volts, amps = 2.43 * divider * 256 / 3_579_000, 2.43 * 64 / (3 * shunt_ohm * 3_579_000)
    return round(watts * 10_000), round(volts * 1_000_000), round(amps * 1_000_000)


class Rate:
    """Power, from whole gaps between pulses, and no more than an overdue pulse allows."""

    def __init__(self, per_hertz: int) -> None:
        self.mw = self._pulses = self._ms = 0
        self._per_hertz = per_hertz
        self._quiet_ms = _IDLE_MS  # since the last pulse

    def add(self, pulses: int, ms: int) -> None:
        if self._quiet_ms >= _IDLE_MS:
            self.mw = self._pulses = self._ms = 0
            if pulses:
                self._quiet_ms = 0
            return
        self._ms += ms
        if pulses:
            self._pulses += pulses
            self._quiet_ms = 0
            if self._ms >= _WINDOW_MS:
                self.mw = scale(self._pulses * 100, self._per_hertz, self._ms)
                self._pulses = self._ms = 0
        elif ms:
            self._quiet_ms += ms
            self.mw = min(self.mw, scale(100, self._per_hertz, self._quiet_ms))
            if self._quiet_ms >= _WINDOW_MS:  # the earlier pulses were of a load that has gone
                self._pulses, self._ms = 0, self._quiet_ms


class Driver:
    def __init__(self, pins: "tuple[Any, Any, Any]", specs: "list[Spec]") -> None:
        spec = specs[0]
        self._cf, self._cf1, self._sel = pins
        energy, self._microvolts, self._microamps = constants(
            spec["chip"], spec["shunt_ohm"], spec["divider"]
        )
        channel = Channel(spec)
        channel.meter = Counted(channel, 36_000_000, energy, TALLY_WRAP)
        self.channels = [channel]
        self.good = self.bad = 0  # turns at the voltage, with pulses and without
        self._rate = Rate(energy)
        self._voltage_level = spec["sel_voltage"] == "high"
        self._sel.value(self._voltage_level)
        self._on_voltage = True
        self._count = self._turn_ms = self._timed_ms = self._timed = self._alive_ms = 0
        self._lapsed: bool | None = None  # None until it has first shown life
        self._mv: int | None = None
        self._ua: int | None = None

    def poll(self, ms: int) -> None:
        pulses = self._cf.value(0)  # read and zeroed in one step
        self._count = (self._count + pulses) % TALLY_WRAP
        self._rate.add(pulses, ms)
        self._alive_ms = _ALIVE_MS if pulses else max(0, self._alive_ms - ms)
        self._time_cf1(self._cf1.value(0), ms)
        if self._alive_ms:
            if self._lapsed:  # unlike a chip with a register, it has not counted meanwhile
                self.channels[0].doubtful = True
            self._lapsed = False
            self.channels[0].measure(self._mv, self._ua, self._rate.mw)
            self.channels[0].count(self._count)
        elif self._lapsed is not None:
            self._lapsed = True

    def _time_cf1(self, pulses: int, ms: int) -> None:
        if self._turn_ms >= _SETTLE_MS:
            self._timed += pulses
            self._timed_ms += ms
            if pulses and self._on_voltage:
                self._alive_ms = _ALIVE_MS
        self._turn_ms += ms
        if self._turn_ms < _TURN_MS or not self._timed_ms:
            return
        if self._on_voltage:
            self._mv = scale(self._timed, self._microvolts, self._timed_ms) or None
            self.good += self._timed > 0
            self.bad += not self._timed
        else:
            self._ua = scale(self._timed * 1000, self._microamps, self._timed_ms)
        self._on_voltage = not self._on_voltage
        self._sel.value(self._on_voltage == self._voltage_level)
        self._turn_ms = self._timed_ms = self._timed = 0
