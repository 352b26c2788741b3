"""A maker's own firmware, in place of the simulated device's."""

from collections.abc import Callable
from typing import Any, Protocol

from wattlet import Agent, wire
from wattlet.ports.contracts import Clock, Files, Link

from ..errors import WattletError
from .loads import Load
from .network import Message
from .rig.device import Device
from .rig.files import MemoryFiles

_POLL_MS = 1_000


class Firmware(Protocol):
    """If it also has the attribute `on`, the load draws power only while that is true."""

    @property
    def agent(self) -> Agent: ...

    def poll(self) -> object: ...


Build = Callable[[str, Callable[[], int | None], Clock, Files, Link], Agent | Firmware]


class MakersDevice(Device):
    """Records in `switchings` when its load went on and off, in Unix milliseconds."""

    def __init__(
        self,
        settings: dict[str, Any],
        load: Load,
        emit: Callable[[Message], None],
        build: Build,
        switchings: list[tuple[int, bool]],
    ) -> None:
        super().__init__(settings, iter(load), MemoryFiles(), emit)
        self._build = build
        self._switchings = switchings
        self._on = True

    def _boot(self) -> Agent:
        name = self._settings["id"]
        self._firmware = self._build(name, self._read, self, self, self)
        agent = getattr(self._firmware, "agent", self._firmware)
        if not (isinstance(agent, Agent) and hasattr(self._firmware, "poll")):
            raise WattletError("build must return an Agent, or an object with `agent` and `poll()`")
        return agent

    def _read(self) -> int | None:
        return self._mw if self._on or self._mw is None else 0

    def _turn(self) -> int:
        # The load switches just before a poll, so that a perfect meter measures it exactly.
        if (on := bool(getattr(self._firmware, "on", True))) != self._on:
            self._on = on
            self._switchings.append((self._now, on))
        self._firmware.poll()
        return _POLL_MS

    def connect(self, will_topic: str, will: bytes, idle: Callable[[], None]) -> None:
        if will_topic != wire.topic(name := self._settings["id"], wire.STATUS):
            raise WattletError(f"the Agent must take the id that build is given, here {name!r}")
        super().connect(will_topic, will, idle)
