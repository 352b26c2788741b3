"""A smart meter's P1 port, DSMR 2.2 to 5 and its relatives: electricity, gas and water."""

from ..codes import GAS, METER_RESET, WATER
from ..compat import const
from . import telegram
from .channel import Channel, Counted

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .channel import Spec


class Driver:
    def __init__(self, uart: "Any", specs: "list[Spec]") -> None:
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
                )
            else:
                channel.meter = Counted(channel, 1, 1, two_counts=True, refresh_ms=12_000)
        self._parser = telegram.Parser()
        self._uart = uart
        self._chunk = bytearray(512)
        self.good = self.bad = 0
        self._seen: list[int | None] = [None, None]  # when gas and water were last read out
        self._identity: int | None = None
        self._counts = [0, 0]
        self._offsets = [0, 0]

    def poll(self, ms: int) -> None:
        for index in range(self._uart.readinto(self._chunk) or 0):
            if self._parser.feed(self._chunk[index]):
                self.good += 1
                self._take()

    def _take(self) -> None:
        values = self._parser.values
        for channel in self.channels:
            if channel.input in ("gas", "water"):
                which = 0 if channel.input == "gas" else 1
                if values[telegram.GAS_TIME + which] != self._seen[which]:
                    self._seen[which] = values[telegram.GAS_TIME + which]
                    channel.count(values[telegram.GAS_L + which])
            else:
                self._take_electricity(channel)

    def _take_electricity(self, channel: Channel) -> None:
        parser, counts, offsets = self._parser, self._counts, self._offsets
        values = parser.values
        watts, ma = values[telegram.IMPORT_W], values[telegram.MA]
        mw = None if watts is None else (watts - (values[telegram.EXPORT_W] or 0)) * 1000
        channel.measure(values[telegram.MV], ma and ma * 1000, mw, values[telegram.MHZ])
        forward, reverse = parser.total(telegram.IMPORT), parser.total(telegram.EXPORT) or 0
        if forward is None:
            return
        identity = values[telegram.IDENTITY]
        if identity is not None:
            if self._identity is not None and identity != self._identity:
                # Another meter: its registers carry on from where the old one's stopped.
                offsets[0], offsets[1] = counts[0] - forward, counts[1] - reverse
                channel.fault = METER_RESET
            self._identity = identity
        counts[0], counts[1] = forward + offsets[0], reverse + offsets[1]
        channel.count(counts[0], counts[1])
