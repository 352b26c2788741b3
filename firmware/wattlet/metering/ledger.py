"""The part of a meter's state that survives a power cut, and its checkpoint.

The lifetime register is `closed + pending`, and an interval moves an amount from one to the
other, so intervals add up to the register whatever happens to the clock. A checkpoint is written
before each interval goes into the journal; at boot, intervals found past the checkpoint are
booked again. Checkpoints alternate between two files, so a torn or damaged one leaves the other.
"""

from binascii import crc32

from ..codes import ESTIMATED, QUESTIONABLE
from ..compat import const
from ..journal import INTERVAL, REGISTER
from .meter import MEASURED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..flash import Flash
    from ..journal import Journal
    from .meter import Meter

NONE = const(-1)
_SEARCH_CELLS = const(2_500)  # covers 96 intervals of 16 meters, and so a register of each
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

        # No interval starts at or after `_high`, nor from `_free_from` up to `_free_to`.
        self._high = self._free_from = self._free_to = 0

        self.saved_at = 0  # Unix seconds
        self.index = index
        self.minutes = minutes
        self.flash = flash
        self._journal = journal
        self._meter = meter
        self._generation = 0
        # A meter keeps its register for as long as it keeps its name and unit.
        channel = meter.channels()[0]
        key = crc32(f"{meter.name}/{channel.get('uom')}/{meter.exponent}".encode())
        self._files = (f"state/m{key:x}a", f"state/m{key:x}b")
        self.restored = self._restore()

    def is_free(self, minute: int) -> bool:
        """Whether an interval at `minute` lies in a stretch that the clock once jumped over."""
        return self._free_from <= minute <= self._free_to - self.minutes

    def claim(self, minute: int) -> None:
        """Open the interval at `minute` or, if that was used before, the first that never was.

        The last long jump is remembered, so that a clock wrongly set years ahead and then
        corrected does not stop intervals for years.
        """
        if self.is_free(minute):
            self._free_from = minute + self.minutes
        else:
            if minute < self._high:
                minute = self._high + -self._high % self.minutes
            elif minute - self._high > _SKIP_MINUTES:
                self._free_from, self._free_to = self._high, minute
            self._high = minute + self.minutes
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
        generation = (self._generation + 1) & 0xFF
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
            (self._high, self._free_from, self._free_to),
        ]
        if self._meter.lifetime:  # the first release ignores a further field
            fields.append(self._meter.lifetime.fields())
        while not self.flash.save(self._files[generation & 1], fields):
            if not (self.flash.full and self._journal.drop_oldest(keep=1)):
                return False
        self._generation = generation
        self.saved_at = now
        self._note_saved()
        return True

    def _note_saved(self) -> None:
        for side in (0, 1):
            self.saved[side] = self.closed[side] + self.pending[side]

    def _restore(self) -> bool:
        fields, other = self.flash.load(self._files[0]), self.flash.load(self._files[1])
        if not fields or (other and (other[0] - fields[0]) & 0xFF < 0x80):
            fields = other
        journal = self._journal
        if not fields:
            found = self._replay(journal.head - _SEARCH_CELLS, journal.revision, self.index)
            self._note_saved()
            return found

        wanted = self.minutes
        self._generation, self.saved_at, head, revision, index, self.minutes, amounts = fields[:7]
        self.closed, self.pending, self.placed = amounts[:2], amounts[2:4], amounts[4:6]
        self._meter.remainder = amounts[6:]
        self.start, self.filled_ms, self.quality = fields[7]
        self.backlog_ms, self.backlog_quality, self.drained_ms, self.mark = fields[8]
        self._high, self._free_from, self._free_to = fields[9]
        journal.skip_to(head)
        self._note_saved()
        forward, reverse = self.saved
        self._replay(head, revision, index)
        self._note_saved()
        if self._meter.lifetime and len(fields) > 10:
            forward, reverse = self.saved[0] - forward, self.saved[1] - reverse
            self._meter.lifetime.restore(fields[10], forward, reverse)

        if index != self.index:
            self.mark = NONE  # its marks now look like another meter's
        if self.backlog_ms:
            # Nobody knows for how long the device was off, so the backlog's place is a guess.
            guess = ESTIMATED if self.backlog_quality & MEASURED else 0
            self.backlog_quality |= QUESTIONABLE | guess
        if self.minutes != wanted:
            self.minutes = wanted
            if self.start != NONE:
                self.claim(self.start - self.start % wanted)
                self.quality |= ESTIMATED | QUESTIONABLE
        return True

    def _replay(self, number: int, revision: int, index: int) -> bool:
        """Book this meter's records from `number` on. True if there were any."""
        journal = self._journal
        found = False
        for after, (kind, meter, _, minute, a, b) in journal.read(number, journal.head):
            if kind > REGISTER or meter != index or journal.revision_at(after - 1) != revision:
                continue
            found = True
            if kind == INTERVAL:
                if minute != self.start:
                    self.claim(minute)
                self.book(a, b)
                self.saved_at = max(self.saved_at, (minute + self.minutes) * 60)
            else:
                self.closed = [max(a, self.closed[0]), max(b, self.closed[1])]
        return found
