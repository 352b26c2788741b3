"""The agent's meters, fed with what a device reports."""

from collections.abc import Callable

from wattlet.codes import METER_RESET, QUESTIONABLE
from wattlet.metering.count import CountMeter
from wattlet.metering.counter import Counter
from wattlet.metering.power import PowerMeter
from wattlet.metering.recorder import Recorder

from .screening import Total

_REFRESH_MS = 60_000  # most devices add to their totals once a minute
_FROM_ZERO_MS = 900_000


class _RestartingCounter(Counter):
    """A count that restarts often, and is seen so seldom that a restart can look like a glitch."""

    _fallen: int | None = None  # the first count below the believed one

    def offer(self, count: int) -> int | None:
        believed, fallen = self.count, self._fallen
        most = self.most(min(self.age_ms, _FROM_ZERO_MS))
        gain = super().offer(count)
        if gain is None:
            if fallen is None and believed is not None and 0 <= count < believed:
                self._fallen = count
            return None
        self._fallen = None
        if fallen is not None and believed is not None and fallen <= count <= fallen + most:
            self.doubtful = True
            if self.fault == METER_RESET and count <= most and 2 * fallen < believed:
                return count  # it began again from zero, so all of it is new
        return gain


class TotalsMeter(CountMeter):
    """Set `totals` and `late_ms`, and poll the agent. Totals may be given after their time."""

    def __init__(
        self, name: str, rated_w: int, export: bool, silence_ms: int, source: Callable[[], int]
    ) -> None:
        self.totals: list[Total | None] = [None, None]  # import and export
        self.late_ms = 0
        super().__init__(
            lambda: self._count(0),
            rated_w,
            1000,
            1,
            name=name,
            read_export=(lambda: self._count(1)) if export else None,
            silence_ms=silence_ms,
            lifetime=True,
            read_identity=source,
        )
        self.counters = [
            _RestartingCounter(each.per_minute, None, _REFRESH_MS) for each in self.counters
        ]

    def sample(self, recorder: Recorder) -> None:
        if any(total and total.doubtful for total in self.totals):
            recorder.add(0, 0, 0, QUESTIONABLE)
        # Just after a start, the time before this total is in the gap, and not behind the meter.
        after_gap = self.lifetime and self.lifetime.awaited
        late_ms = min(self.late_ms, self.behind_ms)
        self._shift(-late_ms)
        super().sample(recorder)
        self._shift(self.late_ms if after_gap and not self.behind_ms else late_ms)
        self.totals, self.late_ms = [None, None], 0

    def _count(self, side: int) -> int | None:
        total = self.totals[side]
        return total.mwh if total else None

    def _shift(self, ms: int) -> None:
        self.behind_ms += ms
        for counter in self.counters:
            counter.age_ms = max(0, counter.age_ms + ms)


class WattsMeter(PowerMeter):
    """For a channel that gives no total. Set `milliwatts`, and poll the agent."""

    def __init__(self, name: str, rated_w: int, export: bool, silence_ms: int) -> None:
        self.milliwatts: int | None = None
        super().__init__(
            self._take, rated_w, name=name, export=export, derived=True, silence_ms=silence_ms
        )

    def _take(self) -> int | None:
        milliwatts, self.milliwatts = self.milliwatts, None
        return milliwatts
