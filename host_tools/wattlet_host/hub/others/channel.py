"""One channel of a device, such as a relay or a clamp: from its reports to the agent's meter."""

import logging
from collections import deque
from typing import Any

from ...store.others import OtherDevice
from .meters import TotalsMeter, WattsMeter
from .reports import MAINS_W, Report
from .screening import Screen, Total

log = logging.getLogger(__name__)

_ROUNDING_MWH = 10  # the difference of two rounded totals can fall by this much
_OVER_RATING = 3  # so many different powers in a row show that the assumed rating is too low


class Channel:
    """`notes` holds what is known of it, and is saved. When that changes, it needs a new meter.

    For each burst of reports: `learn` from it, `make_meter` if need be, `take` it, and then `feed`
    the meter and poll the agent for as long as there is more.
    """

    def __init__(
        self, key: str, notes: dict[str, Any], device: OtherDevice, silence_ms: int, caches: bool
    ) -> None:
        self.meter: TotalsMeter | WattsMeter
        self._name = "main" if key == "0" else f"channel-{key}"
        self._notes = notes
        self._device = device
        self._silence_ms = silence_ms
        self._caches = caches
        self._screens: list[Screen] = []
        self._waiting: deque[list[Total | None]] = deque()
        self._powers_over: set[int] = set()
        self._power_mw: int | None = None
        self._heard_ms = 0

    def learn(self, report: Report) -> bool:
        """Put the report the building's way round. True if the meter no longer fits."""
        notes, before = self._notes, self._shape()
        self._separate(report)
        if self._device.reverse:
            report.import_mwh, report.export_mwh = report.export_mwh, report.import_mwh
        if report.power_mw and self._device.reverse != self._device.negate_power:
            report.power_mw = -report.power_mw
        if report.import_mwh is not None:
            notes["import"] = True
        if report.export_mwh is not None:
            notes["export"] = True
        if report.source:
            notes["source"] = report.source
        notes.setdefault("rated_w", report.rated_w)
        if report.power_mw is not None:
            if -self._rated_w() * 1000 <= report.power_mw < 0:
                notes["negative"] = True
            self._check_rating(abs(report.power_mw))
        return before != self._shape()

    def make_meter(self) -> TotalsMeter | WattsMeter:
        counts, export, rated_w = self._shape()
        if counts:
            self.meter = TotalsMeter(
                self._name, rated_w, export, self._silence_ms, lambda: self._notes.get("source", 0)
            )
        else:
            self.meter = WattsMeter(self._name, rated_w, export, self._silence_ms)
            self.meter.milliwatts = self._power_mw
        self._screens = []
        return self.meter

    def take(self, report: Report, at_ms: int) -> None:
        meter, power_mw = self.meter, report.power_mw
        self._heard_ms = at_ms
        if power_mw is not None and abs(power_mw) > meter.rated * 1250:
            power_mw = None
        if power_mw is not None:
            self._power_mw = power_mw
        if isinstance(meter, WattsMeter):
            # Most devices send the power only when it changes, so any report renews it.
            meter.milliwatts = self._power_mw if report.power_mw is None else report.power_mw
            return
        if not self._screens:  # only now has the agent restored the counts
            self._screens = [Screen(each.count, self._caches) for each in meter.counters]
        given = [report.import_mwh, report.export_mwh]
        if given[1] is not None and not self._notes.get("import"):
            given[0] = 0
        passed = []
        for screen, mwh, sign in zip(self._screens, given, (1, -1), strict=False):
            screen.note_power(power_mw and sign * power_mw, at_ms)
            unheard = 0 < screen.passed_ms < at_ms - self._silence_ms // 2
            if mwh is None and unheard and given != [None, None] and not screen.held:
                mwh = screen.last  # a total that is sent only when it changes
            passed.append([] if mwh is None else screen.offer(mwh, at_ms))
        self._queue(passed)

    def feed(self, now_ms: int) -> bool:
        """Give the meter the oldest totals that wait. False if there are none."""
        if not self._waiting and any(screen.held for screen in self._screens):
            self._queue([screen.overdue(now_ms) for screen in self._screens])
        if not self._waiting or not isinstance(self.meter, TotalsMeter):
            return False
        totals = self.meter.totals = self._waiting.popleft()
        self.meter.late_ms = now_ms - max(total.at_ms for total in totals if total)
        return True

    def demand(self, now_ms: int) -> int | None:
        """The device's own figure in milliwatts, or else one that is worked out from its totals."""
        if now_ms - self._heard_ms > self._silence_ms:
            return None
        return self.meter.demand() if self._power_mw is None else self._power_mw

    def _queue(self, passed: list[list[Total]]) -> None:
        """While one total is held or stale, the other's repeats must not close the interval."""
        waits = any(screen.held or screen.stale for screen in self._screens)
        counters = self.meter.counters if isinstance(self.meter, TotalsMeter) else []
        by_time: dict[int, list[Total | None]] = {}
        for side, totals in enumerate(passed):
            for total in totals:
                if not (waits and total.mwh == counters[side].count):
                    by_time.setdefault(total.at_ms, [None, None])[side] = total
        self._waiting += [by_time[at_ms] for at_ms in sorted(by_time)]

    def _separate(self, report: Report) -> None:
        """Shelly's `aenergy` includes the export, and a message may give only one of the two."""
        notes = self._notes
        if report.export_mwh is not None and (report.both_mwh is not None or "imported" in notes):
            notes["returned"] = report.export_mwh
        if report.both_mwh is not None:
            imported = max(0, report.both_mwh - notes.get("returned", 0))
            if 0 < notes.get("imported", 0) - imported <= _ROUNDING_MWH:
                imported = notes["imported"]
            report.import_mwh = notes["imported"] = imported
            report.export_mwh = notes.get("returned")

    def _check_rating(self, mw: int) -> None:
        if self._device.rated_w or not self._rated_w() * 1000 < mw <= MAINS_W * 1000:
            self._powers_over.clear()
            return
        self._powers_over.add(mw)
        if len(self._powers_over) >= _OVER_RATING:
            self._notes["rated_w"] = rated_w = 2 * -(-min(self._powers_over) // 1_000_000) * 1000
            self._powers_over.clear()
            log.warning(
                "%s reports %d W, so its rating is now taken to be %d W. To state it, run:"
                " wattlet device set %s --rated WATTS",
                *(self._device.name, mw // 1000, rated_w, self._device.name),
            )

    def _rated_w(self) -> int:
        return self._device.rated_w or int(self._notes.get("rated_w", 0))

    def _shape(self) -> tuple[bool, bool, int]:
        """Whether it has totals, whether it has export, and its rating."""
        notes = self._notes
        counts = bool(notes.get("import") or notes.get("export"))
        return counts, bool(notes.get("export" if counts else "negative")), self._rated_w()
