"""One hardware counter, and how far to believe it.

A step is believed only if it could have happened at the rated power in the time since the last
believed count; a fall is a wrap only by the same test. Any other count is a suspect, and moves
nothing. What follows decides: a count that continues from the last believed one shows a glitch
or a dropout, and no energy is lost; one that continues from the suspect shows a reset.
"""

from ..codes import METER_IMPOSSIBLE, METER_RESET
from ..compat import const

_SUSPECT_MS = const(900_000)  # a suspect that stands still this long was a reset with no load


class Counter:
    def __init__(self, per_minute: int, wrap: int | None, refresh_ms: int) -> None:
        self.fault = 0  # what the last `offer` found, as a METER_FAULT value
        self.doubtful = False  # the last step may be short of the truth
        self.per_minute = per_minute
        self._wrap = wrap
        self._refresh_ms = refresh_ms
        self.count: int | None = None  # the last that was believed
        self.age_ms = 0
        self._suspect: int | None = None
        self._suspect_age_ms = 0  # since it was last seen
        self._suspected_ms = 0  # since it was first seen

    def elapse(self, ms: int) -> None:
        if self.count is not None:
            self.age_ms += ms
        if self._suspect is not None:
            self._suspect_age_ms += ms
            self._suspected_ms += ms

    def offer(self, count: int) -> int | None:
        """The counts gained, or None if `count` is not believed."""
        self.fault = 0
        self.doubtful = False
        if count < 0 or (self._wrap and count >= self._wrap):
            self.fault = METER_IMPOSSIBLE
            return None
        if self.count is None:
            self.believe(count)  # a baseline, not consumption
            return 0

        direct = self._step(self.count, count, self.age_ms)
        if self._suspect is not None:
            step = self._step(self._suspect, count, self._suspect_age_ms)
            if step == 0 and self._suspected_ms < _SUSPECT_MS:
                self._suspect_age_ms = 0
                return None
            if step is not None and (direct is None or step < direct):
                self.fault = METER_RESET
                self.doubtful = True
                self.believe(count)
                return step

        if direct is not None:
            # After a long silence a small counter may have wrapped more than once.
            self.doubtful = self._wrap is not None and self.most(self.age_ms) >= self._wrap
            self.believe(count)
            return direct
        if self._suspect is None:
            self.fault = METER_IMPOSSIBLE
        self._suspect = count
        self._suspect_age_ms = self._suspected_ms = 0
        return None

    def believe(self, count: int | None) -> None:
        """Go on from `count` or, with None, from the next count that is offered."""
        self.count = count
        self.age_ms = 0
        self._suspect = None

    def most(self, ms: int) -> int:
        """The most counts that can come in `ms`."""
        return self.per_minute * ((ms + self._refresh_ms + 999) // 1000) // 60 + 1

    def _step(self, before: int, after: int, ms: int) -> int | None:
        step = after - before
        if step < 0 and self._wrap:
            step += self._wrap
        return step if 0 <= step <= self.most(ms) else None
