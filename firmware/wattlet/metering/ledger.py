"""The part of a meter's state that survives a power cut, and its checkpoint.

The lifetime register is `closed + pending`, and an interval moves an amount from one to the
other, so intervals add up to the register whatever happens to the clock. A checkpoint is written
before each interval goes into the journal; at boot, intervals found past the checkpoint are
booked again (restoring.py). Checkpoints alternate between two files, so a torn or damaged one
leaves the other.
"""

from binascii import crc32

from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..flash import Flash
    from ..journal import Journal
    from .meter import Meter

NONE = const(-1)
_SKIP_MINUTES = const(60)


class Ledger:
    def __init__(
        self, flash: "Flash", journal: "Journal", meter: "Meter", index: int, minutes: int
    ) -> None:
        # Amounts are in steps of the register, forward and reverse.
        self.closed = [0, 0]  # in the journal
        self.pending = [0, 0]  # metered since
        self.placed = [0, 0]  # the part of `pending` that is in the open interval
        self.saved = [0, 0]  # the register in the newest checkpoint: the most that may be shown

        self.start = NONE  # of the open interval, as a Unix minute
        self.filled_ms = 0
        self.quality = 0

        # The backlog: time that was metered, but is not yet in any interval.
        self.backlog_ms = 0
        self.backlog_quality = 0
        self.drained_ms = 0  # how much of this backlog has been placed
        self.mark = NONE  # the record number from which to look for its marks

        # No interval starts at or after `unused_from`, nor from `free_from` up to `free_to`.
        self.unused_from = self.free_from = self.free_to = 0

        self.saved_at = 0  # Unix seconds
        self.index = index
        self.minutes = minutes
        self.flash = flash
        self._journal = journal
        self._meter = meter
        self.generation = 0
        # A meter keeps its register for as long as it keeps its name and unit.
        channel = meter.channels()[0]
        key = crc32(f"{meter.name}/{channel.get('uom')}/{meter.exponent}".encode())
        self.file = f"state/m{key:x}"  # with "a" for even generations, and "b" for odd
        from .restoring import restore

        self.restored = restore(self, journal, meter)

    def is_free(self, minute: int) -> bool:
        """Whether an interval at `minute` lies in a stretch that the clock once jumped over."""
        return self.free_from <= minute <= self.free_to - self.minutes

    def claim(self, minute: int) -> None:
        """Open the interval at `minute` or, if that was used before, the first that never was.

        The last long jump is remembered, so that a clock wrongly set years ahead and then
        corrected does not stop intervals for years.
        """
        if self.is_free(minute):
            self.free_from = minute + self.minutes
        else:
            if minute < self.unused_from:
                minute = self.unused_from + -self.unused_from % self.minutes
            elif minute - self.unused_from > _SKIP_MINUTES:
                self.free_from, self.free_to = self.unused_from, minute
            self.unused_from = minute + self.minutes
        self.start = minute

    def fill(self, ms: int, quality: int) -> None:
        """So much more of the open interval is accounted for."""
        self.quality |= quality
        self.filled_ms = min(self.filled_ms + ms, 2 * self.minutes * 60_000)

    def book(self, forward: int, reverse: int) -> None:
        """The open interval is in the journal with these amounts."""
        for side, amount in ((0, forward), (1, reverse)):
            self.closed[side] += amount
            self.pending[side] = max(0, self.pending[side] - amount)
            self.placed[side] = 0
        self.start = NONE
        self.filled_ms = self.quality = 0

    def save(self, now: int) -> bool:
        generation = (self.generation + 1) & 0xFF
        fields = [
            generation,
            now,
            self._journal.head,
            self._journal.revision,
            self.index,
            self.minutes,
            self.closed + self.pending + self.placed + self._meter.remainder,
            (self.start, self.filled_ms, self.quality),
            (self.backlog_ms, self.backlog_quality, self.drained_ms, self.mark),
            (self.unused_from, self.free_from, self.free_to),
        ]
        if self._meter.lifetime:  # the first release ignores a further field
            fields.append(self._meter.lifetime.fields())
        while not self.flash.save(self.file + "ab"[generation & 1], fields):
            if not (self.flash.full and self._journal.drop_oldest(keep=1)):
                return False
        self.generation = generation
        self.saved_at = now
        self.note_saved()
        return True

    def note_saved(self) -> None:
        for side in (0, 1):
            self.saved[side] = self.closed[side] + self.pending[side]
