"""A meter that reports a running count: a chip's energy register, or pulses."""

from ..codes import ELECTRICITY, QUESTIONABLE
from ..compat import const
from .counter import Counter
from .meter import Meter, ask, check_whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .meter import Read
    from .recorder import Recorder

_BRIDGE_MS = const(86_400_000)  # what was counted in a silence is spread over at most this long
_WINDOW_MS = const(10_000)  # the shortest time that demand is worked out from


class CountMeter(Meter):
    """`read()` gives the count, or None when it has nothing new.

    `counts` of them make `units` of what it `measures`: 1000 and 1000 for a meter marked
    "1000 imp/kWh". `rated` is the most units an hour (watts, for electricity). `wrap` is the
    count at which it returns to 0, and `refresh_ms` how stale a count may be when it is read.

    Export comes from a second count, `read_export`, or, with `export`, from the sign of
    `read_power`. That gives milliwatts, and is the present demand where it is given.

    With `lifetime`, the counts are the meter's own registers, which go on while the device is off.
    What they gained meanwhile is spread over that time. `read_identity` gives a whole number, such
    as a serial number, that changes when the meter is replaced.
    """

    def __init__(
        self,
        read: "Read",
        rated: int,
        counts: int,
        units: int,
        *,
        name: str = "main",
        wrap: int | None = None,
        read_export: "Read | None" = None,
        read_power: "Read | None" = None,
        export: bool = False,
        measures: dict[str, int] = ELECTRICITY,
        refresh_ms: int = 2_000,
        silence_ms: int = 30_000,
        lifetime: bool = False,
        read_identity: "Read | None" = None,
    ) -> None:
        super().__init__(name, rated, measures, export or bool(read_export), False, silence_ms)
        check_whole(1, counts, units, 1 if wrap is None else wrap)
        check_whole(0, refresh_ms)
        if export and not read_export and (lifetime or not read_power):
            raise ValueError("export needs read_export or, without lifetime, read_power")
        if read_identity and not lifetime:
            raise ValueError("read_identity needs lifetime")
        per_minute = rated * 5 * counts // (units * 4 * 60) + 1  # a quarter above the rating
        self._reads = (read, read_export) if read_export else (read,)
        self.counters = [Counter(per_minute, wrap, refresh_ms)]
        if read_export:
            self.counters.append(Counter(per_minute, wrap, refresh_ms))
        self._read_power = read_power
        # `self._counts` counts make `self._steps` steps of the register.
        steps: int = units * 10 ** max(0, -self.exponent)
        counts *= 10 ** max(0, self.exponent)
        divisor, rest = steps, counts
        while rest:
            divisor, rest = rest, divisor % rest
        self._steps, self._counts = steps // divisor, counts // divisor
        self._started = False
        self._mw: int | None = None
        self._mw_age_ms = self._window = self._window_ms = self._rate = self._rate_ms = 0
        if lifetime:
            from .lifetime import Lifetime

            self.lifetime = Lifetime(self, read_identity)

    def elapse(self, ms: int, recorder: "Recorder") -> None:
        for counter in self.counters:
            counter.elapse(ms)
        self._quiet_ms = min(self._quiet_ms + ms, _BRIDGE_MS)
        self._mw_age_ms = min(self._mw_age_ms + ms, _BRIDGE_MS)
        self._window_ms = min(self._window_ms + ms, _BRIDGE_MS)
        self.behind_ms += ms
        lost = self.behind_ms - (_BRIDGE_MS if self._started else 0)
        if lost > 0:
            self.behind_ms -= lost
            if self._started or not (self.lifetime and self.lifetime.awaited):  # else it is the gap
                recorder.add(lost, 0, 0, QUESTIONABLE)

    def sample(self, recorder: "Recorder") -> None:
        if self._read_power:
            mw = ask(self._read_power)
            if mw is not None and abs(mw) <= self.rated * 1250:
                self._mw, self._mw_age_ms = mw, 0
            elif self._mw_age_ms > self._silence_ms:
                self._mw = None
        if self.lifetime:
            self.lifetime.check_identity(recorder)
        forward = self._gain(0, recorder)
        reverse = self._gain(1, recorder) if len(self._reads) > 1 else None
        if forward is None and reverse is None:
            self._missed(recorder)
            return
        forward, reverse = forward or 0, reverse or 0
        if self.export and len(self._reads) == 1 and forward:
            if self._mw is None:  # nothing says which way it went
                recorder.add(0, 0, 0, QUESTIONABLE)
            elif self._mw < 0:
                forward, reverse = 0, forward
        if self.behind_ms or forward or reverse:
            recorder.add(
                self.behind_ms, self.steps(0, forward), self.steps(1, reverse), self._quality
            )
        self.behind_ms = 0
        self._heard()
        if not self._started:
            self._started = True
            self._window_ms = 0
        self._window += forward - reverse
        if (forward or reverse) and self._window_ms >= _WINDOW_MS:
            self._rate, self._rate_ms = self._window, self._window_ms
            self._window = self._window_ms = 0

    def demand(self) -> int | None:
        if self._silent or not self._started:
            return None
        if self._read_power:
            return self._mw
        counts, ms = self._rate, self._rate_ms
        if self._window_ms >= _WINDOW_MS and (
            not ms or abs(counts) * self._window_ms > (abs(self._window) + 1) * ms
        ):
            # The next count is overdue, so the rate is at most what one more would make it.
            counts = self._window or (1 if counts > 0 else -1 if counts else 0)
            ms = self._window_ms
        if not ms:
            return None
        scale: int = 10 ** (self.exponent + 12)
        return counts * self._steps * scale * 3_600_000 // (self._counts * ms * 1_000_000_000)

    def _gain(self, side: int, recorder: "Recorder") -> int | None:
        counter, lifetime = self.counters[side], self.lifetime
        if counter.age_ms > self._quiet_ms + self._silence_ms:  # the other register has gone on
            recorder.add(0, 0, 0, QUESTIONABLE)
            if lifetime:
                lifetime.give_up(side)
        count = ask(self._reads[side])
        if count is None:
            return None
        gain = lifetime.offer(side, count, recorder) if lifetime else counter.offer(count)
        if counter.fault:
            recorder.fault(counter.fault)
        if counter.doubtful:
            recorder.add(0, 0, 0, QUESTIONABLE)
        return gain

    def steps(self, side: int, counts: int) -> int:
        """The whole steps of the register that `counts` complete. The rest is carried."""
        scaled = self.remainder[side] % self._counts + counts * self._steps
        self.remainder[side] = scaled % self._counts
        return scaled // self._counts

    def most_steps(self, ms: int) -> int:
        return self.counters[0].most(ms) * self._steps // self._counts + 1
