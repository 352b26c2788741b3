"""`time`, in the world's virtual time. As on an ESP32, its epoch is the year 2000."""

import time as real

from ..world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

EPOCH = 946_684_800
_MASK = 0x3FFFFFFF
_HALF = 0x20000000
_BEFORE_WRAP_MS = 100_000  # ticks start here, so that every run sees them wrap


def ticks_ms() -> int:
    world = World.current
    return (world.ms - world.booted_ms - _BEFORE_WRAP_MS) & _MASK


def ticks_us() -> int:
    # This is ticks_ms() * 125 * 8, in two halves, so that no step needs a big integer.
    ms = ticks_ms()
    return ((((ms >> 12) * 125 & 0x7FFF) << 12) + (ms & 0xFFF) * 125 & 0x7FFFFFF) << 3


def ticks_add(ticks: int, delta: int) -> int:
    if not -_HALF < delta < _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks - _HALF + delta) & _MASK ^ _HALF  # with no step beyond a small integer


def ticks_diff(end: int, start: int) -> int:
    return ((end - start) & _MASK ^ _HALF) - _HALF


def sleep_ms(ms: int) -> None:
    if not isinstance(ms, int):
        raise TypeError("can't convert to int")
    World.current.sleep(max(0, ms))


def sleep_us(us: int) -> None:
    sleep_ms(-(-us // 1000))


def sleep(seconds: float) -> None:
    sleep_ms(int(seconds * 1000))


def time_ns() -> int:
    return (World.current.rtc_zero_ms + World.current.ms) * 1_000_000


def time() -> int:
    return (World.current.rtc_zero_ms + World.current.ms) // 1000


def gmtime(seconds: int | None = None) -> "tuple[int, ...]":
    seconds = time() if seconds is None else seconds
    return tuple(real.gmtime(seconds + EPOCH))[:8]


localtime = gmtime


def mktime(fields: "Sequence[int]") -> int:
    year, month, day, hour, minute, second = fields[:6]
    year, month = (year, month) if month > 2 else (year - 1, month + 12)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month - 457) // 5 + day
    return (days - 730_426) * 86_400 + hour * 3600 + minute * 60 + second
