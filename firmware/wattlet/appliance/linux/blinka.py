"""A Linux computer's buses and pins, as hardware.py describes them.

Pins and I2C go through Adafruit Blinka, and serial ports through pyserial. Each is imported when
first needed, so a computer with only a USB adapter needs no pins that Blinka knows.
"""

import importlib
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_SCAN_S = 0.001  # Blinka has no interrupts
_REOPEN_S = 5
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")


class Hardware:
    def __init__(self, lock: threading.RLock, stopping: threading.Event, scratch: int) -> None:
        """Edge handlers are called holding `lock`, until `stopping` is set.

        `scratch` is the descriptor of an open file.
        """
        self._scratch = scratch
        self._lock = lock
        self._stopping = stopping

    def uart(self, spec: dict[str, Any]) -> "Serial":
        return Serial(spec)

    def i2c(self, spec: dict[str, Any]) -> "I2C":
        return I2C(_blinka("busio").I2C(_pin(spec["scl"]), _pin(spec["sda"])))

    def output(self, pin: str, level: bool) -> "Pin":
        line = _blinka("digitalio").DigitalInOut(_pin(pin))
        line.switch_to_output(value=level)
        return Pin(line)

    def input(self, pin: str, pull: str) -> "Pin":
        digitalio = _blinka("digitalio")
        line = digitalio.DigitalInOut(_pin(pin))
        line.switch_to_input(pull={"up": digitalio.Pull.UP, "down": digitalio.Pull.DOWN}.get(pull))
        return Pin(line)

    def watch(self, pin: str, pull: str, handler: Callable[[bool], None]) -> None:
        line = self.input(pin, pull)

        def scan(level: bool) -> None:
            while not self._stopping.wait(_SCAN_S):
                if line.value() != level:
                    level = not level
                    with self._lock:
                        handler(level)

        threading.Thread(target=scan, args=(line.value(),), name=pin, daemon=True).start()

    def counter(self, pin: str) -> Any:
        raise ValueError("a Linux board has no pulse counter")

    def adc(self, pin: str) -> Any:
        raise ValueError("a Linux board has no analogue input")

    def pixels(self, pin: str, count: int) -> Any:
        raise ValueError("a Linux board cannot drive WS2812 lights")

    def scratch(self) -> "Scratch":
        return Scratch(self._scratch)


class Scratch:
    """A file whose bytes count only until the computer starts again."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._boot = _BOOT_ID.read_bytes() if _BOOT_ID.exists() else os.urandom(8)

    def memory(self, data: bytes | bytearray | None = None) -> bytes:
        if data is not None:
            with suppress(OSError):  # a full disk; the relays' own file is then tried
                os.ftruncate(self._descriptor, os.pwrite(self._descriptor, self._boot + data, 0))
        kept = os.pread(self._descriptor, 256, 0)
        return kept.removeprefix(self._boot) if kept.startswith(self._boot) else b""


class Pin:
    def __init__(self, line: Any) -> None:
        self._line = line

    def value(self, level: bool | None = None) -> bool:
        if level is None:
            return bool(self._line.value)
        self._line.value = level
        return level


class I2C:
    def __init__(self, bus: Any) -> None:
        self._bus = bus
        bus.try_lock()  # for good: nothing else in this process uses it

    def readfrom_mem_into(
        self, address: int, register: int, buffer: bytearray, *, addrsize: int = 8
    ) -> None:
        self._bus.writeto_then_readfrom(address, register.to_bytes(addrsize // 8, "big"), buffer)

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self._bus.writeto(address, register.to_bytes(addrsize // 8, "big") + data)


class Serial:
    """Opens the port again after a failure, as when a USB adapter is pulled out and put back."""

    def __init__(self, spec: dict[str, Any]) -> None:
        self._port = importlib.import_module("serial").Serial(
            spec["uart"],
            spec["baud"],
            bytesize=spec["bits"],
            parity=spec["parity"][0].upper(),
            timeout=0,
            write_timeout=0.05,
            exclusive=True,
        )
        self._reopen_at = 0.0

    def readinto(self, buffer: bytearray) -> int:
        size: int = self._use(self._port.readinto, buffer)
        return size

    def write(self, data: bytes) -> None:
        self._use(self._port.write, data)

    def _use(self, method: Callable[[Any], Any], argument: object) -> Any:
        if not self._port.is_open and time.monotonic() >= self._reopen_at:
            self._reopen_at = time.monotonic() + _REOPEN_S
            self._port.open()
        try:
            return method(argument)
        except OSError:  # pyserial's own errors are among these
            with suppress(OSError):
                self._port.close()
            raise


def _blinka(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except (NotImplementedError, RuntimeError, ImportError) as error:
        cause = " ".join(str(error).split())[:200]
        raise ValueError(f"Blinka cannot use this computer's pins: {cause}") from None


def _pin(name: str) -> Any:
    pin = getattr(_blinka("board"), name, None)
    if pin is None:
        raise ValueError(f"this computer has no pin that Blinka calls {name}")
    return pin
