"""`esp32`: see modesp32.c."""

from ..world import World
from . import counters

HEAP_DATA, HEAP_EXEC = 4, 1
# What each takes of ESP-IDF's heap. These are estimates, not measured on a board.
WIFI_BYTES = 43_000
TLS_BYTES = 26_000
TLS_PEAK_BYTES = 31_000
_REGION_BYTES = 240_000


def __getattr__(name: str) -> object:
    if name == "PCNT" and counters.UNITS[World.current.board["soc"]]:
        return counters.PCNT
    raise AttributeError(name)


def system_free() -> int:
    world = World.current
    return max(
        0, world.system_heap - WIFI_BYTES * bool(world.radio) - TLS_BYTES * world.tls_sessions
    )


def idf_heap_info(capabilities: int) -> "list[tuple[int, int, int, int]]":
    """For each region: its size, its free bytes, its largest free block, and its least free."""
    free = system_free()
    return [(6_000, 4, 0, 4), (_REGION_BYTES, free, free * 7 // 8, free * 7 // 8)]
