"""One relay, plain or latching.

The rules:

- Only a person or a command closes it. Nothing that opened it ever closes it again.
- All that happens to it is an event, and `_NEXT` gives the state that follows.
- It is driven closed in the state ON alone, and only by `tick`. The cut-offs have their turn just
  before that, so a command that they would undo never reaches the pins.
- A latching relay's two coils are never driven together.
"""

from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..drivers.channel import Spec

# States. The first three are also what is saved.
OFF = const(0)
ON = const(1)
TRIPPED = const(2)  # a cut-off opened it, and nobody has closed it since
BLOCKED = const(3)  # and the danger is still there, so nobody can
STUCK = const(4)  # it was opened, but its load goes on

# Events.
CLOSE = const(0)  # by a button or a command
OPEN = const(1)
TRIP = const(2)  # by a cut-off that cannot tell when the cause has gone, such as an overload
DANGER = const(3)  # by one that can, such as heat
SAFE = const(4)  # the danger has gone
LEAK = const(5)  # power flows though it is open
STOPPED = const(6)  # and now it does not

# fmt: off
_NEXT = (
    # CLOSE   OPEN     TRIP     DANGER   SAFE     LEAK   STOPPED
    (ON,      OFF,     OFF,     BLOCKED, OFF,     STUCK, OFF),      # OFF
    (ON,      OFF,     TRIPPED, BLOCKED, ON,      STUCK, ON),       # ON
    (ON,      TRIPPED, TRIPPED, BLOCKED, TRIPPED, STUCK, TRIPPED),  # TRIPPED
    (BLOCKED, BLOCKED, BLOCKED, BLOCKED, TRIPPED, STUCK, BLOCKED),  # BLOCKED
    (STUCK,   STUCK,   STUCK,   STUCK,   STUCK,   STUCK, TRIPPED),  # STUCK
)
# fmt: on

_REST_MS = const(100)  # between one coil and the other, and between one change and the next


class Relay:
    def __init__(self, spec: "Spec", output: "Callable[[Any, bool], Any]") -> None:
        self.state = OFF
        self.halted = False  # held open, whatever its state, because nothing is guarding it
        self.cause = 0  # the CUT_OFF value of a trip, until it is journaled
        self.fault = False  # it was found stuck, and that is not yet journaled
        self.meter: int | None = spec.get("meter")
        self.coil: Any = None  # the one being driven
        self._low = spec.get("active_low", False)
        self._busy_ms = 0
        self._coils = None
        if "pin" in spec:
            self.closed: bool | None = False  # as it was last driven
            self._pin = output(spec["pin"], self._low)
        else:
            self.closed = None  # a latching relay stays as it was, and that cannot be read
            self._coils = (output(spec["off_pin"], self._low), output(spec["on_pin"], self._low))
            self._pulse_ms = spec["pulse_ms"]

    def handle(self, event: int, cause: int = 0) -> None:
        """`cause` is the CUT_OFF value, for the events of cut-offs."""
        # MicroPython runs its timer only at jumps, so none comes between these two lines.
        before = self.state
        self.state = _NEXT[before][event]
        if cause and before == ON:
            self.cause = cause
        if event == LEAK:
            self.closed = None  # so that it is driven again
            self.fault = self.fault or before != STUCK

    def toggle(self) -> None:
        self.handle(OPEN if self.state == ON else CLOSE)

    def is_cut_off(self) -> bool:
        return self.state >= TRIPPED

    def settled(self) -> bool:
        return not self.coil and self.closed == (self.state == ON and not self.halted)

    def tick(self, ms: int) -> None:
        self._busy_ms = max(0, self._busy_ms - ms)
        if self._busy_ms or self.settled():
            return
        if self.coil:
            self.coil.value(self._low)
            self.coil = None
            self._busy_ms = _REST_MS
            return
        on = self.state == ON and not self.halted
        self.closed = None  # Ctrl-C may come at any line
        if self._coils:
            self.coil = self._coils[on]  # noted first, so that it is always released
            self._busy_ms = self._pulse_ms
            self.coil.value(not self._low)
        else:
            self._busy_ms = _REST_MS
            self._pin.value(on != self._low)
        self.closed = on
