"""The chips and meters that give pulses."""

from .base import Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Spec


class Pulsed(Chip):
    """An HLW8012 or a BL0937. `sel` is the level at its input."""

    counts_unheard = False

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        ohm, divider = spec["shunt_ohm"], spec["divider"]
        if spec["chip"] == "bl0937":
            self.resolution_j = 1.218**2 * divider / (ohm * 1721506)
            self._per_hertz = 1.218 / (ohm * 94638), 1.218 * divider / 15397
        else:
            self.resolution_j = 2.43**2 * divider * 8 / (3 * ohm * 3579000)
            self._per_hertz = 2.43 * 64 / (3 * ohm * 3579000), 2.43 * divider * 256 / 3579000
        self._whole = [0, 0]  # pulses so far, on CF1 and on CF
        self._part = [0.0, 0.0]  # kept apart, since a single-precision sum would stop growing
        self.sel = 0

    def pulses(self, on_cf: bool) -> int:
        return self._whole[on_cf]

    def _add(self, on_cf: bool, pulses: float) -> None:
        pulses += self._part[on_cf]
        self._whole[on_cf] += int(pulses)
        self._part[on_cf] = pulses - int(pulses)

    def step(self, ms: int) -> None:
        if not self.dropped:
            on_voltage = int(bool(self.sel) == (self.spec["sel_voltage"] == "high"))
            shown = self.volts if on_voltage else self.amps()
            self._add(True, abs(self.watts[0]) * self.error * ms / 1000 / self.resolution_j)
            self._add(False, shown / self._per_hertz[on_voltage] * ms / 1000)


class S0(Chip):
    """`edges` are the levels to come, each after so many ms. A pulse is 30 ms, and bounces."""

    counts_unheard = False
    own_supply = True

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.resolution_j = 3_600_000 / spec["pulses_per_unit"]
        self.edges: list[list[int]] = []
        self._pulses = self._ms = 0

    def step(self, ms: int) -> None:
        super().step(ms)
        self._ms += ms
        if not self.edges and self.counts(self.imported_uj) > self._pulses:
            self._pulses += 1
            self.edges = [[20, 0], [1, 1], [1, 0], [30, 1], [1, 0], [1, 1], [30, 1]]
        elif not self.edges and self._ms > 7_000:
            self._ms = 0
            self.edges = [[20, 0], [2, 1]]  # interference
