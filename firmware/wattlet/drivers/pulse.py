"""A meter's S0 output or flashing LED, for electricity, gas or water."""

from ..codes import ELECTRICITY, GAS, WATER
from ..compat import const
from ..timekeeper import TICKS_MASK
from .channel import TALLY_WRAP, Channel, Counted

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .channel import Spec

    Watch = Callable[[Callable[[bool], None]], None]

_LEAST_MS = const(3)  # what `least_ms = 0` stands for: glitches last up to 2 ms
_REST_MS = const(10)  # contacts settle within 5 ms
_STALL_MS = const(80)  # between polls: something has kept handlers from running
_CATCH_UP_MS = const(3)


class Driver:
    """`watch(handler)` has `handler(active)` called at each edge.

    A pulse counts once it has lasted `least_ms`. No other counts until the line has rested, so
    that a bounce is not one. `bad` counts the bursts of noise in which nothing lasted that long.
    """

    def __init__(self, port: "tuple[Watch, Callable[[], int]]", specs: "list[Spec]") -> None:
        spec = specs[0]
        watch, self._ticks_ms = port
        channel = Channel(spec)
        measures = {"gas": GAS, "water": WATER}.get(spec.get("input", ""), ELECTRICITY)
        # The rate is to the kWh or cubic metre, and may have three decimals.
        counts = round(spec["pulses_per_unit"] * 1000)
        units = 1_000_000 if measures is ELECTRICITY else 1000
        channel.meter = Counted(
            channel, counts, units, TALLY_WRAP, has_power=False, measures=measures
        )
        self.channels = [channel]
        self.good = self.bad = self._changed = 0
        self._least_ms = spec["least_ms"] or _LEAST_MS
        period_ms = 3_600_000 * units // (counts * channel.rated)  # at the rated flow
        self._rest_ms = max(self._least_ms, min(_REST_MS, period_ms // 4))
        self._active = self._counted = self._disturbed = self._stalled = False
        self._polled = self._ticks_ms()
        watch(self._edge)

    def poll(self, ms: int) -> None:
        self._polled = self._ticks_ms()
        self._stalled = ms >= _STALL_MS
        if not self._stalled:  # else edges may be queued behind this call
            self._settle((self._polled - self._changed) & TICKS_MASK)
        self.channels[0].count(self.good % TALLY_WRAP)

    def _edge(self, active: bool) -> None:
        ticks = self._ticks_ms()
        since_poll = (ticks - self._polled) & TICKS_MASK
        lasted_ms = (ticks - self._changed) & TICKS_MASK
        # A handler that was held up cannot tell how wide a pulse was.
        late = since_poll >= _STALL_MS or (self._stalled and since_poll < _CATCH_UP_MS)
        if late and not active and not self._active:
            # Both edges came while no handler could run. Each has its call, and both read idle.
            self.good += lasted_ms >= _CATCH_UP_MS
            self._changed = ticks
        elif active != self._active:
            self._settle(lasted_ms)
            self._active, self._changed, self._disturbed = active, ticks, True
            if late:  # it has been so for longer than can be known
                self._settle(self._rest_ms)

    def _settle(self, lasted_ms: int) -> None:
        """The line has been as it is now for this long."""
        if self._active:
            if lasted_ms >= self._least_ms and not self._counted:
                self.good += 1
                self._counted = True
        elif lasted_ms >= self._rest_ms:
            self.bad += self._disturbed and not self._counted
            self._counted = self._disturbed = False
