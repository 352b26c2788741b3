"""Work that a device is asked for now and then. Its code is loaded only when a request comes.

A request is a JSON object on `<kind>/set`, with a new whole number as its `id`. The answer is a
JSON object on `<kind>`, with the same `id`. One that cannot be met has an `error`. Updates have
messages of their own; see update/receiver.py.
"""

import json
import sys

from ..compat import collect_often, const, make_room

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..agent import Agent
    from .calibration import Calibration
    from .device import Appliance

_LONGEST = const(256)  # bytes in a request
_DIAGNOSIS_MS = const(10_000)  # between two, since each writes to the flash
_TRIAL_TURN_MS = const(1_000)


class Requests:
    def __init__(
        self,
        appliance: "Appliance",
        agent: "Agent",
        root: str,
        restart: "Callable[[], None] | None",
    ) -> None:
        self._appliance = appliance
        self._agent = agent
        self._root = root
        self._restart = restart
        self._calibration: Calibration | None = None  # the one under way
        self._diagnosis: int | None = None  # the id of the one that is waiting
        self.trial_ms: int | None = None  # how long it has run, while an update is under way
        self._message: bytes | None = None  # for the receiver
        self._wait_ms = self._connection = 0
        agent.subscribe(root + "update/set", self._hear_update)
        self._listen("diagnosis", self._diagnose)
        if appliance.adjustable:
            self._listen("calibration", self._calibrate)

    def tend(self, ms: int) -> None:
        calibration = self._calibration
        if calibration:
            answer = calibration.advance(ms)
            if answer is not None:
                self._calibration = None
                self._answer("calibration", calibration.number, answer)
        self._wait_ms = max(0, self._wait_ms - ms)
        if self._diagnosis is not None and not self._wait_ms:
            number, self._diagnosis, self._wait_ms = self._diagnosis, None, _DIAGNOSIS_MS
            make_room()
            from .diagnosis import diagnose

            self._answer("diagnosis", number, diagnose(self._appliance))
        connection = self._agent.connection()
        if connection and connection != self._connection:
            self._connection = connection
            make_room()
            from .version import announce

            announce(self._appliance, self._root)
        message, self._message = self._message, None
        if message:
            threshold = collect_often(-1)
            if "wattlet.appliance.update.receiver" not in sys.modules:
                make_room()
                collect_often(1024)
            from .update.receiver import receive

            receive(self._appliance, self._root, self._restart, message)
            collect_often(threshold)
        if self.trial_ms is not None:
            self.trial_ms += ms
            if self.trial_ms % _TRIAL_TURN_MS < ms:
                make_room("wattlet.appliance.update")
                from .update.trial import judge

                if judge(self._appliance, self._root, self._restart, self.trial_ms):
                    self.trial_ms = None

    def _hear_update(self, payload: bytes) -> None:
        if not self._appliance.link.retained:  # or it would come again at each connection
            self._message = payload

    def _diagnose(self, asked: "dict[str, Any]") -> None:
        self._diagnosis = asked["id"]

    def _calibrate(self, asked: "dict[str, Any]") -> None:
        self._calibration = None
        make_room()
        from .calibration import Calibration

        self._calibration = Calibration(self._appliance, asked)

    def _listen(self, kind: str, begin: "Callable[[dict[str, Any]], None]") -> None:
        def heard(payload: bytes) -> None:
            asked: Any = json.loads(payload) if len(payload) <= _LONGEST else None
            number = asked.get("id") if isinstance(asked, dict) else None
            if type(number) is not int or number >> 30:
                raise ValueError("not a request")
            begin(asked)

        self._agent.subscribe(self._root + kind + "/set", heard)

    def _answer(self, kind: str, number: int, answer: "dict[str, Any]") -> None:
        if answer:
            answer["id"] = number
            self._agent.publish(self._root + kind, json.dumps(answer).encode())
