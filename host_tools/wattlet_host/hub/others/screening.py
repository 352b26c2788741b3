"""Compares a running total with the power that the device reports, before the agent sees it.

The agent bounds each step by the rating. That is not enough for a total that comes seldom:

- Between two reports, the rating allows a large spike. So a rise that the power does not explain
  waits for the next total. If that is as high, the rise was real. If it is lower, it was a spike.
- Many devices repeat an old total until they next read their meter. The agent would take that for
  no use, and then for an impossible jump. So a total that stands still under load is withheld.

Neither waits for ever. All times are Unix milliseconds.
"""

from typing import NamedTuple

_HOUR_MS = 3_600_000
_UNEXPLAINED_MWH = 50_000  # a rise this small is never held
_STALE_MWH = 20_000  # above the step of the coarsest totals
_HOLD_MS = 900_000
_STALE_MS = _HOUR_MS + 300_000


class Total(NamedTuple):
    mwh: int
    at_ms: int
    doubtful: bool = False  # the device's power says that it is wrong


class Screen:
    """For one total: import or export. `last` is the one that the agent has saved, if any."""

    def __init__(self, last: int | None, caches: bool) -> None:
        self.last = last  # that was passed on
        self.held: Total | None = None
        self.stale = False
        self.passed_ms = 0  # when a total was last passed on
        self._caches = caches
        self._changed_ms = 0
        self._mw = self._mw_at_ms = 0
        self._least_mwh = self._most_mwh = 0.0  # what the power gives since the last change

    def note_power(self, mw: int | None, at_ms: int) -> None:
        """`mw` flows this total's way. With None, it is as before."""
        mw = self._mw if mw is None else max(0, mw)
        if self._mw_at_ms:
            hours = min(at_ms - self._mw_at_ms, _STALE_MS) / _HOUR_MS
            self._least_mwh += min(mw, self._mw) * hours
            self._most_mwh += max(mw, self._mw) * hours
        self._mw, self._mw_at_ms = mw, at_ms

    def offer(self, mwh: int, at_ms: int) -> list[Total]:
        """The totals to pass on now, oldest first."""
        passed = []
        if held := self.held:
            if mwh == held.mwh and self._caches:
                return self.overdue(at_ms)
            self.held = None
            if mwh >= held.mwh:
                passed.append(self._pass(held))
                self._most_mwh = self._mw * (at_ms - held.at_ms) / _HOUR_MS
        self.stale = mwh == self.last and self._least_mwh > _STALE_MWH
        if self.stale:
            if at_ms - self._changed_ms < _STALE_MS:
                return []
            self.stale, self.last = False, None
            return [self._pass(Total(mwh, at_ms, doubtful=True))]
        if self.last is not None and mwh - self.last > 2 * self._most_mwh + _UNEXPLAINED_MWH:
            self.held = Total(mwh, at_ms)
            return passed
        return [*passed, self._pass(Total(mwh, at_ms))]

    def overdue(self, now_ms: int) -> list[Total]:
        """A rise that nothing has confirmed or denied is passed on in the end, as doubtful."""
        held = self.held
        if not held or now_ms - held.at_ms < _HOLD_MS:
            return []
        self.held = None
        return [self._pass(held._replace(doubtful=True))]

    def _pass(self, total: Total) -> Total:
        if total.mwh != self.last or not self._changed_ms:
            self._changed_ms = total.at_ms
            self._least_mwh = self._most_mwh = 0.0
        self.last, self.passed_ms = total.mwh, total.at_ms
        return total
