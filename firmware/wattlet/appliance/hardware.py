"""What an appliance asks of a machine. For type checkers and readers: no device imports this.

Buses and pins have the methods of MicroPython's `machine` classes, as far as they are used. A pin
is named as its board file names it.
"""

from collections.abc import Callable
from typing import Any, Protocol


class Scratch(Protocol):
    def memory(self, data: bytes | bytearray = ...) -> Any:
        """Keep `data`, or return what was kept."""


class Hardware(Protocol):
    def uart(self, spec: dict[str, Any]) -> Any:
        """With `readinto` and `write`, neither of which waits."""

    def i2c(self, spec: dict[str, Any]) -> Any:
        """With `readfrom_mem_into` and `writeto_mem`, which raise OSError."""

    def output(self, pin: Any, level: bool) -> Any:
        """With `value(level)`."""

    def input(self, pin: Any, pull: str) -> Any:
        """With `value()`. `pull` is "up", "down" or "none"."""

    def watch(self, pin: Any, pull: str, handler: Callable[[bool], None]) -> None:
        """Call `handler(level)` at each edge."""

    def counter(self, pin: Any) -> Any:
        """With `value(0)`, which gives the pulses since the last call."""

    def adc(self, pin: Any) -> Any:
        """With `read_uv()`."""

    def pixels(self, pin: Any, count: int) -> Any:
        """A strip of WS2812 lights, with `value(lit)`."""

    def scratch(self) -> Scratch:
        """A few bytes that outlast a reset, but not a power cut."""
