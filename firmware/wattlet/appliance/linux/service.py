"""The appliance as a Linux service, such as on a Raspberry Pi. A thread stands for the timer."""

import fcntl
import logging
import os
import socket
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...codes import CAUSE_UNKNOWN
from ...ports import paho_link, posix, settings
from ...ports.files import Directory
from ..crash import keep_crash
from ..device import TICK_MS, Appliance
from ..errors import is_out_of_memory
from ..starting import start
from ..wiring import wire
from . import blinka

log = logging.getLogger(__name__)

_SYSTEMD_TIME = Path("/run/systemd/timesync")
_FEED_S = 5


class Clock(posix.Clock):
    """A Pi has no battery, and boots with the time at which it was shut down."""

    def unix_ms(self) -> int | None:
        waiting = _SYSTEMD_TIME.is_dir() and not (_SYSTEMD_TIME / "synchronized").exists()
        return None if waiting else super().unix_ms()


def run(folder: Path, stopping: threading.Event) -> None:
    """Run the settings in `folder` until `stopping` is set. ValueError if they cannot be used."""
    chosen = settings.load(str(folder / settings.FILE))
    with open(os.open(folder / "wattlet.lock", os.O_RDWR | os.O_CREAT, 0o644), "rb") as held:
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"another agent is running in {folder}") from None
        lock = threading.RLock()
        appliance = Appliance(Clock(), Directory(str(folder / settings.DATA)))
        wire(appliance, chosen["board"], blinka.Hardware(lock, stopping, held.fileno()), _sleep_ms)
        for relay in appliance.relays:
            relay.handle = _locked(relay.handle, lock)  # type: ignore[method-assign,assignment]

        def tick() -> None:
            while not stopping.wait(TICK_MS / 1000):
                with lock:
                    appliance.tick()

        timer = threading.Thread(target=tick, name="tick", daemon=True)
        timer.start()
        try:
            link = settings.link(chosen, paho_link.Link)
            start(appliance, chosen, link, CAUSE_UNKNOWN)
            log.info("running as %s", chosen["device"])
            _loop(appliance, link, stopping)
        except Exception as error:
            memory = is_out_of_memory(error)
            keep_crash(appliance.flash, traceback.format_exc(), memory, int(time.time()))
            raise
        finally:
            stopping.set()
            timer.join()
            appliance.stop(_sleep_ms)


def _sleep_ms(ms: int) -> None:
    time.sleep(ms / 1000)


def _locked(handle: Callable[..., None], lock: threading.RLock) -> Callable[..., None]:
    """So that a command from the main loop never lands in the middle of a tick."""

    def locked(*arguments: int) -> None:
        with lock:
            handle(*arguments)

    return locked


def _loop(appliance: Appliance, link: paho_link.Link, stopping: threading.Event) -> None:
    _notify(b"READY=1")
    feed_at, fed_ticks, told = 0.0, -1, str(None)
    while not stopping.wait(appliance.poll() / 1000):
        if time.monotonic() >= feed_at and appliance.ticks != fed_ticks:
            feed_at, fed_ticks = time.monotonic() + _FEED_S, appliance.ticks
            _notify(b"WATCHDOG=1")
        if str(link.error) != told:
            told = str(link.error)
            log.warning("the broker: %s", told)


def _notify(state: bytes) -> None:
    """Tell systemd, if it is listening; see sd_notify(3)."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock, suppress(OSError):
            sock.sendto(state, "\0" + address[1:] if address[0] == "@" else address)
