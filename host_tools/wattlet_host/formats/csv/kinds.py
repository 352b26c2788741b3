"""Whether a series has amounts or a running register, going by its words and by its values.

A register hardly ever falls, and as a rule stands far above its own steps. Amounts go up and down.
A short series that only rises may be either: then the words decide, or else the user must.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model import Readings
from ..common.times import DAY, Seconds


class Course(NamedTuple):
    """How a series moves from each row to the next."""

    count_of_rows: int
    rises: int
    falls: int
    dips: int  # the falls that do not end near zero, as a reset does
    height: float  # its usual value, in usual steps
    is_even: bool  # its rises are alike, as those of a made-up ramp are
    drifts_up: bool  # each value is above that of long before, though not of the row before
    spans_days: bool  # it has several rows a day, for over a day

    @classmethod
    def of(cls, values: NDArray[np.float64], times: Seconds) -> "Course":
        steps = np.diff(times)
        if (steps < 0).sum() > (steps > 0).sum():
            values, times = values[::-1], times[::-1]
        if (np.diff(times) < -3600).any():  # further back than the autumn hour goes
            values = values[np.argsort(times, kind="stable")]
        if (values <= 0).all():  # an export may count downwards
            values = -values
        changes = np.diff(values)
        sizes, up = np.sort(np.abs(changes[changes != 0])), changes[changes > 0]
        usual = sizes[len(sizes) // 2] if len(sizes) else np.inf
        falls = len(sizes) - len(up)
        lag = len(values) // 10
        span = int(times.max() - times.min())
        return cls(
            count_of_rows=len(values),
            rises=len(up),
            falls=falls,
            dips=int(((changes < 0) & (np.abs(values[1:]) > np.abs(values[:-1]) / 4)).sum()),
            height=float(np.sort(np.abs(values))[len(values) // 2] / usual),
            is_even=(len(sizes) == len(changes) or falls > 1)
            and np.isclose(up, usual).sum() >= 0.85 * len(up),
            drifts_up=lag > 2 and (values[lag:] > values[:-lag]).mean() > 0.95,
            spans_days=DAY < span < len(times) * DAY / 4,
        )

    @property
    def climbs(self) -> bool:
        """Whether it falls no more often than resets and glitches would explain."""
        has_few_dips = self.height >= 100 or self.dips <= max(self.rises // 200, 1)
        return has_few_dips and self.falls <= max(self.rises // 8, self.rises >= 5)

    @property
    def wanders(self) -> bool:
        return self.falls >= 3 and 3 * self.falls >= self.rises and self.height < 20


def by_values(course: Course, said: frozenset[str]) -> str | None:
    """One of "register", "amount" and "doubt"; None if the series is too short or still to tell."""
    rises, height = course.rises, course.height
    if "register" in said:
        return "amount" if course.wanders and "net" not in said else "register"
    if not course.climbs and course.drifts_up and height >= 100:
        return "register"
    if not course.climbs:
        return "amount" if rises + course.falls > 2 and height < 100 else None
    if course.is_even and height <= rises + 20:
        return "amount" if rises > 3 else None
    if rises >= 30 or (rises >= 10 and (height >= 2 * rises or course.spans_days)):
        return "register"
    if (rises >= 4 and height >= 200) or (rises >= 6 and "total" in said and not course.falls):
        return "register"
    if course.falls:
        return "doubt" if rises >= 10 else None
    is_high = height >= (50 if rises >= 3 else 1000)
    return "doubt" if rises >= 7 or (rises and is_high) else None


def beside_registers(course: Course, is_zero: bool, has_amounts: bool) -> str:
    """The kind of a series that shows none itself, in a table that has registers.

    A tariff's register may stand still throughout, and a net one may fall.
    """
    if is_zero:
        return "amount" if has_amounts else "register"
    if not course.rises + course.falls:
        return "doubt" if has_amounts else "register"
    if course.height >= 100:
        return "register"
    if course.falls or has_amounts:
        return "amount"
    return "register" if course.count_of_rows >= 8 else "doubt"


def are_rises_of(amounts: Readings, register: Readings) -> bool:
    """Whether each amount is the register's rise up to the amount's own time."""
    rises = dict(zip(register.start[1:].tolist(), np.diff(register.value.floats()), strict=True))
    used = amounts[amounts.value.digits != 0]
    pairs = zip(used.start.tolist(), used.value.floats(), strict=True)
    agreeing = sum(abs(rises.get(time, 0) - amount) <= 0.02 * abs(amount) for time, amount in pairs)
    return len(used) >= 5 and agreeing >= 0.9 * len(used) and np.ptp(used.value.digits) > 0


def looks_solar(values: NDArray[np.float64], clock: Seconds) -> bool:
    """Whether it is nil every night and never at noon, for three days or more."""
    hour = clock % DAY // 3600
    night, noon = values[(hour < 3) | (hour == 23)], values[(hour >= 11) & (hour < 14)]
    is_long = clock.max() - clock.min() >= 3 * DAY - 3600
    return bool(
        is_long and len(night) and len(noon) and not night.any() and (noon != 0).mean() > 0.95
    )
