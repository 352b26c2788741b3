"""`machine.UART` and `machine.I2C`: see machine_uart.c and machine_i2c.c."""

from ..world import World
from .errors import ENODEV, ETIMEDOUT
from .pins import Pin, number_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LARGER_SOCS = ("esp32", "esp32s3")  # with a third UART and a second I2C bus
_FIFO_BYTES = 128
_SCHEDULER_TICK_US = 10_000


class UART:
    """It hears the chips on its pins, and understands those whose line settings it has.

    From ESP-IDF 5.4.2, a UART no longer prepares its RX pin. So unless that pin was made an
    input with a pull-up, a strict world gives junk.
    """

    INV_RX, INV_TX = 4, 32

    def __init__(
        self,
        number: int,
        baudrate: int = 115_200,
        bits: int = 8,
        parity: int | None = None,
        stop: int = 1,
        *,
        rx: Pin | int,
        tx: Pin | int,  # required here, since the default pins of UART 1 can be the flash's
        rxbuf: int = 256,
        txbuf: int = 256,
        timeout: int = 0,
        timeout_char: int = 0,
        invert: int = 0,
    ) -> None:
        world = World.current
        if not 0 < number <= 1 + (world.board["soc"] in _LARGER_SOCS):
            raise ValueError(f"UART({number}) does not exist, or is the console")
        if not 5 <= bits <= 8:
            raise ValueError("invalid data bits")
        if stop not in (1, 2):
            raise ValueError("invalid stop bits")
        if rxbuf <= _FIFO_BYTES:
            raise OSError(-1, "ESP_FAIL")
        self._size = rxbuf
        self._timeout_ms = timeout
        self._rx = number_of(rx)
        self._chips = []
        for chip in world.chips:
            spec = chip.spec
            wanted = {"cse7766": (0, 0), "dsmr": (None, UART.INV_RX)}.get(spec["chip"], (None, 0))
            line: Any = (8, wanted)
            if spec["chip"] == "dsmr" and spec["bits"] == 7:  # DSMR 2 and 3
                line = (7, (0, UART.INV_RX))
            wired = (spec.get("rx"), spec.get("tx")) == (self._rx, number_of(tx))
            if wired and baudrate == spec["baud"] and (bits, (parity, invert)) == line:
                self._chips.append(chip)
                chip.sent = b""

    def any(self) -> int:
        waiting = 0
        for chip in self._chips:
            waiting += len(chip.sent)
        return min(waiting, self._size)

    def readinto(self, buffer: "Any", most: int | None = None) -> int | None:
        world = World.current
        if self._timeout_ms and not self.any():
            world.sleep(self._timeout_ms)
        for chip in self._chips:
            if chip.sent:
                size = min(len(buffer) if most is None else most, len(chip.sent), self._size)
                floating = world.strict and self._rx not in world.pulled_up
                buffer[:size] = bytes(size) if floating else chip.sent[:size]
                chip.sent = chip.sent[size : self._size]  # what did not fit was lost
                return size
        return None

    def read(self, most: int | None = None) -> bytes | None:
        buffer = bytearray(self.any() if most is None else most)
        size = self.readinto(buffer)
        return bytes(buffer[:size]) if size else None

    def write(self, data: bytes) -> int:
        for chip in self._chips:
            chip.hear(bytes(data))
        return len(data)

    def deinit(self) -> None:
        self._chips = []


class I2C:
    """From MicroPython 1.29, `timeout` is counted in scheduler ticks.

    A wait of one tick ends at the next tick, however soon that is. So with less than two, a
    strict world times every third transfer out.
    """

    def __init__(
        self, number: int, *, scl: Pin, sda: Pin, freq: int = 400_000, timeout: int = 50_000
    ) -> None:
        if not 0 <= number <= (World.current.board["soc"] in _LARGER_SOCS):
            raise ValueError(f"I2C({number}) doesn't exist")
        self._sda, self._scl = number_of(sda), number_of(scl)
        self._timeout_us = timeout
        self._transfers = 0

    def readfrom_mem_into(
        self, address: int, register: int, buffer: "Any", *, addrsize: int = 8
    ) -> None:
        buffer[:] = self._chip(address).read(register, len(buffer), addrsize)

    def writeto_mem(self, address: int, register: int, data: bytes, *, addrsize: int = 8) -> None:
        self._chip(address).write(register, data, addrsize)

    def _chip(self, address: int) -> "Any":
        world = World.current
        if world.bus_stuck:
            world.advance(self._timeout_us // 1000)
            raise OSError(ETIMEDOUT)
        self._transfers = (self._transfers + 1) % 3
        if world.strict and self._timeout_us < 2 * _SCHEDULER_TICK_US and not self._transfers:
            raise OSError(ETIMEDOUT)
        for chip in world.chips:
            spec = chip.spec
            wired = spec.get("sda") == self._sda and spec["scl"] == self._scl
            if wired and spec["address"] == address and not chip.dropped:
                return chip
        raise OSError(ENODEV)
