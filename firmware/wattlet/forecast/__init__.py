"""One meter's next day: learned from its closed intervals, and overruled by declared loads.

Only `Projector` and what it has learned stay in the heap. The code that works on that is needed
four times an hour, so it is transient; see compat.py.
"""

from ..codes import QUESTIONABLE
from ..compat import DROPS_MODULES, const, make_room

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..flash import Flash
    from ..metering.meter import Meter
    from ..timekeeper import Timekeeper
    from .forecaster import Forecaster
    from .plans import Plans

NEVER = const(-1)
_ISSUE_MINUTES = const(180)
_TOLD_MINUTES = const(240)


class Projector:
    def __init__(
        self,
        index: int,
        meter: "Meter",
        flash: "Flash",
        time: "Timekeeper",
        minutes: int,
        zone: str,
    ) -> None:
        make_room(__name__)
        from .sizes import state_size, zeros

        self.index = index
        self.due = False  # a projection should be published
        self.flash = flash
        self.time = time
        self.zone = zone
        self._minutes = slot = minutes
        while slot < 15 or 60 % slot:
            slot += minutes
        self.slot = slot  # minutes
        self.state = zeros(state_size(1440 // slot))  # the model's
        self.told = zeros(_TOLD_MINUTES // slot)  # the watts last issued, before any planned load
        self.plans: Plans | None = None
        self.saves: int | None = None  # the number of the last one; None until the flash is read
        # The Unix minutes that start slots.
        self.learned = self.saved = self.issued = self._open = NEVER
        self._watts_per_step = 10.0**meter.exponent * 60 / minutes
        self._sum = self._count = 0  # of the whole intervals in the open slot
        self._kept: Forecaster | None = None
        from .zone import Zone

        Zone(zone)  # a bad rule is refused now

    def learn(self, minute: int, forward: int, reverse: int, quality: int) -> None:
        """Take a closed interval, in the meter's steps."""
        start = minute - minute % self.slot
        if start != self._open:
            self._close()
            self._open = start
        if not quality & QUESTIONABLE:
            self._sum += forward - reverse
            self._count += 1
        end = minute + self._minutes
        if end == start + self.slot:
            self._close()
        if self.time.minute // _ISSUE_MINUTES != self.issued // _ISSUE_MINUTES:
            self.due = True
        if self.plans:
            self.plans.save(end % 60 == 0)

    def issue(self) -> "list[Any]":
        """The message to publish."""
        return self._forecaster().issue()

    def projection(self) -> "tuple[int, int, list[float]] | None":
        """The Unix start of the slot under way, a slot's seconds, and mean watts in each."""
        return self._forecaster().projection()

    def declare(self, name: str, start: int, seconds: int, watts: float) -> None:
        plans = self.plans or self._forecaster().load_plans()
        self.due |= plans.declare(name, start, seconds, watts, self.time.seconds())

    def withdraw(self, name: str) -> None:
        plans = self.plans or self._forecaster().load_plans()
        self.due |= plans.withdraw(name)

    def save(self) -> None:
        if self.plans:
            self.plans.save(1)
        if self.saved != self.learned:
            self._forecaster().save()

    def _close(self) -> None:
        """Teach the model the open slot, if at least half of it was measured."""
        count, total = self._count, self._sum
        self._sum = self._count = 0
        if 2 * count * self._minutes >= self.slot:
            self._forecaster().learn(self._open, total * self._watts_per_step / count)

    def _forecaster(self) -> "Forecaster":
        if self._kept:
            return self._kept
        make_room(__name__)
        from .forecaster import Forecaster

        forecaster = Forecaster(self)
        if not DROPS_MODULES:
            self._kept = forecaster
        return forecaster
