"""What each ESP32's pins can do, under MicroPython's generic build for it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

Use = Literal["input", "output", "analogue"]
LINUX = "linux"


@dataclass(frozen=True)
class Soc:
    title: str  # as it ends `sys.implementation._machine`, but for the hyphen
    build: str
    pins: frozenset[int]
    flash: frozenset[int]
    analogue: frozenset[int]  # on ADC 1: Wi-Fi takes the other
    console_rx: int
    uarts: tuple[int, ...] = (1,)  # UART 0 is the console
    i2c_buses: int = 1
    counters: int = 4
    input_only: frozenset[int] = frozenset()
    free_with_dio: frozenset[int] = frozenset()
    oldest: tuple[int, int] = (1, 26)  # the first MicroPython that will do

    def refusal(self, pin: int, use: Use, *, dio: bool) -> str | None:
        """Why a pin cannot be used so, and what would work."""
        pins = self.pins | (self.free_with_dio if dio else frozenset())
        usable = {"input": pins, "output": pins - self.input_only, "analogue": self.analogue}[use]
        if pin in usable:
            return None
        if pin in pins:
            why = "is input-only" if use == "output" else "cannot measure volts while Wi-Fi is on"
        elif pin in self.free_with_dio:
            why = 'belongs to the flash, unless the board has flash_mode = "dio"'
        else:
            why = "belongs to the flash" if pin in self.flash else f"is not free on an {self.title}"
        return f"GPIO{pin} {why}; choose from {_spans(usable)}"


def _pins(*spans: tuple[int, int]) -> frozenset[int]:
    return frozenset(pin for first, last in spans for pin in range(first, last + 1))


def _spans(pins: Iterable[int]) -> str:
    runs = groupby(enumerate(sorted(pins)), lambda pair: pair[1] - pair[0])
    spans = [[pin for _, pin in run] for _, run in runs]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in spans)


SOCS = {
    "esp32": Soc(
        "ESP32",
        "ESP32_GENERIC",
        pins=_pins((0, 5), (12, 23), (25, 27), (32, 39)),
        flash=_pins((6, 11)),
        analogue=_pins((32, 39)),
        console_rx=3,
        uarts=(1, 2),
        i2c_buses=2,
        counters=8,
        input_only=_pins((34, 39)),
        free_with_dio=_pins((9, 10)),
    ),
    "esp32c3": Soc(
        "ESP32-C3",
        "ESP32_GENERIC_C3",
        pins=_pins((0, 10), (20, 21)),
        flash=_pins((11, 17)),
        analogue=_pins((0, 4)),
        console_rx=20,
        counters=0,
    ),
    "esp32c5": Soc(
        "ESP32-C5",
        "ESP32_GENERIC_C5",
        pins=_pins((0, 12), (23, 28)),
        flash=_pins((15, 22)),
        analogue=_pins((1, 6)),
        console_rx=12,
        oldest=(1, 27),
    ),
    "esp32c6": Soc(
        "ESP32-C6",
        "ESP32_GENERIC_C6",
        pins=_pins((0, 11), (14, 23)),
        flash=_pins((24, 30)),
        analogue=_pins((0, 6)),
        console_rx=17,
    ),
    "esp32s3": Soc(
        "ESP32-S3",
        "ESP32_GENERIC_S3",
        pins=_pins((0, 18), (21, 21), (33, 48)),
        flash=_pins((26, 32)),
        analogue=_pins((1, 10)),
        console_rx=44,
        uarts=(1, 2),
        i2c_buses=2,
    ),
}


def mismatch(soc: str, machine: str, version: Sequence[int]) -> str | None:
    """Why a board cannot take a board file for `soc`, or None if it can.

    `machine` and `version` are from its `sys.implementation`. The first names the chip last, as in
    "ESP32C3 module with ESP32C3" or "Generic ESP32-UNICORE module with ESP32-UNICORE".
    """
    wanted = SOCS[soc]
    families = re.findall(r"ESP32[-_]?([CHPS][0-9]+)?", machine.upper())
    if families and f"esp32{families[-1].lower()}" != soc:
        title = "-".join(filter(None, ("ESP32", families[-1])))
        return f"it is an {title}, but the board file is for an {wanted.title}"
    if tuple(version[:2]) < wanted.oldest:
        has, needs = (".".join(map(str, numbers)) for numbers in (version, wanted.oldest))
        return f"it has MicroPython {has}; flash {needs} or later on an {wanted.title}"
    return None
