"""How many floats the model keeps of each thing. Together they are its stored format."""

from array import array

from ..compat import const, transient

transient(__name__)

HEADER = const(3)  # left free for a file's header

# The profiles.
PROFILE_TOTALS = const(6)
_DAY_PROFILES = const(5)
WEEK_HOURS = const(168)
BLEND_FIT = const(33)

# The correction.
TOTALS = const(12)
NEAR = const(3)  # horizons, up to four slots ahead
NEAR_FEATURES = const(5)
FAR_FEATURES = const(4)
NEAR_FIT = const(25)
FAR_FIT = const(18)
STATES = const(16)  # of the last two readings, each at one of four levels
CYCLE_HOURS = const(6)


def horizon_count(slots: int) -> int:
    """For a day of so many slots."""
    return 6 + (slots > 24) + (slots > 48)


def state_size(slots: int) -> int:
    hour, horizons = slots // 24, horizon_count(slots)
    waiting = 2 * (hour + 1)
    profiles = PROFILE_TOTALS + _DAY_PROFILES * slots + WEEK_HOURS + waiting + BLEND_FIT
    features = NEAR * NEAR_FEATURES + horizons * FAR_FEATURES
    cycles = STATES * (NEAR + 1) + CYCLE_HOURS * hour
    fits = NEAR * NEAR_FIT + (horizons - NEAR) * FAR_FIT
    return HEADER + profiles + TOTALS + features + cycles + fits


def zeros(count: int) -> "array[float]":
    """Packed, because on MicroPython each float in a list takes a block of the heap."""
    floats = array("f", range(count))  # from a range, it is allocated once and needs no copy
    for at in range(count):
        floats[at] = 0
    return floats
