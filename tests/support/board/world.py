"""What is around the firmware: time, the loads, the chips, and the level on each pin."""

from wattlet_host.sim.board.chips import EMULATORS, S0, Pulsed

FIRST_TICKS = (1 << 30) - 100_000  # so that every run sees them wrap


class World:
    """`events` are `[ms, method, argument...]`, in order. An open relay stops its load."""

    def __init__(self, board, events=(), unix_s=1_790_000_040):
        self.board = board
        self.ms = 0
        self.unix_s = unix_s
        self.levels = {}
        self.history = []  # of the outputs: ms, pin, level
        self.most_history = 10_000
        self.handlers = {}
        self.microvolts = 1_650_000  # 25 C
        self.wifi = True
        self.timer = None  # period, callback
        self.watchdog = None  # timeout, when it was fed
        self.loads = [0.0] * len(board["meter"])
        self.latched = [True] * len(board.get("relay", ()))
        self.chips, self._inputs = [], []
        for spec in board["meter"]:
            second = spec.get("input") in ("b", "gas") and bool(self.chips)
            if not second:
                self.chips.append(EMULATORS[spec["chip"]](spec))
            self._inputs.append((self.chips[-1], int(second or spec.get("input") == "b")))
        self._events = list(events)
        self._events.reverse()
        self._tick_at = 0
        self._mains = self.chips[0].volts

    # What events do.

    def load(self, watts, meter=0):
        self.loads[meter] = watts

    def volts(self, volts):
        self._mains = volts

    def chip(self, name, value):
        for chip in self.chips:
            setattr(chip, name, value)

    def reset_chip(self):
        self.chips[0].reset()

    def set(self, name, value):
        setattr(self, name, value)

    def level(self, pin, level):
        changed = self.levels.get(pin) != level
        self.levels[pin] = level
        if changed and pin in self.handlers:
            self.handlers[pin]()

    def interrupt(self):
        raise KeyboardInterrupt

    # What the firmware does.

    def drive(self, pin, level):
        level = int(bool(level))
        if self.levels.get(pin) != level and len(self.history) < self.most_history:
            self.history.append((self.ms, pin, level))
        self.levels[pin] = level
        for chip in self.chips:
            if isinstance(chip, Pulsed) and pin == chip.spec["sel"]:
                chip.sel = level
        for index, relay in enumerate(self.board.get("relay", ())):
            if pin in (relay.get("on_pin"), relay.get("off_pin")) and level != relay["active_low"]:
                self.latched[index] = pin == relay["on_pin"]

    def closed(self, index=0):
        relay = self.board["relay"][index]
        if "pin" in relay:
            return self.levels.get(relay["pin"], relay["active_low"]) != relay["active_low"]
        return self.latched[index]

    def advance(self, ms):
        end = self.ms + ms
        while self.ms < end:
            while self._events and self._events[-1][0] <= self.ms:
                event = self._events.pop()
                getattr(self, event[1])(*event[2:])
            until = min(end, self._events[-1][0]) if self._events else end
            if self.timer:
                self._tick_at = max(self._tick_at, self.ms + 1)
                until = min(until, self._tick_at)
            self._step(until - self.ms)
            if self.timer and self.ms >= self._tick_at:
                self._tick_at = self.ms + self.timer[0]
                self.timer[1]()
            if self.watchdog and self.ms - self.watchdog[1] > self.watchdog[0]:
                raise SystemExit("the watchdog bit")

    def _step(self, ms):
        relays = len(self.latched)
        for meter, (chip, index) in enumerate(self._inputs):
            fed = meter >= relays or self.closed(meter)
            chip.watts[index] = self.loads[meter] if fed else 0
            chip.volts = self._mains if fed or "voltage_after_relay" not in chip.spec else 0
        pulsing = [chip for chip in self.chips if isinstance(chip, S0) and chip.edges]
        for chip in pulsing:
            ms = min(ms, chip.edges[0][0])
        self.ms += ms
        for chip in self.chips:
            chip.step(ms)
        for chip in pulsing:
            chip.edges[0][0] -= ms
            if not chip.edges[0][0]:
                self.level(chip.spec["pin"], chip.edges.pop(0)[1])
