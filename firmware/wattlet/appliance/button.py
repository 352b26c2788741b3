"""A push button or a wall switch, which works a relay.

A push opens a closed relay at once. It closes an open one only when it ends, and only if it was
short. So a button that is held, to ask for set-up or in alarm, always leaves its relay open.
"""

from ..compat import const
from .device import SETUP_ASKED
from .relay import CLOSE, ON, OPEN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..drivers.channel import Spec
    from .device import Appliance

_STEADY_MS = const(40)  # so, seen at two ticks in a row
_SHORT_MS = const(4_000)  # a longer push may be a hold that was given up
_HOLD_MS = const(5_000)
_LONGEST_TICK_MS = const(500)  # the timer can be held up, and a short push is then no hold


class Button:
    """A push toggles the relay; so does either move of a "toggle"; a "follow" sets it."""

    def __init__(self, spec: "Spec", pin: "Any", appliance: "Appliance") -> None:
        self._pin = pin
        self._appliance = appliance
        self._relay = appliance.relays[spec["relay"]]
        self._action = spec["action"]
        self._low = spec["active_low"]
        self._active = self._seen = self._read()  # as it is at boot, it has not been moved
        self._steady_ms = 0
        self._pushed_ms = _HOLD_MS  # it counts up to this, while a push lasts
        self._closing = False  # the push found the relay open

    def tick(self, ms: int) -> None:
        active, relay = self._read(), self._relay
        if self._pushed_ms < _HOLD_MS:
            self._pushed_ms += min(ms, _LONGEST_TICK_MS)
            if self._pushed_ms >= _HOLD_MS:
                self._appliance.setup = SETUP_ASKED
        if active != self._seen:
            self._seen, self._steady_ms = active, 0
        elif active != self._active:
            self._steady_ms += ms
            if self._steady_ms < _STEADY_MS:
                return
            self._active = active
            if self._action == "follow":
                relay.handle(CLOSE if active else OPEN)
            elif self._action == "toggle":
                relay.toggle()
            elif active:
                self._pushed_ms, self._closing = 0, relay.state != ON
                relay.handle(OPEN)
            else:
                if self._closing and self._pushed_ms < _SHORT_MS:
                    relay.handle(CLOSE)
                self._pushed_ms = _HOLD_MS

    def _read(self) -> bool:
        return bool(bool(self._pin.value()) != self._low)
