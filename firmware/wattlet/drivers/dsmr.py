"""A smart meter's P1 port, DSMR 2.2 to 5 and its relatives: electricity, gas and water.

A telegram arrives in a burst, and waits in the UART's buffer. Each poll parses only a piece of it.
"""

from ..codes import GAS, WATER
from ..compat import const
from .channel import Channel, Counted
from .obis import (
    EXPORT,
    EXPORT_W,
    GAS_L,
    IDENTITY,
    IMPORT,
    IMPORT_W,
    MA,
    MHZ,
    MV,
    SERIAL,
    STAMP,
    WATER_L,
    total,
)
from .telegram import Parser

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec

_CHUNK = const(88)  # bytes to one poll, or 1,760 a second


class Driver(Parser):
    def __init__(self, uart: "Any", specs: "list[Spec]") -> None:
        super().__init__(specs[0].get("crc", "dsmr"))
        self.channels = [Channel(spec, 30_000) for spec in specs]
        for channel in self.channels:
            if channel.input in ("gas", "water"):  # read out every five minutes, or hourly
                channel.meter = Counted(
                    channel,
                    1000,
                    1,
                    has_power=False,
                    measures=GAS if channel.input == "gas" else WATER,
                    refresh_ms=3_600_000,
                    silence_ms=7_500_000,
                    lifetime=True,
                )
            else:
                channel.meter = Counted(
                    channel, 1, 1, two_counts=True, refresh_ms=12_000, lifetime=True
                )
        self._uart = uart
        self._chunk = bytearray(_CHUNK)
        self._stamps: list[int | None] = [None] * len(specs)  # of the last volume of each channel

    def poll(self, ms: int) -> None:
        self.feed(self._chunk, self._uart.readinto(self._chunk) or 0)

    def _take(self) -> None:
        values = self.values
        for index in range(len(self.channels)):
            channel = self.channels[index]
            if channel.input in ("gas", "water"):
                field = GAS_L if channel.input == "gas" else WATER_L
                if values[field] is not None and values[field + STAMP] != self._stamps[index]:
                    self._stamps[index] = values[field + STAMP]
                    channel.identity = values[field + SERIAL]
                    channel.count(values[field])
                continue
            watts, ma, forward = values[IMPORT_W], values[MA], total(values, IMPORT)
            mw = None if watts is None else (watts - (values[EXPORT_W] or 0)) * 1000
            channel.measure(values[MV], ma and ma * 1000, mw, values[MHZ])
            if forward is not None:
                channel.identity = values[IDENTITY]
                channel.count(forward, total(values, EXPORT) or 0)
