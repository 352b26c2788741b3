"""A whole device, put together from its settings: what `main.py` and the Linux service run.

It has two halves. `tick` runs from a timer and is the plug: meters, buttons, cut-offs, relays
and lights. `poll` runs in the main loop and is the agent, which may wait on flash or the network.
The first half is built first, and goes on working if the second cannot be started.
"""

from ..agent import Agent
from ..compat import const
from ..drivers import chips
from ..flash import Flash
from ..timekeeper import TICKS_MASK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..drivers.channel import Spec
    from ..optional.cutoff import OverTemperature
    from ..optional.relay import Relay, Relays
    from .contracts import Clock, Files, Link
    from .hardware import Hardware
    from .settings import Settings

TICK_MS = const(50)
_POLL_MS = const(100)  # at most this long passes before a command is heard
_AGENT_KEYS = ("label", "interval_s", "present_s", "ring_kb", "hub", "forecast", "zone")
_ADJUSTABLE = ("ade7953", "bl0937", "bl0942", "cse7766", "hlw8012", "ina219", "ina226")


class Appliance:
    def __init__(
        self, settings: "Settings", hardware: "Hardware", clock: "Clock", files: "Files"
    ) -> None:
        self.agent: Agent | None = None
        self.network = True  # for the status light; a port that knows better says so
        self.error: Exception | None = None  # what went wrong in `tick`
        self.ticks = self._polled = clock.ticks_ms() & TICKS_MASK  # when `tick` last ran
        self.relays: list[Relay] = []
        self._settings = settings
        self._clock = clock
        self._files = files
        self._ticked: list[Any] = []
        self._tended: list[Any] = []
        self._switching: Relays | None = None
        self._thermistor: OverTemperature | None = None
        self._quality: Any = None
        self._polling = False

        board = settings["board"]
        for spec in board.get("fixed", ()):
            if spec["mode"] == "input":
                hardware.input(spec["pin"], "none")
            else:
                hardware.output(spec["pin"], spec["mode"] == "high")
        self._flash = Flash(files)
        self._build(board, hardware)

    def start(self, link: "Link | None", boot_cause: int) -> None:
        settings = self._settings
        device = settings["device"]
        agent = Agent(
            device,
            [channel.meter for channel in self.channels],
            self._clock,
            self._files,
            link,
            not_before=settings.get("deployed", 0),
            boot_cause=boot_cause,
            **{key: settings[key] for key in _AGENT_KEYS if key in settings},
        )
        for part in self._tended:
            part.attach(agent, device)
        if "power_quality" in settings:
            from ..optional.quality import PowerQuality

            meter, volts = (settings["power_quality"][key] for key in ("meter", "volts"))
            fed_by = settings["board"]["meter"][meter].get("voltage_after_relay")
            relay = None if fed_by is None else self.relays[fed_by]
            self._quality = PowerQuality(agent, meter, self.channels[meter], volts, relay)
            self._ticked.append(self._quality)
            self._tended.append(self._quality)
        if settings.get("home_assistant"):
            from ..optional.homeassistant import HomeAssistant

            self._tended.append(HomeAssistant(agent, settings, self.channels, self._thermistor))
        self.agent = agent

    def tick(self) -> None:
        now = self._clock.ticks_ms() & TICKS_MASK
        ms, self.ticks = (now - self.ticks) & TICKS_MASK, now
        try:
            for channel in self.channels:
                channel.elapse(ms)
            for driver in self._drivers:
                try:
                    driver.poll(ms)
                except OSError:
                    pass  # a fault on the bus; the meter falls silent if it lasts
            for part in self._ticked:
                part.tick(ms)
        except Exception as error:
            self.error = error
            self.halt()
        for relay in self.relays:
            relay.tick(ms)

    def poll(self) -> int:
        """Returns the milliseconds to sleep. Raises whatever has gone wrong in `tick`."""
        if self.error:
            raise self.error
        self._polling = True
        wait = self.agent.poll() if self.agent else _POLL_MS
        self._polling = False
        now = self._clock.ticks_ms() & TICKS_MASK
        ms, self._polled = (now - self._polled) & TICKS_MASK, now
        for part in self._tended:
            part.tend(ms)
        return min(wait, _POLL_MS)

    def halt(self) -> None:
        """Have the relays open, without forgetting how they were."""
        for relay in self.relays:
            relay.halted = True

    def stop(self, sleep_ms: "Callable[[int], None]") -> None:
        """Once the timer has stopped: open the relays, which nothing now guards, and save all."""
        self.halt()
        while not all(relay.settled() for relay in self.relays):
            sleep_ms(TICK_MS)
            for relay in self.relays:
                relay.tick(TICK_MS)
        self.save()

    def save(self) -> None:
        """Before a planned reset."""
        if self._switching:
            self._switching.save()
        if self._quality:
            self._quality.flush()
        # An agent torn out of a poll may be half way through a step. Its last checkpoint is whole.
        if self.agent and not self._polling:
            self.agent.close()

    def _build(self, board: "Spec", hardware: "Hardware") -> None:
        if "relay" in board:
            from ..optional.relay import Relays

            self._switching = Relays(board["relay"], hardware.output, self._flash)
            self._tended.append(self._switching)
            self.relays = self._switching.all
        specs = board["meter"]
        self._drivers, self.channels = chips.connect(
            specs, hardware, self.relays, self._clock.ticks_ms
        )
        adjustable = [c for c, spec in zip(self.channels, specs) if spec["chip"] in _ADJUSTABLE]
        if adjustable:
            from ..optional.calibration import Calibration

            self._tended.append(Calibration(adjustable, self._flash))
        for spec in board.get("button", ()):
            from ..optional.button import Button

            pin = hardware.input(spec["pin"], spec["pull"])
            self._ticked.append(Button(spec, pin, self.relays[spec["relay"]]))
        if self.relays:
            self._guard(board, hardware)
        for spec in board.get("led", ()):
            self._light(spec, hardware)

    def _guard(self, board: "Spec", hardware: "Hardware") -> None:
        from ..optional.cutoff import OverPower, OverTemperature

        for spec, relay in zip(board["relay"], self.relays):
            if "max_w" in spec or "max_a" in spec:
                self._ticked.append(OverPower(spec, [self.channels[spec["meter"]]], [relay]))
        if "max_w" in board:
            self._ticked.append(OverPower(board, self.channels, self.relays))
        for spec in board.get("thermistor", ()):
            self._thermistor = OverTemperature(spec, hardware.adc(spec["pin"]), self.relays)
            self._ticked.append(self._thermistor)

    def _light(self, spec: "Spec", hardware: "Hardware") -> None:
        from ..optional import led

        def pattern() -> int:
            if "relay" in spec:
                return led.ON if self.relays[spec["relay"]].closed else led.OFF
            for relay in self.relays:
                if relay.tripped:
                    return led.TRIPPED
            if not self.agent:
                return led.STOPPED
            if self.agent.connection():
                return led.ON
            return led.NO_BROKER if self.network else led.NO_NETWORK

        low = spec["active_low"]
        if "pixels" in spec:
            light = hardware.pixels(spec["pin"], spec["pixels"])
        else:
            light = hardware.output(spec["pin"], low)
        self._ticked.append(led.Led(light, low, pattern))
