"""What is usual for a time of the week: a learned blend of running averages.

Averages of each slot of the local day are kept at several speeds, for weekdays and weekends, with
a correction for each hour of the week. A noisy kettle ends up trusting the slow, smoothed ones
and an office the quick ones.

Readings reach the averages just over an hour late. Otherwise a smoothed average would hold
today's neighbouring slots while the blend learns, which it never does when it projects.
"""

from ..compat import const, transient
from . import ridge
from .sizes import BLEND_FIT, PROFILE_TOTALS, WEEK_HOURS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .ridge import Floats

transient(__name__)

_PRIOR = (0.2, 0.25, 0.2, 0.1, 0.15, 0.05)  # the blend with no evidence, as `_guesses` orders it
_STALE: tuple[int, float, float] = (-999, 0, 0)
_MEMORY_DAYS = const(120)
_PRIOR_HOURS = const(30)

# In `totals`.
MEAN = const(0)  # of a week
_LONG_MEAN = const(1)  # as slow as the slow averages
SEEN = const(2)  # readings, up to `_MEMORY_DAYS` of them
_ELAPSED = const(3)  # slots of the first day, gaps included
_COUNTS = const(4)  # readings averaged, on weekdays and at weekends


class Profiles:
    def __init__(self, slots: int, floats: "Callable[[int], Floats]") -> None:
        self._slots = slots  # in a day
        self._hour = slots // 24
        self.totals = floats(PROFILE_TOTALS)
        self._slow = floats(slots), floats(slots)  # weekdays, weekends
        self._quick = floats(slots), floats(slots)
        self._daily = floats(slots)
        self._weekly = floats(WEEK_HOURS)
        self._waiting = floats(2 * self._hour + 2)  # pairs: a slot of the week from 1, its watts
        self._fit = floats(BLEND_FIT)
        self._smoothed = _STALE  # a slot, and both slow averages around it, less the mean

    def usual(self, local: int) -> tuple[float, float]:
        """Watts in a slot counted from 1970, and how far weekdays are above weekends then."""
        a, b, c, d, e, f, contrast = self._guesses(local)
        w = self._fit
        blend = w[0] * a + w[1] * b + w[2] * c + w[3] * d + w[4] * e + w[5] * f
        return self.totals[MEAN] + blend, contrast

    def learn(self, local: int, watts: float, missed: int, weight: float, variance: float) -> None:
        slots, hour, totals, waiting = self._slots, self._hour, self.totals, self._waiting
        seen = totals[SEEN] = min(totals[SEEN] + 1, _MEMORY_DAYS * slots)
        if seen > slots:
            keep = 1 - 1 / (_MEMORY_DAYS * slots)
            ridge.add(self._fit, self._guesses(local)[:6], watts - totals[MEAN], weight, keep)
        if seen <= slots or not local % hour:
            ridge.sweep(self._fit, 6, _PRIOR_HOURS * hour * variance, _PRIOR)
        totals[MEAN] += (watts - totals[MEAN]) / min(seen, 7 * slots)
        totals[_LONG_MEAN] += (watts - totals[_LONG_MEAN]) / min(seen, 50 * slots)

        if totals[_ELAPSED] < slots:  # slots that the averages have yet to meet get the mean
            totals[_ELAPSED] += 1 + missed if seen > 1 else 1
            for profile in self._slow + self._quick + (self._daily,):
                for later in range(-hour, min(slots - hour, slots + 1 - int(totals[_ELAPSED]))):
                    profile[(local + later) % slots] = totals[MEAN]
        if waiting[0]:
            self._average(int(waiting[0]) - 1, waiting[1])
        waiting[:-2] = waiting[2:]
        waiting[-2] = local % (7 * slots) + 1
        waiting[-1] = watts
        self._smoothed = _STALE

    def _guesses(self, local: int) -> tuple[float, ...]:
        """Six guesses at how far a slot is above the mean, and the weekdays' contrast."""
        slots, hour, slow, totals = self._slots, self._hour, self._slow, self.totals
        mean = totals[MEAN]
        slot = local % slots
        weekend = (local // slots + 3) % 7 // 5
        last, working, resting = self._smoothed
        width = 2 * hour + 1
        if local == last + 1:  # the window slides, which makes far less garbage than a new sum
            head, tail = (slot + hour) % slots, slot - hour - 1
            working += (slow[0][head] - slow[0][tail]) / width
            resting += (slow[1][head] - slow[1][tail]) / width
        elif local != last:
            working = resting = 0
            for at in range(slot - hour, slot + hour + 1):
                working += slow[0][at % slots]
                resting += slow[1][at % slots]
            working, resting = working / width - mean, resting / width - mean
        self._smoothed = local, working, resting
        return (
            slow[weekend][slot] - totals[_LONG_MEAN],  # its shape, at this week's level
            (5 * working + 2 * resting) / 7,
            resting if weekend else working,
            self._quick[weekend][slot] - mean,
            self._weekly[local // hour % WEEK_HOURS],
            self._daily[slot] - mean,
            slow[0][slot] - slow[1][slot],
        )

    def _average(self, local: int, watts: float) -> None:
        """Each rate starts at 1/n, so that the first days are a plain mean."""
        slots, hour, totals = self._slots, self._hour, self.totals
        slot = local % slots
        weekend = (local // slots + 3) % 7 // 5
        slow, quick, daily, weekly = self._slow, self._quick, self._daily, self._weekly
        count = totals[_COUNTS + weekend]
        days = (count + totals[_COUNTS + 1 - weekend]) // slots
        totals[_COUNTS + weekend] = min(count + 1, _MEMORY_DAYS * slots)
        n = count // slots + 1

        if days:
            at = local // hour
            weekly[at] += (watts - quick[weekend][slot] - weekly[at]) / (5 * hour)
        daily[slot] += (watts - daily[slot]) / min(days + 1, 6)
        slow[weekend][slot] += (watts - slow[weekend][slot]) / min(n, 33 if weekend else 50)
        this, other = quick[weekend][slot], quick[1 - weekend][slot]
        change = (watts - this) / min(n, 5 if weekend else 2.5)
        quick[weekend][slot] += change
        if n > 1:  # a heater that has been off since Monday is probably off on Saturday too
            share = abs(other / this) if abs(other) < abs(this) else 1
            quick[1 - weekend][slot] += change * share / 2
        if 2 * totals[_COUNTS + 1 - weekend] < slots:  # the other kind of day is yet to be seen
            slow[1 - weekend][slot] = quick[1 - weekend][slot] = slow[weekend][slot]
