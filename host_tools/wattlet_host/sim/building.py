"""The demo's building: a real agent for each appliance, on a real broker.

Each agent first meters the past weeks on virtual time. It then connects and delivers them, as it
would after an outage. After that it runs in real time.
"""

import random
import threading
import time
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Self

import numpy as np

from wattlet import Agent, PowerMeter, codes
from wattlet.ports.paho_link import Link

from ..errors import WattletError
from ..formats.common.zones import named_zone, posix_rule
from ..hub import Hub
from .appliances import APPLIANCES, MINUTES, NETWORK, Appliance, mains
from .rig.clock import VirtualClock
from .rig.device import HOLD_MS
from .rig.files import MemoryFiles
from .tasmota import TasmotaPlug

HISTORY_DAYS = 21
_NOTICE_MINUTES = 8 * 60
_QUALITY_MS = 6 * 3_600_000
_BACKFILL_S = 120


class Building:
    """Devices keep their flash in `folder` between runs."""

    def __init__(self, hub: Hub, folder: Path, zone: str) -> None:
        self._plugs: list[_Plug | TasmotaPlug] = [
            *(_Plug(each, hub, folder / each.device, zone) for each in APPLIANCES),
            TasmotaPlug(NETWORK, hub, folder / NETWORK.device, zone, _first_day()),
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for plug in self._plugs:
            plug.close()

    def catch_up(self) -> None:
        """Returns once the hub has every interval up to now."""
        for plug in self._plugs:
            plug.meter_history()
        deadline = time.monotonic() + _BACKFILL_S
        while not all([plug.poll() for plug in self._plugs]):  # noqa: C419 (poll every one)
            if time.monotonic() > deadline:
                raise WattletError("the demo's devices could not deliver their history")
            time.sleep(0.002)

    def run(self, stopping: threading.Event) -> None:
        while not stopping.wait(0.25):
            for plug in self._plugs:
                plug.poll()


def _first_day() -> int:
    return (int(time.time()) // 86_400 - HISTORY_DAYS) * 86_400


class _LateLink(Link):
    """Until it is `live`, it sends nothing. It saves one projection in six hours to send then."""

    live = False
    hour = 0

    def __init__(self, port: int, device: str, password: str) -> None:
        super().__init__("127.0.0.1", port, device, password)
        self._projections: dict[int, tuple[str, bytes]] = {}

    def connect(self, will_topic: str, will: bytes, idle: Callable[[], None]) -> None:
        if self.live:
            super().connect(will_topic, will, idle)
            while self._projections:
                super().publish(*self._projections.pop(min(self._projections)), False)

    def subscribe(self, topic: str) -> bool:
        return super().subscribe(topic) if self.live else True

    def publish(self, topic: str, payload: bytes | memoryview, retain: bool) -> None:
        if self.live:
            super().publish(topic, payload, retain)
        elif "/projection/" in topic:
            self._projections.setdefault(self.hour // 6, (topic, bytes(payload)))

    def receive(self) -> tuple[str, bytes] | None:
        return super().receive() if self.live else None


class _Plug:
    def __init__(self, appliance: Appliance, hub: Hub, folder: Path, zone: str) -> None:
        self._appliance = appliance
        self._zone: tzinfo = named_zone(zone)
        self._folder = folder
        self._files = MemoryFiles()  # on a disk, metering the past weeks would take minutes
        for path in folder.glob("*/*"):
            self._files.data[f"{path.parent.name}/{path.name}"] = path.read_bytes()
        stopped = int(self._files.data.get("demo/stopped", b"0"))
        self._clock = VirtualClock(max(_first_day() * 1000, stopped))
        self._declared = 0
        password = hub.store.accounts.enrol(appliance.device)
        self._link = _LateLink(hub.address.port, appliance.device, password)
        meter = PowerMeter(
            self._milliwatts, appliance.rated_w, export=appliance.export, hold_ms=HOLD_MS
        )
        self._agent = Agent(
            appliance.device,
            [meter],
            self._clock,
            self._files,
            self._link,
            label=appliance.label,
            present_s=2,
            zone=posix_rule(zone),
        )

    def meter_history(self) -> None:
        self._poll_at(self._clock.now_ms)
        first, now = self._clock.now_ms // 60_000 + 1, int(time.time()) // 60
        for day in range(first // MINUTES, now // MINUTES + 1):
            watts = self._appliance.watts(day, self._zone)
            changes = np.flatnonzero((watts != np.roll(watts, 1)) | (np.arange(MINUTES) % 60 == 0))
            for minute in (changes + day * MINUTES).tolist():
                if first <= minute <= now:
                    self._poll_at(minute * 60_000)
        self._link.live = True

    def poll(self) -> bool:
        """Returns whether the hub has every record."""
        self._poll_at(max(self._clock.now_ms, time.time_ns() // 1_000_000))
        return self._agent.backlog() == 0

    def close(self) -> None:
        self._agent.close()
        self._files.data["demo/stopped"] = b"%d" % self._clock.now_ms
        for path in self._folder.glob("*/*"):
            path.unlink()
        for name, data in self._files.data.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(data)

    def _poll_at(self, now_ms: int) -> None:
        self._clock.now_ms = now_ms
        self._link.hour = now_ms // 3_600_000
        self._agent.poll()
        if self._appliance.model is mains and now_ms % _QUALITY_MS == 0:
            rng = random.Random(now_ms)
            self._agent.log(codes.MAINS_VOLTAGE, round(rng.gauss(231_000, 1_200)), 0)
            self._agent.log(codes.MAINS_FREQUENCY, round(rng.gauss(50_000, 8)), 0)
            if rng.random() < 0.15:
                self._agent.log(codes.DIP, 1, 0)
        if self._appliance.scheduled:
            self._declare(now_ms // 60_000)

    def _milliwatts(self) -> int:
        day, minute = divmod(self._clock.now_ms // 60_000, MINUTES)
        return round(float(self._appliance.watts(day, self._zone)[minute]) * 1000)

    def _declare(self, now: int) -> None:
        """Declare the next run as planned load, if it starts within eight hours."""
        day, minute = divmod(now, MINUTES)
        ahead = np.concatenate([self._appliance.watts(d, self._zone) for d in (day, day + 1)])[
            minute:
        ]
        running = ahead > self._appliance.rated_w / 2
        wait = int(running.argmax())
        if 0 < wait <= _NOTICE_MINUTES and now + wait != self._declared:
            self._declared = now + wait
            minutes = int(running[wait:].argmin())
            self._agent.declare("run", self._declared * 60, minutes * 60, float(ahead[wait]))
