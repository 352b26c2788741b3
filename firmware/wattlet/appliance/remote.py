"""The relays over MQTT: their commands and their states. Their faults go to the journal."""

from ..codes import CUT_OFF, RELAY_FAULT, THERMISTOR_FAULT
from ..compat import const
from ..wire import ROOT
from .relay import CLOSE, ON, OPEN, STUCK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..agent import Agent
    from .device import Appliance

STATES = ("off", "on", "tripped", "blocked", "stuck")  # in the order of relay.py
_LOG_MS = const(60_000)  # between attempts to journal a fault


class Remote:
    def __init__(self, appliance: "Appliance", agent: "Agent", device: str) -> None:
        self._appliance = appliance
        self._agent = agent
        self._device = device
        self._told: list[int | None] = [None] * len(appliance.relays)
        self._connection = self._log_ms = 0
        for index in range(len(appliance.relays)):
            agent.subscribe(topic(device, index) + "/set", self._listener(index))

    def tend(self, ms: int) -> None:
        self._log_ms = max(0, self._log_ms - ms)
        agent, relays, thermistor = self._agent, self._appliance.relays, self._appliance.thermistor
        if thermistor and thermistor.fault and self._log(THERMISTOR_FAULT, thermistor.fault):
            thermistor.fault = 0
        connection = agent.connection()
        for index in range(len(relays)):
            relay = relays[index]
            if relay.cause and self._log(CUT_OFF, relay.cause, relay.meter):
                relay.cause = 0
            if relay.fault and self._log(RELAY_FAULT, index, relay.meter):
                relay.fault = False
            state = relay.state
            if connection and (state != self._told[index] or connection != self._connection):
                self._told[index] = state
                name = topic(self._device, index)
                agent.publish(name, b"ON" if state in (ON, STUCK) else b"OFF", True)
                agent.publish(name + "/state", STATES[state].encode(), True)
        self._connection = connection

    def _log(self, code: int, value: int, meter: int | None = None) -> bool:
        if self._log_ms:
            return False
        if not self._agent.log(code, value, meter):
            self._log_ms = _LOG_MS
        return not self._log_ms

    def _listener(self, index: int) -> "Callable[[bytes], None]":
        def heard(payload: bytes) -> None:
            appliance = self._appliance
            relay, word = appliance.relays[index], payload.strip().upper()
            # A retained command comes again at each connection, so it would undo a cut-off.
            if word == b"OFF":
                relay.handle(OPEN)
            elif word not in (b"ON", b"TOGGLE") or appliance.link.retained:
                raise ValueError("not ON, OFF or TOGGLE, or retained")
            elif word == b"ON":
                relay.handle(CLOSE)
            else:
                relay.toggle()
            self._told[index] = None  # a refusal is answered too

        return heard


def topic(device: str, index: int) -> str:
    return f"{ROOT}{device}/relay/{index}"
