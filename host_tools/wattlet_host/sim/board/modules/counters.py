"""`esp32.PCNT` and `machine.Counter`: see esp32_pcnt.c and modules/machine.py."""

from ..chips import Pulsed
from ..world import HARD_RESET, World
from .pins import Pin, number_of

UNITS = {"esp32": 8, "esp32c3": 0, "esp32c5": 4, "esp32c6": 4, "esp32s3": 4}
_MOST_FILTER = 1023
_COUNTER_RANGE = 32_000


class PCNT:
    """It is made stopped. At `max` it goes back to 0; with no `max` it wraps as 16 signed bits."""

    IGNORE, INCREMENT, DECREMENT = 0, 1, 2

    def __init__(self, unit: int, **options: "int | Pin") -> None:
        if not 0 <= unit < UNITS[World.current.board["soc"]]:
            raise ValueError("invalid id")
        self._chip: Pulsed | None = None
        self._on_cf = self._running = False
        self._step = self._least = self._most = self._count = self._seen = 0
        self.init(**options)  # type: ignore[arg-type]

    def init(
        self,
        *,
        pin: Pin | int | None = None,
        rising: int = 0,
        falling: int = 0,
        filter: int = 0,
        min: int | None = None,
        max: int | None = None,
        value: int | None = None,
    ) -> None:
        for name, wrong in (
            ("rising", not 0 <= rising <= 2),
            ("falling", not 0 <= falling <= 2),
            ("filter", not 0 <= filter <= _MOST_FILTER),
            ("value", value),
            ("minimum", not -32_768 <= (min or 0) <= 0),
            ("maximum", not 0 <= (max or 0) <= 32_767),
        ):
            if wrong:
                raise ValueError(name)
        for chip in World.current.chips if pin is not None else ():
            number = number_of(pin or 0)
            if isinstance(chip, Pulsed) and number in (chip.spec["cf"], chip.spec["cf1"]):
                self._chip, self._on_cf = chip, number == chip.spec["cf"]
        if rising or falling:
            self._step = (0, 1, -1)[rising] + (0, 1, -1)[falling]
        self._least = self._least if min is None else min
        self._most = self._most if max is None else max
        if (value, min, max) != (None, None, None):
            self.value(0)

    def start(self) -> None:
        self.value()
        self._running = True

    def stop(self) -> None:
        self.value()
        self._running = False

    def deinit(self) -> None:
        self.stop()
        self.value(0)

    def value(self, value: int | None = None) -> int:
        if value:
            raise ValueError("value")
        pulses = self._chip.pulses(self._on_cf) if self._chip else 0
        count = self._count + (pulses - self._seen) * self._step * self._running
        limit = self._most if count >= 0 else self._least
        count = count % limit if limit else (count + 32_768) % 65_536 - 32_768
        self._seen, self._count = pulses, count if value is None else 0
        return count


class Counter:
    """A PCNT with an interrupt at every 32,000 pulses, which `value(0)` does not put off.

    That interrupt runs code in flash, so it can panic while flash is busy. In a strict world
    it always does.
    """

    def __init__(self, unit: int, source: Pin, *, filter_ns: int = 0) -> None:
        self._unit = PCNT(unit, pin=source, rising=PCNT.INCREMENT, max=_COUNTER_RANGE)
        self._unit.start()
        self._last = self._total = 0

    def value(self, value: int | None = None) -> int:
        now = self._unit.value()
        if now < self._last and World.current.strict:
            World.current.halt(HARD_RESET, "panic: cache disabled but cached memory accessed")
        total = self._total + (now - self._last) % _COUNTER_RANGE
        self._last, self._total = now, total if value is None else value
        return total
