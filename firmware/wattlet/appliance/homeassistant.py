"""The JSON state that Home Assistant's sensors read. `discovery.py` tells it of them.

It stamps a state when that arrives, and books a fall as a new meter. So only present values are
sent, never history, and a total is the one saved on flash, which no reboot takes back.
"""

import json

from ..compat import const, make_room
from ..wire import ROOT

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..agent import Agent
    from ..ports.settings import Settings
    from .device import Appliance


class HomeAssistant:
    def __init__(self, appliance: "Appliance", agent: "Agent", settings: "Settings") -> None:
        board = settings["board"]
        self.appliance = appliance
        self.device: str = settings["device"]
        self.label: str = settings.get("label") or self.device
        self.model: str = board["name"]
        self.chips: list[str] = [spec["chip"] for spec in board["meter"]]
        self._agent = agent
        self._period_ms = settings.get("present_s", 10) * 1000
        self._connection = self._wait_ms = 0
        self._next: int | None = None  # the entity to announce

    def tend(self, ms: int) -> None:
        connection = self._agent.connection()
        if connection != self._connection:  # the broker may have forgotten what it retained
            self._connection = connection
            self._next = self._wait_ms = 0
        if not connection:
            return
        if self._next is not None:  # one at a time keeps the heap and the broker's rate limit quiet
            make_room("wattlet.appliance.discovery")
            from .discovery import announcement

            message = announcement(self, self._next)
            self._next = self._next + 1 if message else None
            if message:
                self._agent.publish(message[0], message[1], True)
                return
        self._wait_ms -= ms
        if self._wait_ms <= 0:
            self._wait_ms = self._period_ms
            self._agent.publish(ROOT + self.device + "/state", self._state().encode())

    def _state(self) -> str:
        # Numbers are written from integers: a board's floats have only seven digits.
        meters = []
        for index, channel in enumerate(self.appliance.channels):
            forward, reverse = self._agent.totals(index)
            places = -channel.meter.exponent
            fields = [("total", forward, places), ("rate", self._agent.demand(index), 3)]
            if channel.export:
                fields.append(("exported", reverse, places))
            fields += [("voltage", channel.mv, 3), ("current", channel.ua, 6)]
            text = ",".join(f'"{key}":{_decimal(value, places)}' for key, value, places in fields)
            meters.append(json.dumps(channel.name) + ":{" + text + "}")
        state = '{"meters":{' + ",".join(meters) + "}"
        if self.appliance.thermistor:
            celsius = self.appliance.thermistor.celsius()
            tenths = None if celsius is None else round(celsius * 10)
            state += ',"temperature":' + _decimal(tenths, 1)
        return state + "}"


def _decimal(value: int | None, places: int) -> str:
    if value is None:
        return "null"
    digits = "0" * places + str(abs(value))
    whole = digits[:-places].lstrip("0") or "0"
    return ("-" if value < 0 else "") + whole + "." + digits[-places:]
