"""Works out the times that XML readings leave out, from what is around them."""

from dataclasses import dataclass

import numpy as np

from ..common.times import DAY, Seconds

ABSENT = -(2**62)


@dataclass
class Timing:
    """Columns in which ABSENT marks what the file omits. They are completed in place."""

    start: Seconds
    end: Seconds
    duration: Seconds
    place: Seconds  # IEEE 2030.5's localID

    def __getitem__(self, part: slice) -> "Timing":
        return Timing(self.start[part], self.end[part], self.duration[part], self.place[part])


def fill_block(
    block: Timing, start: int | None, duration: int | None, interval_length: int | None
) -> int | None:
    """Readings with no start follow one another from the block's. Gives one that still has none."""
    count = len(block.start)
    if not count:
        return None
    step = interval_length or (duration or 0) // count
    untimed, endless = block.start == ABSENT, block.duration == ABSENT
    if count == 1 and step and not interval_length:
        block.duration[endless] = step
    if not untimed.any():
        return None
    block.duration[untimed & endless] = step
    lengths = np.where(block.duration == ABSENT, step, block.duration)
    offsets = np.cumsum(lengths) - lengths
    if (block.place != ABSENT).all():
        offsets = np.minimum(block.place - block.place.min(), 2**20) * step
    has_end = block.end != ABSENT
    adrift = untimed & ~has_end
    if adrift.any() and (start is None or (count > 1 and not lengths.all())):
        return int(np.argmax(adrift))
    block.start[untimed] = np.where(has_end, block.end - lengths, (start or 0) + offsets)[untimed]
    return None


def fill_durations(series: Timing, interval_length: int | None) -> int:
    """Each lasts the interval length or the usual spacing, or until the next. Gives how many."""
    missing = series.duration == ABSENT
    if not missing.any():
        return 0
    distinct, index = np.unique(series.start, return_inverse=True)
    gaps = np.diff(distinct)
    usual = interval_length or (int(np.median(gaps)) if len(gaps) else 0)
    room = np.append(gaps, usual)[index]
    # Days and months vary in length; a longer spacing than that is a gap.
    longest = usual * (1.25 if usual >= DAY else 1)
    series.duration[missing] = np.where(room <= longest, room, usual)[missing]
    return int(missing.sum())
