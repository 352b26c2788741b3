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
    """Readings with no start follow one another, from the start of their block.

    Returns the index of a reading whose start cannot be worked out, or None.
    """
    count = len(block.start)
    if not count:
        return None
    step = interval_length or (duration or 0) // count
    no_start, no_duration = block.start == ABSENT, block.duration == ABSENT
    if count == 1 and step and not interval_length:
        block.duration[no_duration] = step
    if not no_start.any():
        return None
    block.duration[no_start & no_duration] = step
    lengths = np.where(block.duration == ABSENT, step, block.duration)
    offsets = np.cumsum(lengths) - lengths
    if (block.place != ABSENT).all():
        offsets = np.minimum(block.place - block.place.min(), 2**20) * step
    has_end = block.end != ABSENT
    no_time = no_start & ~has_end
    if no_time.any() and (start is None or (count > 1 and not lengths.all())):
        return int(np.argmax(no_time))
    block.start[no_start] = np.where(has_end, block.end - lengths, (start or 0) + offsets)[no_start]
    return None


def fill_durations(series: Timing, interval_length: int | None) -> int:
    """Fill in missing durations, and return how many there were.

    A reading lasts until the next one starts. Before a gap or at the end, it lasts the interval
    length, or the median spacing if that is not given.
    """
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
