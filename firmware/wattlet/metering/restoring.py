"""Brings a ledger back at boot: its newest checkpoint, then the intervals journaled since."""

from ..codes import ESTIMATED, QUESTIONABLE
from ..compat import const, transient
from ..journal import INTERVAL, REGISTER
from .ledger import NONE
from .meter import MEASURED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..journal import Journal
    from .ledger import Ledger
    from .meter import Meter

transient(__name__)

_SEARCH_CELLS = const(2_500)  # covers 96 intervals of 16 meters, and so a register of each


def restore(ledger: "Ledger", journal: "Journal", meter: "Meter") -> bool:
    """False if there is nothing of this meter on flash."""
    fields = _newest(ledger)
    if not fields:
        return _replay(
            ledger, journal, journal.head - _SEARCH_CELLS, journal.revision, ledger.index
        )

    wanted = ledger.minutes
    ledger.generation, ledger.saved_at, head, revision, index, ledger.minutes, amounts = fields[:7]
    ledger.closed, ledger.pending, ledger.placed = amounts[:2], amounts[2:4], amounts[4:6]
    meter.remainder = amounts[6:]
    ledger.start, ledger.filled_ms, ledger.quality = fields[7]
    ledger.backlog_ms, ledger.backlog_quality, ledger.drained_ms, ledger.mark = fields[8]
    ledger.unused_from, ledger.free_from, ledger.free_to = fields[9]
    ledger.note_saved()
    forward, reverse = ledger.saved
    journal.skip_to(head)
    _replay(ledger, journal, head, revision, index)
    if meter.lifetime and len(fields) > 10:
        meter.lifetime.restore(fields[10], ledger.saved[0] - forward, ledger.saved[1] - reverse)

    if index != ledger.index:
        ledger.mark = NONE  # its marks now look like another meter's
    if ledger.backlog_ms:
        # Nobody knows for how long the device was off, so the backlog's place is a guess.
        guess = ESTIMATED if ledger.backlog_quality & MEASURED else 0
        ledger.backlog_quality |= QUESTIONABLE | guess
    if ledger.minutes != wanted:
        ledger.minutes = wanted
        if ledger.start != NONE:
            ledger.claim(ledger.start - ledger.start % wanted)
            ledger.quality |= ESTIMATED | QUESTIONABLE
    return True


def _newest(ledger: "Ledger") -> "Any":
    even, odd = ledger.flash.load(ledger.file + "a"), ledger.flash.load(ledger.file + "b")
    # A checkpoint starts with its generation, which goes round after 255.
    return odd if not even or (odd and (odd[0] - even[0]) & 0xFF < 0x80) else even


def _replay(ledger: "Ledger", journal: "Journal", number: int, revision: int, index: int) -> bool:
    """Book the records from `number` on of the meter at `index`. True if there were any."""
    found = False
    for after, (kind, meter, _, minute, forward, reverse) in journal.read(number, journal.head):
        if kind > REGISTER or meter != index or journal.revision_at(after - 1) != revision:
            continue
        found = True
        if kind == INTERVAL:
            if minute != ledger.start:
                ledger.claim(minute)
            ledger.book(forward, reverse)
            ledger.saved_at = max(ledger.saved_at, (minute + ledger.minutes) * 60)
        else:
            ledger.closed = [max(forward, ledger.closed[0]), max(reverse, ledger.closed[1])]
    ledger.note_saved()
    return found
