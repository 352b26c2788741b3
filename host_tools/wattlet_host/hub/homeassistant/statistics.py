"""Writes hourly history into Home Assistant, so that late readings land in their own hours.

- Home Assistant keeps a running total for each hour. A late reading or a correction therefore
  changes every total after it.
- Totals are worked out from the store, compared with those that Home Assistant has, and written
  where they differ. Nothing is ever added to a total there, so a repeat counts nothing twice.
- The statistics are the hub's own ("external"). Those of a sensor are written by Home Assistant,
  which would add an outage's energy again when the sensor's total jumps.
- An hour with no readings gets no row. Rows from before the hub's first reading are kept, and the
  total goes on from the last of them.
- What is in memory only saves work. After any failure, all history is compared again.
"""

import math
import time
from collections import deque
from typing import Self

from ...facility import Facility
from ..service import Hub
from . import sources
from .recorder import Recorder, Statistic, TokenError
from .sources import HOUR_S, Source

_NAME = "Home Assistant's history"  # of the job and its lease
_TURN_S = 5
_WORK_S = 5  # in one turn, which must end before its lease does
_DUTY, _LONGEST_REST_S = 30, 900  # after a round, it rests this many times as long as it worked
_DAY_S = 86_400
_PIECE_S = 60 * _DAY_S  # in one request
_PLACES = 6  # a milliwatt-hour, in kWh


class Statistics:
    """A round goes through all nodes, from the first day on which any reading has changed."""

    def __init__(self, hub: Hub, recorder: Recorder) -> None:
        self._hub, self._recorder = hub, recorder
        self._refused: TokenError | None = None
        self._forget()

    def __enter__(self) -> Self:
        self._hub.jobs.every(_TURN_S, _NAME, self.turn)
        return self

    def __exit__(self, *_: object) -> None:
        self._recorder.close()

    def turn(self) -> None:
        if self._refused:
            raise self._refused.with_traceback(None)
        try:
            self._recorder.check()  # if it was restarted, it may have lost what it had queued
            if self._waiting or time.monotonic() >= self._rest_until:
                self._work()
        except Exception as error:
            self._refused = error if isinstance(error, TokenError) else None
            self._forget()
            raise

    def _forget(self) -> None:
        self._versions: dict[int, int] = {}
        self._revision: object = None
        self._waiting: deque[str] = deque()  # nodes, in this round
        self._since = 0
        self._worked_s = self._rest_until = 0.0
        # The total before its first hour, and before each midnight (UTC) since.
        self._totals: dict[str, dict[int, float]] = {}
        self._written: dict[str, Statistic] = {}

    def _work(self) -> None:
        began, now, store = time.monotonic(), int(self._hub.clock()), self._hub.store
        end = now - now % HOUR_S + HOUR_S
        versions = store.readings.day_versions(0, end)
        facility = Facility(store, now)
        if not self._waiting:
            self._begin_round(facility, versions)
        while self._waiting and time.monotonic() - began < _WORK_S:
            if node := facility.tree.nodes.get(self._waiting[0]):
                for source in sources.of_node(facility, node):
                    self._bring_up_to_date(source, end)
            self._waiting.popleft()
        self._worked_s += time.monotonic() - began
        if not self._waiting:
            self._rest_until = time.monotonic() + min(_DUTY * self._worked_s, _LONGEST_REST_S)

    def _begin_round(self, facility: Facility, versions: dict[int, int]) -> None:
        changed = [day for day, version in versions.items() if self._versions.get(day) != version]
        if facility.revision != self._revision or self._versions.keys() - versions.keys():
            changed = [0]
        self._versions, self._revision, self._worked_s = versions, facility.revision, 0
        if changed:
            self._since = min(changed)
            self._waiting.extend(sources.nodes(facility))

    def _bring_up_to_date(self, source: Source, end: int) -> None:
        statistic, first = source.statistic, source.first
        totals = self._totals.get(statistic.id)
        if not totals or min(totals) != first:
            earlier = self._recorder.sums(statistic, 0, first)
            totals = self._totals[statistic.id] = {first: earlier[max(earlier)] if earlier else 0.0}
        since = max(source.reach(max(self._since, first)), first)
        begin = max(mark for mark in totals if mark <= since)
        total = totals[begin]
        for start in range(begin, end, _PIECE_S):
            hours = range(start, min(start + _PIECE_S, end), HOUR_S)
            theirs = self._recorder.sums(statistic, start, hours.stop)
            rows = {}
            for hour, amount in zip(hours, source.hourly(start, hours.stop).tolist(), strict=True):
                if hour % _DAY_S == 0:
                    totals[hour] = total
                known = not math.isnan(amount)
                total += amount if known else 0
                rounded = round(total, _PLACES)
                if (known or hour in theirs) and theirs.get(hour) != rounded:
                    rows[hour] = rounded
            if rows or self._written.get(statistic.id) != statistic:  # its name may be new
                self._recorder.write(statistic, rows)
                self._written[statistic.id] = statistic
