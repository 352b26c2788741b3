"""What is around the firmware: time, the loads, the chips, the pins and the Wi-Fi network.

- Time is virtual. It passes only in `advance`, which also runs the timer and the events.
- The world outlives the firmware: `restart` forgets only what that kind of reset would.
- The stand-ins in `modules` act on `World.current`, the world last made or restarted.
"""

import math

from .chips import EMULATORS, S0, Chip, Pulsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

POWER_ON, HARD_RESET, WATCHDOG, DEEP_SLEEP, SOFT_RESET = 1, 2, 3, 4, 5  # machine.reset_cause()
_SUPPLY_UV = 3_300_000
_ZERO_C = 273.15


class World:
    """`board` is a board file, as a device is given it.

    Each of `events` is `[ms, method, argument...]`, and they come in order of time.
    """

    current: "World"
    # With `strict`, the faults of the newest ESP-IDF are there: see UART, I2C and Counter.
    strict = True

    def __init__(
        self, board: "dict[str, Any]", events: "Iterable[Any]" = (), unix_s: int = 1_790_000_040
    ) -> None:
        self.board = board
        self.ms = 0
        self.unix_s = unix_s  # the true time when `ms` was 0
        self.levels: dict[int, int] = {}
        self.history: list[tuple[int, int, int]] = []  # of the outputs: ms, pin, level
        self.most_history = 10_000
        self.loads = [0.0] * len(board["meter"])
        self.microvolts = _SUPPLY_UV // 2  # at the thermistor: about 25 C
        self.bus_stuck = False  # something holds the I2C clock low
        self.wifi = True  # the network is there
        self.only_wifi: list[str] | None = None  # a name and a password; otherwise any will do
        self.rssi = -58
        self.unique_id = b"\x24\x6f\x28\x0a\x1b\x2c"
        self.port_offset = 20_000  # a server's port 80 is the computer's 20080
        self.flash_writes = 0  # programs and erases
        self.fatal_write = 0  # the one that the power is cut in
        self.system_heap = 94_000  # ESP-IDF's free bytes, before Wi-Fi and TLS take theirs
        self.relays: list[dict[str, Any]] = board.get("relay", [])
        self.latched = [True] * len(self.relays)
        self.welded = [False] * len(self.relays)
        self.missed_pulses = [0] * len(self.relays)
        self.crossed = False
        self.chips: list[Any] = []
        self._inputs: list[tuple[Chip, int, int | None]] = []  # a meter's chip, input and relay
        for meter, spec in enumerate(board["meter"]):
            second = spec.get("input") in ("b", "gas") and bool(self.chips)
            if not second:
                self.chips.append(EMULATORS[spec["chip"]](spec))
            feeds = [n for n, relay in enumerate(self.relays) if relay.get("meter", n) == meter]
            index = int(second or spec.get("input") == "b")
            self._inputs.append((self.chips[-1], index, feeds[0] if feeds else None))
        if "Athom" in board.get("name", ""):  # from its maker's configuration, for a BL0942
            self.chip("counts_per_volt", 15873)
        self._pulsing = [chip for chip in self.chips if isinstance(chip, S0)]
        self.mains = self.chips[0].volts
        self.events = list(events)
        self.events.reverse()  # the next one is last
        self.outputs: list[int] = []
        self.restart(POWER_ON)

    def restart(self, cause: int = POWER_ON, off_ms: int = 0) -> None:
        """The processor starts again, `off_ms` later. Latching relays stay as they are."""
        World.current = self
        self.reset_cause = cause
        self.timer: tuple[int, Callable[[], None]] | None = None  # period, callback
        self.handlers: dict[int, Callable[[], None]] = {}  # of pins' interrupts
        self.events = [event for event in self.events if isinstance(event[1], str)]
        self.tls_sessions = 0
        self.tick_at = 0
        self._in_callback = False
        if cause == SOFT_RESET:  # only MicroPython starts again
            return
        for pin in self.outputs:
            self._release(pin)
        self.outputs = []
        self.pulled_up: list[int] = []
        self.watchdog: tuple[int, int] | None = None  # timeout, when it was fed
        self.radio: dict[str, Any] = {}  # what `modules.network` keeps
        self.advance(off_ms)
        self.booted_ms = self.ms
        if cause == POWER_ON:
            for chip in self.chips:
                if self.ms and not chip.own_supply:
                    chip.reset()
            self.rtc_memory = b""
            self.rtc_zero_ms = -self.ms  # the RTC's reading when `ms` was 0; it counts from 2000

    def halt(self, cause: int, why: str) -> None:
        """The processor stops, to be restarted for `cause`. This does not return."""
        self.reset_cause = cause
        raise SystemExit(why)

    def remember(self) -> None:
        """Something has changed that lasts through a reset. An emulator takes note of it."""

    def sleep(self, ms: int) -> None:
        """The firmware waits. A world that keeps pace with real time overrides this."""
        self.advance(ms)

    # What happens to the board.

    def load(self, watts: float, meter: int = 0) -> None:
        self.loads[meter] = watts

    def volts(self, volts: float) -> None:
        self.mains = volts

    def press(self, button: int = 0, ms: int = 200) -> None:
        """Hold a button for so long, or flip a wall switch."""
        spec = self.board["button"][button]
        pin, idle = spec["pin"], int(spec["active_low"])
        if spec["action"] == "toggle":
            self.level(pin, 1 - self.levels.get(pin, idle))
        else:
            self.level(pin, 1 - idle)
            self.after(ms, "level", pin, idle)

    def heat(self, celsius: float) -> None:
        """This also mends a broken thermistor."""
        spec = self.board["thermistor"][0]
        ohm = spec["ohm"] * math.exp(spec["beta"] * (1 / (celsius + _ZERO_C) - 1 / (25 + _ZERO_C)))
        self.microvolts = int(_SUPPLY_UV * (ohm / (ohm + spec["series_ohm"])))

    def break_thermistor(self, shorted: bool = False) -> None:
        self.microvolts = 0 if shorted else _SUPPLY_UV

    def miss_pulses(self, count: int = 1, relay: int = 0) -> None:
        """A latching relay ignores so many pulses."""
        self.missed_pulses[relay] = count

    def weld(self, relay: int = 0, welded: bool = True) -> None:
        self.welded[relay] = welded

    def cross(self, crossed: bool = True) -> None:
        """Each of two relays' loads shows on the other's meter."""
        self.crossed = crossed

    def silence(self, silent: bool = True) -> None:
        self.chip("dropped", silent)

    def mend(self) -> None:
        """Undo every fault of the relays, meters and thermistor."""
        self.welded = [False] * len(self.relays)
        self.missed_pulses = [0] * len(self.relays)
        self.crossed = self.bus_stuck = False
        self.silence(False)
        if not 0 < self.microvolts < _SUPPLY_UV:
            self.microvolts = _SUPPLY_UV // 2

    def cut_at_write(self, count: int) -> None:
        self.fatal_write = self.flash_writes + count

    def chip(self, name: str, value: object) -> None:
        for chip in self.chips:
            setattr(chip, name, value)

    def reset_chip(self) -> None:
        self.chips[0].reset()

    def set(self, name: str, value: object) -> None:
        setattr(self, name, value)

    def level(self, pin: int, level: int) -> None:
        changed = self.levels.get(pin) != level
        self.levels[pin] = level
        if changed and pin in self.handlers:
            self.handlers[pin]()

    def interrupt(self) -> None:
        raise KeyboardInterrupt

    def after(self, ms: int, *event: object) -> None:
        """Add an event: the name of a method, or a function, and its arguments."""
        at = len(self.events)
        while at and self.events[at - 1][0] <= self.ms + ms:
            at -= 1
        self.events.insert(at, (self.ms + ms,) + event)  # noqa: RUF005

    # What the firmware does.

    def drive(self, pin: int, level: object) -> None:
        level = 1 if level else 0
        if pin not in self.outputs:
            self.outputs.append(pin)
        elif self.levels[pin] == level:
            return
        self._record(pin, level)
        for chip in self.chips:
            if isinstance(chip, Pulsed) and pin == chip.spec["sel"]:
                chip.sel = level
        for index, relay in enumerate(self.relays):
            if pin in (relay.get("on_pin"), relay.get("off_pin")) and level != relay["active_low"]:
                if self.missed_pulses[index]:
                    self.missed_pulses[index] -= 1
                else:
                    self.latched[index] = pin == relay["on_pin"]

    def closed(self, index: int = 0) -> bool:
        """Whether a relay's contacts conduct."""
        relay = self.relays[index]
        if self.welded[index]:
            return True
        if "pin" in relay:
            return bool(self.levels.get(relay["pin"], relay["active_low"]) != relay["active_low"])
        return self.latched[index]

    def advance(self, ms: int) -> None:
        end = self.ms + ms
        while self.ms < end:
            while self.events and self.events[-1][0] <= self.ms:
                event = self.events.pop()
                (getattr(self, event[1]) if isinstance(event[1], str) else event[1])(*event[2:])
            until = min(end, self.events[-1][0]) if self.events else end
            timer = None if self._in_callback else self.timer  # callbacks do not nest
            if timer:
                self.tick_at = max(self.tick_at, self.ms + 1)
                until = min(until, self.tick_at)
            self._step(max(0, until - self.ms))
            if timer and self.ms >= self.tick_at:
                self.tick_at = self.ms + timer[0]
                self._in_callback = True
                try:
                    timer[1]()
                finally:
                    self._in_callback = False
            if self.watchdog and self.ms - self.watchdog[1] > self.watchdog[0]:
                self.halt(WATCHDOG, "the watchdog bit")

    def _record(self, pin: int, level: int) -> None:
        if self.levels.get(pin) != level and len(self.history) < self.most_history:
            self.history.append((self.ms, pin, level))
        self.levels[pin] = level

    def _release(self, pin: int) -> None:
        """Nothing drives the pin, so a plain relay on it drops out."""
        for relay in self.relays:
            if pin == relay.get("pin"):
                self._record(pin, int(relay["active_low"]))
                return
        del self.levels[pin]

    def _step(self, ms: int) -> None:
        for meter in range(len(self._inputs)):
            chip, index, _ = self._inputs[meter]
            source = meter ^ 1 if self.crossed else meter
            relay = self._inputs[source][2]
            fed = relay is None or self.closed(relay)
            chip.watts[index] = self.loads[source] if fed else 0
            chip.volts = self.mains if fed or "voltage_after_relay" not in chip.spec else 0
        pulsing = self._pulsing and [chip for chip in self._pulsing if chip.edges]
        for output in pulsing:
            ms = min(ms, output.edges[0][0])
        self.ms += ms
        for chip in self.chips:
            chip.step(ms)
        for output in pulsing:
            output.edges[0][0] -= ms
            if not output.edges[0][0]:
                self.level(output.spec["pin"], output.edges.pop(0)[1])
