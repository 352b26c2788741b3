"""An ESP32's part of a diagnosis: its two heaps, its flash, its Wi-Fi and its timer."""

import gc
import io
import os
import sys

import esp32
import micropython

from ...compat import const, transient
from ...ports.esp32 import boot_cause
from ..errors import is_out_of_memory

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .board import Board

transient(__name__)

_BLOCK = const(16)  # bytes, in MicroPython's heap


def machine_facts(board: "Board") -> "dict[str, Any]":
    gc.collect()
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)  # each: size, free, largest free, least free
    block, _, _, free_blocks = os.statvfs("/")[:4]
    implementation: Any = sys.implementation
    facts = {
        "heap": _heap(),
        "system_heap": {
            "free": sum(region[1] for region in regions),
            "largest": max(region[2] for region in regions),
            "least": sum(region[3] for region in regions),
        },
        "machine": getattr(implementation, "_machine", ""),
        "boot_cause": boot_cause(),
        "uptime_s": board.ran_s,
        "longest_tick_us": board.longest_tick_us,
        "flash_free": block * free_blocks,
    }
    if board.network:
        wlan = board.network.wlan
        facts["wifi"] = wifi = {"rssi": None, "memory": is_out_of_memory(board.network.error)}
        try:
            if wlan:
                wifi["status"] = wlan.status()
                wifi["rssi"] = wlan.status("rssi")
        except (OSError, RuntimeError):
            pass  # it is not joined
    return facts


def _heap() -> "dict[str, int]":
    if not hasattr(os, "dupterm"):  # not a board, so the heap cannot grow
        return {"used": gc.mem_alloc(), "free": gc.mem_free(), "largest": _largest_allocation()}
    # On a board `gc.mem_free()` adds what the heap could take from the system, and a trial
    # allocation would make it take that. Only `mem_info` has the true figures, and it prints them.
    printed = io.BytesIO()
    before = os.dupterm(printed)
    try:
        micropython.mem_info()
    finally:
        os.dupterm(before)
    text = printed.getvalue().decode().replace(",", " ")
    used, free, largest = (
        int(text.split(label)[1].split()[0]) for label in ("used:", " free:", "max free sz:")
    )
    return {"used": used, "free": free, "largest": largest * _BLOCK}


def _largest_allocation() -> int:
    size = gc.mem_free()
    while size:
        try:
            bytearray(size)
            break
        except MemoryError:
            size = size * 15 // 16
    return size
