"""What a meter with a lifetime register of its own counted while the device was off.

- Each checkpoint holds the counts that go with its register, and the time up to which energy has
  been placed in intervals. After a boot, the gap runs from that time to the backlog's old end.
- The rise from the saved counts to the first new ones is the gap's amount. It stays out of the
  register until the time is known, since only then can it be held to the meter's rating. It is in
  each checkpoint meanwhile, so further power cuts only add to it.
- It is then spread evenly over the gap, and flagged as estimated.
- A new identity, a count that has fallen, or a rise beyond the rating means another meter. The gap
  is then left empty.
- No interval closes until the meter has answered.
"""

from ..codes import ESTIMATED, METER_RESET, QUESTIONABLE
from ..compat import const
from .meter import MEASURED, ask

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .count import CountMeter
    from .meter import Read
    from .recorder import Recorder

_MOST_INTERVALS = const(3_000)  # a longer gap is spread over its last so many, to spare the ring
_DAY_MS = const(86_400_000)  # what a gap of unknown length is held to
_ANY_AGE_DAYS = const(10_000)


class Lifetime:
    def __init__(self, meter: "CountMeter", read_identity: "Read | None") -> None:
        self.awaited = 0  # bit n is set while counter n has only its saved count
        self.bridged = [0, 0]  # the steps that gaps have ever added to the register
        self._meter = meter
        self._read_identity = read_identity
        self._identity: int | None = None
        self._gap: list[int] | None = None  # forward and reverse steps that are not yet placed
        self._placed_to_ms = 0  # a Unix time, or 0 if none was ever known
        self._gap_ms = 0
        self._quality = MEASURED | ESTIMATED

    def fields(self) -> "tuple[Any, ...]":
        """For a checkpoint."""
        counts = [counter.count for counter in self._meter.counters]
        return self._identity, counts, self._placed_to_ms, self._gap, self.bridged

    def restore(self, fields: "list[Any]", forward: int, reverse: int) -> None:
        """`forward` and `reverse` are the steps that the journal had beyond this checkpoint."""
        self._identity, counts, self._placed_to_ms, gap, self.bridged = fields
        for side, counter in enumerate(self._meter.counters[: len(counts)]):
            counter.count = counts[side]
            self.awaited |= (counter.count is not None) << side
        if self.awaited:
            gap = gap or [0, 0]
            self._gap = [gap[0] - forward, gap[1] - reverse]

    def note_time(self, recorder: "Recorder") -> None:
        """Before a checkpoint, if the time is known."""
        if not self._gap:
            self._placed_to_ms = recorder.backlog_start_ms()

    def check_identity(self, recorder: "Recorder") -> None:
        identity = ask(self._read_identity) if self._read_identity else None
        if identity is None or identity == self._identity:
            return
        if self._identity is not None:
            if self.awaited:
                self._gap, self.awaited = None, 0
            for counter in self._meter.counters:
                counter.believe(None)
            recorder.fault(METER_RESET)
            recorder.add(0, 0, 0, QUESTIONABLE)
        self._identity = identity

    def offer(self, side: int, count: int, recorder: "Recorder") -> int | None:
        """As `Counter.offer`, but the first rise after a boot goes to the gap."""
        counter = self._meter.counters[side]
        if counter.count is None:
            recorder.dirty = True  # a baseline is worth a checkpoint
        if not self.awaited >> side & 1:
            return counter.offer(count)
        counter.age_ms = _ANY_AGE_DAYS * _DAY_MS
        gain = counter.offer(count)
        counter.age_ms = 0
        if gain is None:
            return None
        self.awaited ^= 1 << side
        if counter.fault:
            self._gap = None
            return gain
        counter.doubtful = False
        if self._gap:
            self._gap[side] += self._meter.steps(side, gain)
        return 0

    def give_up(self, side: int) -> None:
        """One register is silent while the other answers, and must not hold up the intervals."""
        if self.awaited >> side & 1:
            self.awaited ^= 1 << side
            self._meter.counters[side].believe(None)

    def gap_ms(self, recorder: "Recorder") -> int:
        """How much time is left to fill before the backlog, once the time is known."""
        gap = self._gap
        if not gap:
            return 0
        end_ms = recorder.backlog_start_ms()
        ms = end_ms - self._placed_to_ms if self._placed_to_ms else -1
        gap[0], gap[1] = max(0, gap[0]), max(0, gap[1])
        most = self._meter.most_steps(_DAY_MS if ms < 0 else ms)
        if not self._gap_ms and max(gap) > most:
            recorder.fault(METER_RESET)
        elif ms > 0:
            most_ms = _MOST_INTERVALS * recorder.ledger.minutes * 60_000
            if ms > most_ms:
                self._placed_to_ms = end_ms - most_ms
                self._quality |= QUESTIONABLE
            self._gap_ms = min(ms, most_ms)
            return self._gap_ms
        elif gap[0] or gap[1]:
            recorder.add(0, gap[0], gap[1], self._quality | QUESTIONABLE)
            recorder.dirty = True
        self._gap = None
        return 0

    def place(self, room_ms: int, recorder: "Recorder") -> None:
        """Move the gap, or as much of it as fits, into the open interval."""
        gap, ledger = self._gap or [0, 0], recorder.ledger
        ms = min(room_ms, self._gap_ms)
        for side in (0, 1):
            steps = gap[side] * ms // self._gap_ms
            gap[side] -= steps
            self.bridged[side] += steps
            ledger.pending[side] += steps
            ledger.placed[side] += steps
        ledger.fill(ms, self._quality)
        self._placed_to_ms += ms
        recorder.dirty = True
