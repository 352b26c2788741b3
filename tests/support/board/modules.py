"""Stand-ins for an ESP32's own modules, which refuse what MicroPython's would.

Signatures follow the ESP32 stubs, and behaviour the port's source.
"""

import sys
import time as real_time

from wattlet_host.sim.board.chips import Pulsed

from .world import FIRST_TICKS

EPOCH = 946_684_800
RESET = "[the board resets]"
world = None
paced = None  # called with each sleep's milliseconds


class Module:
    def __init__(self, **names):
        for name, value in names.items():
            setattr(self, name, value)


class Pin:
    IN, OUT = 1, 3
    PULL_DOWN, PULL_UP = 1, 2
    IRQ_RISING, IRQ_FALLING = 1, 2

    def __init__(self, number, mode=None, pull=None, *, value=None):
        if mode == Pin.OUT and number >= 34:
            raise ValueError("pin can only be input")
        self.number = number
        if mode == Pin.OUT:
            world.drive(number, world.levels.get(number) if value is None else value)
        elif mode == Pin.IN and number not in world.levels:
            world.levels[number] = int(pull == Pin.PULL_UP)

    def value(self, level=None):
        if level is None:
            return world.levels[self.number]
        world.drive(self.number, level)

    def irq(self, handler, trigger):
        assert trigger == Pin.IRQ_RISING | Pin.IRQ_FALLING
        world.handlers[self.number] = lambda: handler(self)


class UART:
    INV_RX = 4

    def __init__(
        self, number, *, baudrate, bits, parity, stop, rx, tx, rxbuf, timeout, timeout_char, invert
    ):
        assert number in (1, 2) and (stop, timeout, timeout_char) == (1, 0, 0)
        self._size = rxbuf
        self._chips = []  # those that are wired to it, and can be understood
        for chip in world.chips:
            spec = chip.spec
            wanted = {"cse7766": (0, 0), "dsmr": (None, UART.INV_RX)}.get(spec["chip"], (None, 0))
            wired = (spec.get("rx"), spec.get("tx")) == (rx.number, tx.number)
            if wired and (baudrate, bits, (parity, invert)) == (spec["baud"], 8, wanted):
                self._chips.append(chip)
                chip.sent = b""

    def readinto(self, buffer):
        for chip in self._chips:
            if chip.sent:
                size = min(len(buffer), len(chip.sent))
                buffer[:size] = chip.sent[:size]
                chip.sent = chip.sent[size : self._size]
                return size
        return None

    def write(self, data):
        for chip in self._chips:
            chip.hear(bytes(data))
        return len(data)


class I2C:
    def __init__(self, number, *, scl, sda, freq, timeout):
        assert number in (0, 1)
        self._pins = sda.number, scl.number

    def _chip(self, address):
        for chip in world.chips:
            spec = chip.spec
            wired = (spec.get("sda"), spec.get("scl"), spec.get("address"))
            if wired == self._pins + (address,) and not chip.dropped:  # noqa: RUF005
                return chip
        raise OSError(19)

    def readfrom_mem_into(self, address, register, buffer, *, addrsize=8):
        buffer[:] = self._chip(address).read(register, len(buffer), addrsize)

    def writeto_mem(self, address, register, data, *, addrsize=8):
        self._chip(address).write(register, data, addrsize)


class Counter:
    def __init__(self, number, source, *, filter_ns=0):
        assert world.board["soc"] != "esp32c3" and filter_ns < 12_800
        for chip in world.chips:
            for name in ("cf", "cf1"):
                if isinstance(chip, Pulsed) and chip.spec[name] == source.number:
                    self._chip, self._name = chip, name
        self._zero = int(getattr(self._chip, self._name))

    def value(self, value=None):
        pulses = int(getattr(self._chip, self._name))
        count = pulses - self._zero
        if value is not None:
            self._zero = pulses - value
        return count


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, *, atten):
        assert pin.number == world.board["thermistor"][0]["pin"]

    def read_uv(self):
        return world.microvolts


class Timer:
    PERIODIC = 1

    def __init__(self, number):
        assert number in (0, 1)

    def init(self, *, period, mode, callback):
        world.timer = period, lambda: callback(self)

    def deinit(self):
        world.timer = None


class WDT:
    def __init__(self, *, timeout):
        world.watchdog = timeout, world.ms

    def feed(self):
        world.watchdog = world.watchdog[0], world.ms


class RTC:
    zero_ms = 0  # its reading at the start; it counts from 2000, and is unset after a power cut

    def datetime(self, fields):
        year, month, day, _, hour, minute, second, _ = fields
        year, month = (year, month) if month > 2 else (year - 1, month + 12)
        days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month - 457) // 5 + day
        seconds = (days - 730_426) * 86_400 + hour * 3600 + minute * 60 + second
        RTC.zero_ms = seconds * 1000 - world.ms


class NeoPixel:
    def __init__(self, pin, count):
        self._pin = pin

    def fill(self, colour):
        self._lit = any(colour)

    def write(self):
        self._pin.value(self._lit)


class WLAN:
    """It takes two seconds to join. One that finds no network stays off it until told again."""

    IF_STA = 0
    joined_at = None

    def __init__(self, interface):
        self._active = False

    def active(self, on):
        self._active = on
        WLAN.joined_at = None

    def connect(self, ssid, key):
        if not self._active:
            raise OSError("Wifi Not Started")
        if world.wifi and (ssid, key) == ("home", "wifi-secret"):
            WLAN.joined_at = world.ms + 2000

    def status(self):
        return 201  # STAT_NO_AP_FOUND

    def isconnected(self):
        if not world.wifi:
            WLAN.joined_at = None
        return WLAN.joined_at is not None and world.ms >= WLAN.joined_at


def _hostname(name):
    if len(name) > 32:
        raise ValueError


def _settime():
    if WLAN.joined_at is None:
        raise OSError(-202)
    RTC.zero_ms = (world.unix_s - EPOCH) * 1000


def _sleep_ms(ms):
    world.advance(ms)
    if paced:
        paced(ms)


def _reset():
    print(RESET)
    raise SystemExit


def ticks_ms():
    return (FIRST_TICKS + world.ms) & 0x3FFFFFFF


def machine():
    names = {kind.__name__: kind for kind in (Pin, UART, I2C, Counter, ADC, Timer, WDT, RTC)}
    for value, cause in enumerate(("PWRON", "HARD", "WDT", "DEEPSLEEP", "SOFT")):
        names[cause + "_RESET"] = value + 1
    return Module(
        reset=_reset,
        reset_cause=lambda: 1,
        freq=lambda hertz: None,
        unique_id=lambda: b"\x24\x6f\x28\x0a\x1b\x2c",
        **names,
    )


def install():
    """On MicroPython, before the firmware is imported."""
    sys.modules["machine"] = machine()
    sys.modules["esp32"] = Module()
    sys.modules["neopixel"] = Module(NeoPixel=NeoPixel)
    sys.modules["network"] = Module(WLAN=WLAN, hostname=_hostname)
    sys.modules["ntptime"] = Module(settime=_settime, host=None)
    sys.modules["time"] = Module(
        ticks_ms=ticks_ms,
        ticks_add=lambda ticks, ms: (ticks + ms) & 0x3FFFFFFF,
        ticks_diff=lambda a, b: ((a - b + (1 << 29)) & 0x3FFFFFFF) - (1 << 29),
        sleep_ms=_sleep_ms,
        time=lambda: (RTC.zero_ms + world.ms) // 1000,
        time_ns=lambda: (RTC.zero_ms + world.ms) * 1_000_000,
        gmtime=lambda seconds: real_time.gmtime(seconds + EPOCH),
    )
