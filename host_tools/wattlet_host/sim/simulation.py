"""Replays loads through the real agent and the real collector, and audits the result."""

import tempfile
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Literal, Self

from wattlet.agent import check_interval

from .. import model
from ..errors import WattletError
from ..hub import Hub
from ..hub.collector import Collector
from ..store import open_store
from ..store.readings import END_OF_TIME, Series
from ..store.usage import usage_points
from . import runtimes
from .audit import audit
from .loads import Load
from .maker import Build
from .network import Message
from .replay import Replay, Report
from .rig.device import PUBLISH, RETAIN

FAULTS = ("network", "power", "clock")
_MAKERS_INTERVAL_S = 3_600  # every interval that a maker can choose divides an hour
_MAKERS_HOLD_MS = 5_000  # a PowerMeter's default `silence_ms`


class Simulation:
    """A hub on virtual time, with its store in memory. Enter it, then `replay` each load."""

    def __init__(
        self,
        *,
        runtime: Literal["cpython", "micropython"] = "cpython",
        link: Literal["memory", "mqtt"] = "memory",
        heap: int | None = None,
    ) -> None:
        if heap and runtime != "micropython":
            raise WattletError("--heap limits MicroPython's heap; add --runtime micropython")
        self.store = open_store(None)
        self._runtime = runtime
        self._link = link
        self._heap = heap
        self._now_ms = 0
        self._names: list[str] = []
        self._hub: Hub | None = None
        self._collector = Collector(self.store, self._clock)
        self._running = ExitStack()
        self._entered = False

    def __enter__(self) -> Self:
        with ExitStack() as running:
            running.enter_context(self.store)
            if self._runtime == "micropython":
                self._compiled = Path(running.enter_context(tempfile.TemporaryDirectory()))
                runtimes.compile_rig(self._compiled)
            if self._link == "mqtt":
                hub = Hub(self.store, mqtt_port=0, clock=self._clock, limited=False)
                self._hub = running.enter_context(hub)
            self._running = running.pop_all()
        self._entered = True
        return self

    def __exit__(self, *_: object) -> None:
        self._entered = False
        self._running.close()

    def replay(
        self,
        load: Load,
        *,
        faults: Collection[str] = (),
        seed: int = 0,
        agent: Mapping[str, Any] | None = None,
        build: Build | None = None,
        tolerance_wh: float = 0,
    ) -> Report:
        """Run a new device through `load`. Raises WattletError if a promise was broken.

        `agent` has options for the Agent. To test firmware of your own, on CPython, give
        `build(device_id, read_milliwatts, clock, files, link)`: it is called at each boot, and
        what it returns is polled each second. That is an Agent, or an object with `agent`,
        `poll()` and, if it switches the load, `on`. `tolerance_wh` allows for its meter's errors.
        """
        if not self._entered:
            raise WattletError("call replay inside `with Simulation() as simulation:`")
        if build and agent:
            raise WattletError("with build, give the Agent its options yourself")
        if build and self._runtime != "cpython":
            raise WattletError("firmware of your own is simulated on CPython only")
        options = {"interval_s": 900, "present_s": 6 * 3_600, **(agent or {})}
        try:
            check_interval(options["interval_s"])
        except ValueError as error:
            raise WattletError(str(error)) from None
        faults = [faults] if isinstance(faults, str) else faults
        if unknown := set(faults).difference(FAULTS):
            raise WattletError(f"there is no fault {min(unknown)!r}; there are {', '.join(FAULTS)}")
        name = self._unused(load.device_id())
        self._names.append(name)
        password = self.store.accounts.add(name)
        settings = {
            "id": name,
            "rated_w": load.rated_w,
            "export": load.exports,
            "agent": {"label": load.name[:80] if name == load.device_id() else name, **options},
            "broker": self._hub and ["127.0.0.1", self._hub.address.port, name, password],
        }
        switchings: list[tuple[int, bool]] = []
        device = (
            runtimes.OnMicroPython(settings, load, self._compiled, self._heap)
            if self._runtime == "micropython"
            else runtimes.OnCPython(settings, load, build, switchings)
        )

        def carry(now_ms: int, message: Message) -> list[Message]:
            self._now_ms = now_ms
            return device.carry(message) if self._hub else self._carry_in_memory(message)

        with closing(device):
            interval_s = _MAKERS_INTERVAL_S if build else options["interval_s"]
            report = Replay(load, device.obey, carry, interval_s, faults, seed).run()
        report.device = name
        drawn = load.switched(switchings) if switchings else load
        if broken := audit(
            self.store, drawn, report, tolerance_wh, _MAKERS_HOLD_MS if build else 0
        ):
            raise WattletError(f"{load.name}, with seed {seed}: {'; '.join(broken)}")
        return report

    def intervals(
        self, device: str, meter: int = 0, *, export: bool = False
    ) -> list[tuple[int, float, int]]:
        """What the hub stored: each interval's Unix start, watt-hours and quality flags."""
        series = self._series(device, meter, export)
        start, _, steps, quality = self.store.readings.columns(series)
        amounts = steps / 10.0**-series.exponent
        return list(zip(start.tolist(), amounts.tolist(), quality.tolist(), strict=True))

    def projection(
        self, device: str, meter: int = 0, *, at: int = END_OF_TIME
    ) -> tuple[int, int, list[float]] | None:
        """As `Agent.projection`: the last that was issued by the time `at` and reached the hub."""
        found = self.store.projections.latest(self._series(device, meter, False), at)
        if not found:
            return None
        scale = 10.0**found.exponent * 3_600 / found.step_s
        return found.start, found.step_s, [value * scale for value in found.values]

    def events(self, device: str) -> list[tuple[int, int, int]]:
        """What the hub stored, oldest first: each event's Unix time, code and value."""
        self.store.devices.get(device)
        return [(e.time, e.code, e.value) for e in reversed(self.store.events.between(device))]

    def usage(self) -> model.EnergyUsageInformation:
        """The interval energy that the hub stored. Write it before leaving the simulation."""
        devices = [self.store.devices.get(name) for name in self._names]
        return model.EnergyUsageInformation(
            usage_points=usage_points(self.store, devices, events=False)
        )

    def _series(self, device: str, meter: int, export: bool) -> Series:
        for series in self.store.readings.series(device):
            if (series.position, series.reverse) == (meter, export):
                return series
        raise WattletError(f"{device} has no meter {meter}{' with export' if export else ''}")

    def _unused(self, wanted: str) -> str:
        taken = self._names
        names = (f"{wanted}-{n}" if n > 1 else wanted for n in range(1, len(taken) + 2))
        return next(name for name in names if name not in taken)

    def _clock(self) -> float:
        return self._now_ms / 1000

    def _carry_in_memory(self, message: Message) -> list[Message]:
        kind, topic, payload = message
        if kind in (PUBLISH, RETAIN):
            self._collector.offer(topic, payload)
        return [(PUBLISH, *answer) for answer in self._collector.commit()]
