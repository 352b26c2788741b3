"""`machine`: see modmachine.c, machine_timer.c, machine_wdt.c and machine_rtc.c."""

from .. import world as causes
from ..world import World
from . import counters, time
from .buses import I2C, UART
from .pins import ADC, Pin, call_back

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

__all__ = ["ADC", "I2C", "RTC", "UART", "WDT", "Pin", "Timer"]

RESET = "[the board resets]"  # printed by `reset`
PWRON_RESET = causes.POWER_ON
HARD_RESET = causes.HARD_RESET
WDT_RESET = causes.WATCHDOG
DEEPSLEEP_RESET = causes.DEEP_SLEEP
SOFT_RESET = causes.SOFT_RESET
_RTC_BYTES = 2048


def __getattr__(name: str) -> object:
    if name == "Counter" and counters.UNITS[World.current.board["soc"]]:
        return counters.Counter
    raise AttributeError(name)


def reset() -> None:
    print(RESET)
    World.current.halt(HARD_RESET, "reset")


def soft_reset() -> None:
    World.current.halt(SOFT_RESET, "soft reset")


def reset_cause() -> int:
    return World.current.reset_cause


def freq(hertz: int | None = None) -> int | None:
    if hertz is None:
        return 160_000_000
    fastest = 160 if World.current.board["soc"] in ("esp32c3", "esp32c6") else 240
    if hertz // 1_000_000 not in (20, 40, 80, 160, fastest):
        raise ValueError("frequency must be 20MHz, 40MHz, 80Mhz, 160MHz or 240MHz")
    return None


def unique_id() -> bytes:
    return World.current.unique_id


def idle() -> None:
    World.current.sleep(1)


class Timer:
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, number: int) -> None:
        if not 0 <= number < (4 if World.current.board["soc"] in ("esp32", "esp32s3") else 2):
            raise ValueError(f"Timer({number}) doesn't exist")
        self._number = number
        self._due: Callable[[], None] | None = None

    def init(self, *, period: int, callback: "Callable[[Timer], object]", mode: int = 1) -> None:
        if period <= 0:
            raise ValueError("Timer period is too short for this timer")
        world = World.current

        def due() -> None:
            if self._due is due:
                if mode == Timer.PERIODIC:
                    world.after(period, due)
                call_back(callback, self)

        self.deinit()
        if self._number == 0 and mode == Timer.PERIODIC:  # the usual one has a quicker way
            world.timer = period, lambda: call_back(callback, self)
        else:
            self._due = due
            world.after(period, due)

    def deinit(self) -> None:
        self._due = None
        if self._number == 0:
            World.current.timer = None


class WDT:
    """It cannot be stopped, even by a soft reset. Making it again changes its timeout."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id or timeout <= 0:
            raise ValueError("WDT timeout too short")
        world = World.current
        world.watchdog = timeout, world.ms
        world.remember()

    def feed(self) -> None:
        world = World.current
        assert world.watchdog
        world.watchdog = world.watchdog[0], world.ms


class RTC:
    """Its time and memory last through every reset but a power cut."""

    def datetime(self, fields: "Sequence[int] | None" = None) -> "tuple[int, ...] | None":
        world = World.current
        if fields is None:
            seconds, ms = divmod(world.rtc_zero_ms + world.ms, 1000)
            year, month, day, hour, minute, second, weekday = time.gmtime(seconds)[:7]
            return year, month, day, weekday, hour, minute, second, ms * 1000
        year, month, day, _, hour, minute, second, microsecond = fields
        seconds = time.mktime((year, month, day, hour, minute, second, 0, 0))
        world.rtc_zero_ms = seconds * 1000 + microsecond // 1000 - world.ms
        return None

    def memory(self, data: bytes | str | None = None) -> bytes | None:
        world = World.current
        if data is None:
            return world.rtc_memory
        data = data.encode() if isinstance(data, str) else bytes(memoryview(data))
        if len(data) > _RTC_BYTES:
            raise ValueError("buffer too long")
        world.rtc_memory = data
        world.remember()
        return None
