"""`ntptime`. It sends nothing, and gives the world's true time, in whole seconds."""

from ..world import World
from . import network
from .errors import LOOKUP_FAILED
from .time import EPOCH

host = "pool.ntp.org"
timeout = 1


def time() -> int:
    if not network.joined():
        raise OSError(LOOKUP_FAILED)
    return World.current.unix_s - EPOCH + World.current.ms // 1000


def settime() -> None:
    World.current.rtc_zero_ms = time() * 1000 - World.current.ms
