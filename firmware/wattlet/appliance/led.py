"""Lights that show the device's state, or a relay's."""

from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .device import Appliance
    from .relay import Relay

# Each bit is a tenth of a second, from the lowest.
_DARK = const(0)
_LIT = const(0xFFFFF)
_NO_NETWORK = const(0x55555)  # five flashes a second
_NO_BROKER = const(0x003FF)  # a second on, a second off
_CUT_OFF = const(0x00005)  # two flashes
_STOPPED = const(0x00015)  # three flashes
_SETUP = const(0xFFFFA)  # lit, with two short gaps


class Led:
    def __init__(
        self, light: "Any", active_low: bool, appliance: "Appliance", relay: "Relay | None"
    ) -> None:
        self._light = light
        self._low = active_low
        self._appliance = appliance
        self._relay = relay
        self._ms = 0
        self._lit: bool | None = None

    def tick(self, ms: int) -> None:
        self._ms = (self._ms + ms) % 2_000
        lit = bool(self._pattern() >> self._ms // 100 & 1)
        if lit != self._lit:
            self._lit = lit
            self._light.value(lit != self._low)

    def _pattern(self) -> int:
        if self._relay:
            return _LIT if self._relay.closed else _DARK
        appliance = self._appliance
        for relay in appliance.relays:
            if relay.is_cut_off():
                return _CUT_OFF
        if appliance.setup:
            return _SETUP
        if not appliance.agent:
            return _STOPPED
        if appliance.agent.connection():
            return _LIT
        return _NO_BROKER if appliance.network else _NO_NETWORK
