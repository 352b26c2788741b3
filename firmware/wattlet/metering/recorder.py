"""Places what one meter measured into clock-aligned intervals, and closes them.

The meter hands over stretches of running time, each with its amount. They join the backlog,
which ends now (less what the meter has yet to report), and leave it from the old end into the
open interval. Usually that happens at once. The backlog grows only while the time is unknown or
the flash refuses, and one rule then covers every case:

- After a step forward the backlog starts past the open interval, which closes short.
- After a step back it starts before the open interval, which stays open and takes it all.
- A stretch that spans a boundary is split in proportion, and flagged as estimated.

While the time is unknown, a mark in the journal notes the registers after each interval's worth
of running time. Marks only give the backlog its shape: losing one loses no energy.

A meter with a lifetime register has a gap to fill before the backlog; see lifetime.py.
"""

from ..codes import ESTIMATED, METER_FAULT, QUESTIONABLE
from ..compat import const
from ..journal import INTERVAL, MARK, REGISTER
from .ledger import NONE
from .meter import MEASURED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..events import Events
    from ..journal import Journal, Record
    from ..timekeeper import Timekeeper
    from .ledger import Ledger
    from .meter import Meter

_CHECKPOINT_MS = const(9_000)  # with a poll each second, a cut loses at most 10 s
_SLACK_MS = const(10_000)  # a correction of drift, or a split, this small is not flagged
_REGISTER_EVERY = const(96)  # intervals
_WORK = const(8)  # steps to one `settle`, which bounds a poll to a few flash writes


class Recorder:
    def __init__(
        self,
        meter: "Meter",
        ledger: "Ledger",
        journal: "Journal",
        time: "Timekeeper",
        events: "Events",
    ) -> None:
        self.meter = meter
        self.ledger = ledger
        self.busy = False  # there is more to place, and nothing to wait for
        self.on_close: Callable[[int, int, int, int], None] | None = None
        self._journal = journal
        self._time = time
        self._events = events
        self._length_ms = ledger.minutes * 60_000
        self._slack_ms = 0  # none for an interval that a boot or a jump touched
        self._waited = bool(ledger.backlog_ms)
        self._marked = (ledger.drained_ms + ledger.backlog_ms) // self._length_ms
        self._register_period = NONE
        self.dirty = False  # there is something to checkpoint
        self._saved_ticks = time.ticks
        self._refused = False  # the flash refused an interval, at `_refused_ticks`
        self._refused_ticks = 0

    def add(self, ms: int, forward: int, reverse: int, quality: int) -> None:
        ledger = self.ledger
        ledger.pending[0] += forward
        ledger.pending[1] += reverse
        ledger.backlog_ms += ms
        ledger.backlog_quality |= quality

    def fault(self, cause: int) -> None:
        self._events.log(METER_FAULT, cause, self.ledger.index)

    def elapse(self, ms: int) -> None:
        self._tend(ms)

    def sample(self) -> None:
        self._tend(0)
        if self._time.since(self._saved_ticks) >= _CHECKPOINT_MS:
            self.checkpoint()

    def checkpoint(self, always: bool = False) -> None:
        """Save the ledger, unless nothing has been used since it was saved."""
        self._saved_ticks = self._time.ticks
        if self.dirty or always:
            if self.meter.lifetime and self._time.known:
                self.meter.lifetime.note_time(self)
            self.dirty = not self.ledger.save(self._time.seconds())

    def backlog_start_ms(self) -> int:
        """The Unix time of the backlog's old end."""
        time = self._time
        return time.minute * 60_000 + time.ms - self.meter.behind_ms - self.ledger.backlog_ms

    def _tend(self, ms: int) -> None:
        """Let `ms` pass or, if that is 0, take a sample."""
        pending, remainder = self.ledger.pending, self.meter.remainder
        steps, forward, reverse = pending[0] + pending[1], remainder[0], remainder[1]
        if ms:
            self.meter.elapse(ms, self)
        else:
            self.meter.sample(self)
        if steps != pending[0] + pending[1] or forward != remainder[0] or reverse != remainder[1]:
            self.dirty = True
        if self._time.known:
            self._settle()
        else:
            self._waited = True
            self._mark()

    def _settle(self) -> None:
        ledger, time, lifetime = self.ledger, self._time, self.meter.lifetime
        self.busy = False
        if lifetime and lifetime.awaited:
            return
        for _ in range(_WORK):
            gap_ms = lifetime.gap_ms(self) if lifetime else 0
            # The old end of the gap, or else of the backlog: `ms` into the Unix minute `minute`.
            ms = time.ms - self.meter.behind_ms - ledger.backlog_ms - gap_ms
            minute = max(0, time.minute + ms // 60_000)
            ms %= 60_000
            wanted = minute - minute % ledger.minutes
            if ledger.start == NONE:
                ledger.claim(wanted)
            elif wanted > ledger.start or (wanted < ledger.start and ledger.is_free(wanted)):
                follows = minute == ledger.start + ledger.minutes and not ms
                if not self._close():
                    self._waited = True
                    return
                self._slack_ms = _SLACK_MS if follows else 0
            elif gap_ms or ledger.backlog_ms or ledger.backlog_quality:
                room_ms = (ledger.start + ledger.minutes - minute) * 60_000 - ms
                if lifetime and gap_ms:
                    lifetime.place(room_ms, self)
                else:
                    self._place(room_ms)
            else:
                return
        self.busy = True

    def _place(self, room_ms: int) -> None:
        """Move the backlog's oldest stretch, or as much as fits, into the open interval."""
        ledger = self.ledger
        ms, quality = ledger.backlog_ms, ledger.backlog_quality
        forward = ledger.pending[0] - ledger.placed[0]
        reverse = ledger.pending[1] - ledger.placed[1]
        mark = self._next_mark() if ledger.mark != NONE else None
        if mark:
            _, _, quality, run_s, marked_forward, marked_reverse = mark
            ms = run_s * 1000 - ledger.drained_ms
            if quality & ESTIMATED:
                quality |= MEASURED
            forward = min(forward, max(0, marked_forward - self._as_marked(0, ledger.placed)))
            reverse = min(reverse, max(0, marked_reverse - self._as_marked(1, ledger.placed)))
        if forward or reverse:
            quality |= MEASURED
        if ms > room_ms:
            if quality & MEASURED and (self._waited or ms > _SLACK_MS):
                quality |= ESTIMATED
                if not mark:
                    ledger.backlog_quality = quality
            forward = forward * room_ms // ms
            reverse = reverse * room_ms // ms
            ms = room_ms
        ledger.placed[0] += forward
        ledger.placed[1] += reverse
        ledger.fill(ms, quality)
        ledger.backlog_ms -= ms
        ledger.drained_ms += ms
        if not ledger.backlog_ms and not mark:
            ledger.backlog_quality = ledger.drained_ms = self._marked = 0
            ledger.mark = NONE
            self._waited = False
        elif not ledger.backlog_ms:
            ledger.backlog_quality |= quality  # one more pass takes what came after the mark

    def _close(self) -> bool:
        ledger, time = self.ledger, self._time
        forward, reverse = ledger.placed
        if ledger.quality & MEASURED:
            if self._refused and time.since(self._refused_ticks) < _CHECKPOINT_MS:
                return False
            quality = ledger.quality & ~MEASURED
            excess = ledger.filled_ms - self._length_ms
            if abs(excess) > self._slack_ms:
                quality |= QUESTIONABLE | ESTIMATED if excess > 0 else QUESTIONABLE
            records: list[Record] = [
                (INTERVAL, ledger.index, quality, ledger.start, forward, reverse)
            ]
            end = ledger.start + ledger.minutes
            period = end // (ledger.minutes * _REGISTER_EVERY)
            if period != self._register_period:
                totals = ledger.closed[0] + forward, ledger.closed[1] + reverse
                records.append((REGISTER, ledger.index, 0, end, totals[0], totals[1]))
            self.checkpoint(always=True)
            self._refused = not self._journal.append(*records)
            if self._refused:
                self._refused_ticks = time.ticks
                return False
            self._register_period = period
            ledger.book(forward, reverse)  # first, so that a failure below cannot repeat it
            if self.on_close:
                self.on_close(end - ledger.minutes, forward, reverse, quality)
            return True
        ledger.book(forward, reverse)
        return True

    def _mark(self) -> None:
        ledger = self.ledger
        run_ms = ledger.drained_ms + ledger.backlog_ms
        if run_ms // self._length_ms == self._marked:
            return
        self._marked = run_ms // self._length_ms
        if ledger.mark == NONE:
            ledger.mark = self._journal.head
        self.checkpoint(always=True)  # first, so that no mark is ever ahead of the ledger
        # A mark's time is in running seconds; ESTIMATED says that something was measured.
        quality = ledger.backlog_quality | (ESTIMATED if ledger.backlog_quality & MEASURED else 0)
        forward, reverse = self._as_marked(0, ledger.pending), self._as_marked(1, ledger.pending)
        mark = (MARK, ledger.index, quality, run_ms // 1000, forward, reverse)
        if not self.dirty and self._journal.append(mark):
            ledger.backlog_quality = 0

    def _as_marked(self, side: int, unclosed: list[int]) -> int:
        """A register as marks hold it: without what gaps have added."""
        lifetime = self.meter.lifetime
        bridged = lifetime.bridged[side] if lifetime else 0
        return self.ledger.closed[side] + unclosed[side] - bridged

    def _next_mark(self) -> "Record | None":
        ledger = self.ledger
        for after, record in self._journal.read(ledger.mark, self._journal.head):
            kind, meter, _, run_s, _, _ = record
            ahead = 0 < run_s * 1000 - ledger.drained_ms <= ledger.backlog_ms
            if kind == MARK and meter == ledger.index and ahead:
                return record
            ledger.mark = after
        ledger.mark = NONE
        return None
