"""The demo's plug from another maker. It runs no agent, and sends what Tasmota sends.

Such a plug keeps no history. So its past reports go straight to the hub's agent for it, on virtual
time. After that it publishes to the real broker.
"""

import json
import time
from pathlib import Path

from wattlet.ports.paho_link import Link

from ..formats.common.zones import named_zone
from ..hub import Hub
from ..hub.others.enrolment import Enrolment
from ..hub.others.fleet import Fleet
from ..hub.others.proxy import Heard
from .appliances import MINUTES, Appliance

_PAST_S, _LIVE_S = 900, 2  # between two reports
_TURN_S = 6 * 3_600


class TasmotaPlug:
    """It began at the Unix time `first`, and keeps its total in `folder` between runs."""

    def __init__(self, appliance: Appliance, hub: Hub, folder: Path, zone: str, first: int) -> None:
        self._appliance, self._store, self._zone = appliance, hub.store, named_zone(zone)
        self._file = folder / "total.json"
        saved = json.loads(self._file.read_text()) if self._file.exists() else (first, 48_000.0)
        self._time: int = max(first, saved[0])
        self._wh: float = saved[1]
        name = appliance.device
        with hub.store.db.transaction():
            if hub.store.accounts.find(name):
                password = hub.store.accounts.rotate(name)
            else:
                options = {"rated_w": appliance.rated_w}
                password = Enrolment(hub.store).add(name, "tasmota", options)[1]
                hub.store.devices.rename(name, appliance.label)
        self._topic = f"tele/{name}/SENSOR"
        self._link = Link("127.0.0.1", hub.address.port, name, password)

    def meter_history(self) -> None:
        name, now = self._appliance.device, int(time.time())
        fleet = Fleet(self._store, lambda: self._time)
        fleet.set_devices([self._store.others.get(name)])
        for at in [*range(self._time + -self._time % _PAST_S, now, _PAST_S), now]:
            fleet.offer(name, Heard(at * 1000, self._topic, self._report(at)))
            if at % _TURN_S == 0:
                fleet.turn(at * 1000 + 500)
        for second in range(1, 40, 4):  # the agent delivers the rest
            fleet.turn((now + second) * 1000)
        fleet.close()
        self._link.connect(f"tele/{name}/LWT", b"Offline", lambda: None)

    def poll(self) -> bool:
        if time.time() >= self._time + _LIVE_S:
            self._link.receive()
            self._link.publish(self._topic, self._report(int(time.time())), False)
        return True

    def close(self) -> None:
        self._link.close()
        self._file.parent.mkdir(parents=True, exist_ok=True)
        self._file.write_text(json.dumps([self._time, self._wh]))

    def _report(self, at: int) -> bytes:
        while self._time < at:
            seconds = min(at - self._time, 60 - self._time % 60)
            self._wh += self._watts() * seconds / 3_600
            self._time += seconds
        energy = {"Total": round(self._wh / 1000, 3), "Power": round(self._watts())}
        return json.dumps({"ENERGY": energy}).encode()

    def _watts(self) -> float:
        day, minute = divmod(self._time // 60, MINUTES)
        return float(self._appliance.watts(day, self._zone)[minute])
