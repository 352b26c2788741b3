"""The work of a `Projector`: restoring, teaching and saving its model, and projecting a day."""

import struct
from array import array

from .. import wire
from ..compat import const, transient
from . import NEVER
from .model import Model
from .sizes import zeros
from .zone import Zone

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from . import Projector
    from .plans import Plans
    from .ridge import Floats
    from .vault import Vault

transient(__name__)

_MODEL_FORMAT = const(1)
_PLANS_FORMAT = const(1)
_SPAN_MINUTES = const(1_680)  # a day, the wait for the next issue, and an hour to spare
# Seven hours do not divide a day, so a device that is often cut off still keeps every hour of it.
_SAVE_MINUTES = const(420)
_LEARNED_AT = const(8)  # in the state's header, after the vault's own bytes


class Forecaster:
    """It holds nothing that lasts: all that is in the projector."""

    def __init__(self, projector: "Projector") -> None:
        self._projector = projector
        self._slot = projector.slot
        self._zone = Zone(projector.zone)
        self._model = Model(1440 // projector.slot, projector.state)
        if projector.saves is None:
            self._restore()

    def learn(self, start: int, watts: float) -> None:
        """Take the mean power of the slot that starts at the Unix minute `start`."""
        projector, slot = self._projector, self._slot
        if start == projector.learned:
            return
        first = projector.learned == NEVER
        self._model.learn(self._zone.local(start) // slot, watts, self._ahead(start) - 1)
        projector.learned = start
        if first or start // _SAVE_MINUTES != projector.saved // _SAVE_MINUTES:
            self.save()
        projector.due = projector.due or first or self._changed(start + slot, watts)

    def issue(self) -> "list[Any]":
        projector, slot = self._projector, self._slot
        projector.due = False
        projector.issued = start = self._now()
        columns = self._project(start, True)
        # Four figures of the largest slot: a 1 W plug keeps its shape, and any site fits.
        exponent, scale = -3, slot * 1000 / 60
        for watts in columns:
            while watts and max(max(watts), -min(watts)) * scale > 30_000:
                exponent += 1
                scale /= 10
        now = projector.time.seconds()
        message: list[Any] = [wire.PROJECTION, projector.index, now, start, slot, exponent]
        for watts in columns:
            energies: Any = array("h", (round(value * scale) for value in watts))
            message.append(wire.pack_column(energies))
        return message

    def projection(self) -> "tuple[int, int, list[float]] | None":
        start = self._now()
        watts = self._project(start, False)[0] if self._projector.time.known else None
        return (start * 60, self._slot * 60, list(watts)) if watts else None

    def save(self) -> None:
        projector = self._projector
        projector.saved = projector.learned
        struct.pack_into("<i", projector.state, _LEARNED_AT, projector.saved)
        vault = self._model_vault()
        vault.save(projector.state)
        projector.saves = vault.saves

    def load_plans(self) -> "Plans":
        from .plans import Plans  # most devices declare nothing, and are spared its heap

        projector = self._projector
        projector.plans = projector.plans or Plans(self._plans_vault())
        return projector.plans

    def _plans_vault(self) -> "Vault":
        from .vault import Vault

        return Vault(self._projector.flash, f"plans{self._projector.index}", _PLANS_FORMAT)

    def _model_vault(self) -> "Vault":
        from .vault import Vault

        projector = self._projector
        # A model for other slots is of no use, so their length is part of the format.
        version = _MODEL_FORMAT << 8 | self._slot
        return Vault(projector.flash, f"model{projector.index}", version, projector.saves)

    def _restore(self) -> None:
        from .vault import PIECE

        projector = self._projector
        if self._plans_vault().read(0, 1):
            self.load_plans()
        vault, state = self._model_vault(), projector.state
        projector.saves = vault.saves
        for at in range(0, 4 * len(state), PIECE):
            data = vault.read(at, PIECE)
            if len(data) != min(PIECE, 4 * len(state) - at):
                for index in range(at // 4):  # the flash failed after the file had proved whole
                    state[index] = 0
                return
            state[at // 4 : (at + PIECE) // 4] = array("f", data)
        projector.learned = projector.saved = struct.unpack_from("<i", state, _LEARNED_AT)[0]

    def _now(self) -> int:
        minute = self._projector.time.minute
        return minute - minute % self._slot

    def _changed(self, start: int, latest: float) -> bool:
        """Whether the hour from `start` now differs materially from what was issued."""
        issued = self._projector.told
        at, count = (start - self._projector.issued) // self._slot, 60 // self._slot
        if not 0 <= at <= len(issued) - count:
            return start >= self._now()
        told = sum(issued[at : at + count]) / count
        material = max(self._model.spread(), abs(told) / 10, 1)
        if at and abs(latest - issued[at - 1]) < material / 2:
            return False  # a reading that came as told is no news
        watts = _floats(count)
        self._guess(start, watts)
        return abs(sum(watts) / count - told) > material

    def _ahead(self, start: int) -> int:
        """Slots from the last one learned. A clock that went back counts as a long gap."""
        ahead = (start - self._projector.learned) // self._slot
        return ahead if 0 <= ahead < 1000 else 1000

    def _guess(self, start: int, watts: "Floats") -> None:
        slot, local = self._slot, self._zone.local
        run, first = len(watts), local(start)  # the slots before the clocks change
        while local(start + (run - 1) * slot) != first + (run - 1) * slot:
            run -= 1
        self._model.project(first // slot, max(1, self._ahead(start)), watts[:run])
        if run < len(watts):
            self._guess(start + run * slot, watts[run:])

    def _project(self, start: int, telling: bool) -> "list[Floats]":
        """Watts in each slot and, if planned loads change any, by how much."""
        projector = self._projector
        watts = _floats(_SPAN_MINUTES // self._slot)
        if projector.learned != NEVER:
            self._guess(start, watts)
        if telling:
            for slot in range(len(projector.told)):
                projector.told[slot] = watts[slot]
        if projector.plans:
            change = _floats(len(watts))
            change[:] = watts
            projector.plans.apply(start * 60, self._slot * 60, watts)
            for slot, guess in enumerate(change):
                change[slot] = watts[slot] - guess
            if any(change):
                return [watts, change]
        # With nothing learned, only a planned load is worth telling; the rest of the day is idle.
        return [watts if projector.learned != NEVER else watts[:0]]


def _floats(count: int) -> "Any":
    return memoryview(zeros(count))
