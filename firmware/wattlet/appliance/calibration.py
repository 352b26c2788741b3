"""One calibration against a known load.

It is asked for over MQTT, because nothing may be wired to a plug while it is on the mains.
"""

from ..compat import const, transient
from .gains import gains_file

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .device import Appliance

transient(__name__)

_LEAST_GAIN = const(250_000)
_MOST_GAIN = const(4_000_000)
_LONGEST_S = const(600)
_SPREAD = const(10)  # the load may vary by one part in this


class Calibration:
    def __init__(self, appliance: "Appliance", asked: "dict[str, Any]") -> None:
        self.number: int = asked["id"]
        self._appliance = appliance
        self._asked = asked
        self._left_ms: float | None = None  # None until the request has been checked
        self._mw, self._mv = _Mean("power"), _Mean("voltage")

    def advance(self, ms: int) -> "dict[str, Any] | None":
        """None while it measures, and then the answer. That is empty if none is to be sent."""
        try:
            if self._left_ms is None:
                return self._begin()
            self._mw.add(self._channel.mw)
            self._mv.add(self._channel.mv)
            self._left_ms -= ms
            if self._left_ms > 0:
                return None
            answer = self._finish(self._gains())
            answer["read_mw"] = self._mw.mean()
            return answer
        except ValueError as error:
            return {"error": error.args[0]}

    def _begin(self) -> "dict[str, Any] | None":
        appliance, asked = self._appliance, self._asked
        names = [channel.name for channel in appliance.adjustable]
        name = names[0] if asked.get("meter") is None else asked["meter"]
        if name not in names:
            raise ValueError("its meters are " + ", ".join(names))
        self._channel = appliance.adjustable[names.index(name)]
        self._board_gains = appliance.board_gains[names.index(name)]
        saved = appliance.flash.load(gains_file(self._channel))
        if saved and saved[2] == self.number:
            return {}  # it was done before: a broker has retained the request
        if asked.get("reset"):
            return self._finish(self._board_gains)
        seconds = asked.get("seconds", 20)
        for value in (asked.get("watts", 0), asked.get("volts") or 1, seconds):
            if type(value) not in (int, float) or not 0 < value < 1_000_000:
                raise ValueError("watts, volts and seconds are numbers above 0")
        self._left_ms = min(seconds, _LONGEST_S) * 1000
        return None

    def _gains(self) -> list[int]:
        volts, amps, watts = self._channel.gains
        mw = self._mw.mean()
        if (self._mw.most - self._mw.least) * _SPREAD > mw:
            raise ValueError("the load is not steady; use a heater or a filament lamp")
        true_mw = round(self._asked["watts"] * 1000)
        watts = watts * true_mw // mw
        if self._asked.get("volts"):
            mv, true_mv = self._mv.mean(), max(1, round(self._asked["volts"] * 1000))
            volts = volts * true_mv // mv
            amps = amps * true_mw * mv // (mw * true_mv)  # the rest of the power's error
        if not all(_LEAST_GAIN <= gain <= _MOST_GAIN for gain in (volts, amps, watts)):
            raise ValueError(f"it reads {mw // 1000} W, too far out to be a matter of calibration")
        return [volts, amps, watts]

    def _finish(self, gains: list[int]) -> "dict[str, Any]":
        channel, flash = self._channel, self._appliance.flash
        if not flash.save(gains_file(channel), (self._board_gains, gains, self.number)):
            raise ValueError("its flash could not be written")
        channel.gains[:] = gains
        return {"meter": channel.name, "gains_ppm": gains}


class _Mean:
    def __init__(self, what: str) -> None:
        self.least = self.most = self._total = self._count = 0
        self._what = what

    def add(self, value: int | None) -> None:
        if value is not None:
            value = abs(value)
            self.least = min(self.least, value) if self._count else value
            self.most = max(self.most, value)
            self._total += value
            self._count += 1

    def mean(self) -> int:
        if self._total < self._count or not self._count:
            raise ValueError(f"the meter reads no {self._what}; is the load switched on?")
        return self._total // self._count
