"""Load that the maker has declared, which replaces the guess for its time."""

from .. import cbor
from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .ridge import Floats
    from .vault import Vault

_MOST = const(8)
_BURST = const(16)  # changes saved at once; after those, one an hour


class Plans:
    def __init__(self, vault: "Vault") -> None:
        self._vault = vault
        saved = vault.read(8, 64 * _MOST + 1)
        # By name: the start and end in Unix seconds, and milliwatts.
        self._plans: dict[str, list[int]] = cbor.decode(saved) if saved else {}
        self._unsaved = False
        self._allowance = _BURST

    def declare(self, name: str, start: int, seconds: int, watts: float, now: int) -> bool:
        """True if that changed anything."""
        if not (
            isinstance(name, str)
            and 0 < len(name.encode()) <= 32
            and 0 <= start < 1e10
            and 1 <= seconds <= 366 * 86_400
            and abs(watts) <= 1e9
        ):
            raise ValueError("a plan has a name of 1-32 bytes, lasts 1 s to a year, up to 1 GW")
        plan = [int(start), int(start) + int(seconds), round(watts * 1000)]
        if self._plans.get(name) == plan:
            return False
        plans = {key: old for key, old in self._plans.items() if old[1] > now}
        plans[name] = plan
        if len(plans) > _MOST:
            raise ValueError("a meter has at most 8 plans; withdraw one")
        self._plans = plans
        self._unsaved = True
        self.save(0)
        return True

    def withdraw(self, name: str) -> bool:
        if not self._plans.pop(name, None):
            return False
        self._unsaved = True
        self.save(0)
        return True

    def save(self, earned: int) -> None:
        """Save any change, unless a maker's loop has made so many that the flash would wear."""
        self._allowance = min(self._allowance + earned, _BURST)
        if self._unsaved and self._allowance:
            self._allowance -= 1
            data = bytearray(8) + cbor.encode(64 * _MOST + 1, self._plans)
            self._unsaved = not self._vault.save(data)

    def apply(self, start: int, slot_s: int, watts: "Floats") -> None:
        """Put the plans into slots that begin at the Unix time `start`. Plans that overlap add."""
        plans = sorted(self._plans.values())
        for adding in (False, True):
            reached = 0
            kept: dict[int, int] = {}
            for begin, end, milliwatts in plans:
                begin = max(begin - start, 0 if adding else reached)
                end = min(end - start, len(watts) * slot_s)
                reached = max(reached, end)
                while begin < end:
                    slot = begin // slot_s
                    seconds = min(end, (slot + 1) * slot_s) - begin
                    begin += seconds
                    if adding:
                        watts[slot] += milliwatts / 1000 * (seconds / slot_s)
                    else:
                        left = kept.get(slot, slot_s)
                        watts[slot] *= (left - seconds) / left
                        if begin == end:
                            kept[slot] = left - seconds
