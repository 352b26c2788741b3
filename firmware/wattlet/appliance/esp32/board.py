"""What `main.py` runs on an ESP32: the appliance, with a timer and the watchdog.

- Settings that do not describe a board leave it at the REPL, with its relays open.
- Once the timer runs, the buttons, relays and cut-offs work whatever else fails.
- If the rest of the settings cannot be used, it goes on as a plain plug.
- With no name, Wi-Fi or broker, or after a button was held, it starts in set-up: see setup/.
- Any other failure is kept on flash, and resets the board, though not within ten minutes of its
  start: each reset opens a plain relay, and a compressor would not stand a loop of them.
- A version on trial that fails in any of those ways is rolled back at once.
- Ctrl-C saves everything, opens the relays, and leaves the REPL free for an hour.
"""

import gc
import sys
import time

import machine

from ...compat import const, make_room
from ...timekeeper import TICKS_MASK
from ..device import SETUP_ASKED, TICK_MS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..device import Appliance
    from ..setup.portal import Portal
    from .network import Network

_WATCHDOG_MS = const(60_000)  # above a failing name lookup and a TLS handshake together
_REPL_MS = const(3_600_000)  # the watchdog cannot be stopped, only given longer
_RESET_WAIT_MS = const(5_000)  # to read the error, and press Ctrl-C
_LEAST_RUN_S = const(600)
_FOREVER = const(-1)


def run(seconds: int = 0) -> "dict[str, Any] | None":
    """With `seconds`, it runs only that long, and returns a diagnosis."""
    board = Board()
    try:
        if board.wire():
            return board.run(seconds * 1000 or _FOREVER)
    except KeyboardInterrupt:
        board.stop()
        print("wattlet: stopped, with its relays open; machine.reset() starts it again")
    return None


class Board:
    appliance: "Appliance"

    def __init__(self) -> None:
        self.network: Network | Portal | None = None
        self.longest_tick_us = self.ran_s = 0
        self._timer = machine.Timer(0)
        self._watchdog: machine.WDT | None = None
        self._ticking = self._interrupted = False

    def wire(self) -> bool:
        """Build the plug's half, and start it."""
        from .start import wire_board

        if wire_board(self):
            self._ticking = True
            self._timer.init(period=TICK_MS, mode=machine.Timer.PERIODIC, callback=self._tick)
        return self._ticking

    def run(self, ms: int) -> "dict[str, Any]":
        try:
            make_room()
            self._start()
            make_room()
            gc.threshold(-1)  # main.py set it for the loading, which is over
            self._loop(ms, True)
        except Exception as error:
            self._fail(error)
            if ms == _FOREVER:
                self._loop(_RESET_WAIT_MS + max(0, _LEAST_RUN_S - self.ran_s) * 1000, False)
                machine.reset()
        make_room()
        from ..diagnosis import diagnose

        facts = diagnose(self.appliance)
        self.stop()
        return facts

    def stop(self) -> None:
        self._timer.deinit()
        if self._watchdog:
            machine.WDT(timeout=_REPL_MS)
        if self._ticking:
            self.appliance.stop(time.sleep_ms)

    def restart(self) -> None:
        """Open the relays without forgetting how they were, save everything, and reset."""
        try:
            self.stop()
        finally:
            machine.reset()

    def describe(self) -> "dict[str, Any]":
        from .facts import machine_facts

        return machine_facts(self)

    def _start(self) -> None:
        from .start import start_agent

        start_agent(self)

    def _fail(self, error: Exception) -> None:
        try:
            make_room()
            from .failure import report_failure

            report_failure(self, error)
        except Exception:  # the heap is still full, or the flash cannot be read
            sys.print_exception(error)
        try:
            self.appliance.end_agent()
        except Exception as second:
            sys.print_exception(second)

    def _loop(self, for_ms: int, polling: bool) -> None:
        appliance = self.appliance
        self._watchdog = watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        before = appliance.ticks
        part_ms = 0
        while for_ms:
            if self._interrupted:
                raise KeyboardInterrupt
            # Time is told by the timer, so that the watchdog bites if either half stops.
            now = appliance.ticks
            ms, before = (now - before) & TICKS_MASK, now
            if for_ms != _FOREVER:
                for_ms = max(0, for_ms - ms)
            self.ran_s += (part_ms + ms) // 1000
            part_ms = (part_ms + ms) % 1000
            if ms:
                watchdog.feed()
            if polling and appliance.setup == SETUP_ASKED:
                make_room()
                from .start import restart_into_setup

                restart_into_setup(self)
            if polling and self.network and self.network.tend(ms):
                watchdog.feed()  # it looked a name up, and the broker's may be as slow
            time.sleep_ms(appliance.poll() if polling else TICK_MS)

    def _tick(self, _timer: "Any") -> None:
        try:
            began = time.ticks_us()
            self.appliance.tick()
            self.longest_tick_us = max(
                self.longest_tick_us, time.ticks_diff(time.ticks_us(), began)
            )
        except KeyboardInterrupt:  # MicroPython would print it and carry on
            self._interrupted = True
