"""A push button or a wall switch, which works a relay."""

from ..compat import const
from .relay import CLOSE, OPEN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..drivers.channel import Spec
    from .relay import Relay

_STEADY_MS = const(40)  # so, seen at two ticks in a row


class Button:
    """A push toggles the relay; so does either move of a "toggle"; a "follow" sets it."""

    def __init__(self, spec: "Spec", pin: "Any", relay: "Relay") -> None:
        self._pin = pin
        self._relay = relay
        self._action = spec["action"]
        self._low = spec["active_low"]
        self._active = self._seen = self._read()  # as it is at boot, it has not been moved
        self._steady_ms = 0

    def tick(self, ms: int) -> None:
        active = self._read()
        if active != self._seen:
            self._seen, self._steady_ms = active, 0
        elif active != self._active:
            self._steady_ms += ms
            if self._steady_ms >= _STEADY_MS:
                self._active = active
                if self._action == "follow":
                    self._relay.handle(CLOSE if active else OPEN)
                elif active or self._action == "toggle":
                    self._relay.toggle()

    def _read(self) -> bool:
        return bool(bool(self._pin.value()) != self._low)
