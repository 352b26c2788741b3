"""Keeps the relays' states through resets and power cuts. It needs no agent.

The rules:

- Each change goes at once to memory that outlasts a reset, which needs neither heap nor flash.
- The main loop then writes it to the flash: an opening at once, a closing within two seconds.
- If the main loop is held up or has stopped, the timer does that a quarter of a second later.
- A write that fails is tried again every two seconds.

`restoring.py` reads both at start-up.
"""

from ..compat import const
from .relay import ON, TRIPPED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..flash import Flash
    from .hardware import Scratch
    from .relay import Relay

FILE = "appliance/relays"
CHECKED = const(0x0F)  # in memory, a byte is a state, with the state XOR this in its high half
_SAVE_MS = const(2_000)
_LATE_MS = const(250)


class Retention:
    def __init__(
        self, relays: "list[Relay]", saved: "list[int]", scratch: "Scratch", flash: "Flash"
    ) -> None:
        """`saved` is what the flash holds."""
        self._relays = relays
        self._saved = saved
        self._scratch = scratch
        self._flash = flash
        self._noted = bytearray(len(relays))
        self._wait_ms = self._late_ms = 0
        self._unsaved = self._saving = False

    def tick(self, ms: int) -> None:
        self._wait_ms = max(0, self._wait_ms - ms)
        unsaved = urgent = changed = False
        for index in range(len(self._relays)):
            state = min(self._relays[index].state, TRIPPED)
            noted = (state ^ CHECKED) << 4 | state
            changed = changed or noted != self._noted[index]
            self._noted[index] = noted
            if state != self._saved[index]:
                unsaved = True
                urgent = urgent or state != ON
        if changed:
            self._scratch.memory(self._noted)
        if changed and urgent:
            self._wait_ms = 0
        self._unsaved = unsaved
        self._late_ms = self._late_ms + ms if unsaved and not self._wait_ms else 0
        if self._late_ms > _LATE_MS:
            self.save_if_due()

    def save_if_due(self) -> None:
        if self._unsaved and not self._wait_ms and not self._saving:
            self.save()

    def save(self) -> bool:
        self._wait_ms = _SAVE_MS
        self._saving = True  # so that the timer does not write the file at the same time
        try:
            states = [min(relay.state, TRIPPED) for relay in self._relays]
            if self._flash.save(FILE, states):
                self._saved = states
                return True
        except MemoryError:
            pass  # it is tried again, and the memory has it meanwhile
        finally:
            self._saving = False
        return False
