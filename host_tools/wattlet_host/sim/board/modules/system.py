"""`sys`, which says that this is an ESP32. All else in it is the interpreter's own."""

import sys

from ..world import World

platform = "esp32"


class _Implementation:
    def __getattr__(self, name: str) -> object:
        if name == "version" and World.current.board["soc"] == "esp32c5":
            return max(tuple(sys.implementation.version[:3]), (1, 27, 0))  # its first release
        if name not in ("_machine", "_build"):
            return getattr(sys.implementation, name)
        board = World.current.board
        chip = board["soc"].upper()
        variant = "-" + board["variant"] if "variant" in board else ""
        if name == "_machine":
            return f"Generic {chip} module with {chip}{variant if variant == '-UNICORE' else ''}"
        return "ESP32_GENERIC" + ("_" + chip[5:] if chip[5:] else "") + variant


implementation = _Implementation()


def __getattr__(name: str) -> object:
    return getattr(sys, name)
