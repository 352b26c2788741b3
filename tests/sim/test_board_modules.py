"""The stand-ins for an ESP32's modules behave, and refuse, as MicroPython's source does."""

import pytest

from tests.support.board.emulated import wiring
from wattlet_host.sim.board import chips
from wattlet_host.sim.board.modules import esp32, machine, network, time
from wattlet_host.sim.board.modules.machine import Pin
from wattlet_host.sim.board.world import HARD_RESET, POWER_ON, SOFT_RESET, WATCHDOG, World


def loaded(name, watts=1000):
    world = World(wiring(name))
    world.load(watts)
    world.weld()
    return world


def test_the_quick_crc_gives_the_catalogues_check_values():
    assert chips.crc16(b"123456789", 0xFFFF) == 0x4B37  # CRC-16/MODBUS
    assert chips.crc16(b"123456789", 0) == 0xBB3D  # CRC-16/ARC


@pytest.mark.parametrize(("limit", "span"), [({}, 65_536), ({"max": 32_000}, 32_000)])
def test_a_pulse_counter_starts_stopped_and_wraps(limit, span):
    world = loaded("shelly-plus-1pm", 3000)
    counter = esp32.PCNT(0, pin=world.board["meter"][0]["cf"], rising=1, filter=1023, **limit)
    world.advance(1000)
    assert counter.value() == 0
    counter.start()
    before, seen = world.chips[0].pulses(True), []
    for _ in range(100):
        world.advance(1000)
        seen.append(counter.value())
        assert (seen[-1] - world.chips[0].pulses(True) + before) % span == 0
    assert seen != sorted(seen) and (min(seen) < 0) == (not limit)
    with pytest.raises(ValueError, match="filter"):
        counter.init(filter=1024)


def test_machine_counter_panics_when_it_overflows_though_it_is_cleared():
    world = loaded("shelly-plus-1pm", 3000)
    counter = machine.Counter(0, Pin(world.board["meter"][0]["cf"]))
    with pytest.raises(SystemExit, match="panic"):
        for _ in range(100):
            world.advance(1000)
            counter.value(0)


def test_a_c3_has_no_pulse_counter():
    loaded("athom-plug-v3")
    assert not hasattr(esp32, "PCNT") and not hasattr(machine, "Counter")


@pytest.mark.parametrize("prepared", [True, False])
def test_a_uart_hears_frames_only_on_a_pulled_up_pin(prepared):
    world = loaded("athom-plug-v3")
    rx = Pin(20, Pin.IN, Pin.PULL_UP) if prepared else Pin(20)
    uart = machine.UART(1, 4800, parity=0, rx=rx, tx=Pin(10))
    world.advance(5000)
    heard = uart.read()
    assert len(heard) == 256 and heard.startswith(b"\x55\x5a") == prepared


@pytest.mark.parametrize(("timeout_us", "failures"), [(10_000, 2), (50_000, 0)])
def test_a_short_i2c_timeout_loses_transfers(timeout_us, failures):
    spec = loaded("shelly-plus-2pm-v019").board["meter"][0]
    bus = machine.I2C(0, scl=Pin(spec["scl"]), sda=Pin(spec["sda"]), timeout=timeout_us)
    errors = []
    for _ in range(6):
        try:
            bus.readfrom_mem_into(spec["address"], 0x21C, bytearray(3), addrsize=16)
        except OSError as error:
            errors.append(error.args[0])
    assert errors == [116] * failures


@pytest.mark.parametrize("cause", [SOFT_RESET, HARD_RESET, WATCHDOG, POWER_ON])
def test_what_each_restart_forgets(cause):
    world = World(wiring("athom-plug-v3"))
    Pin(5, Pin.OUT, value=1)
    machine.WDT(timeout=9000)
    machine.RTC().memory(b"kept")
    machine.RTC().datetime((2028, 2, 29, 0, 23, 59, 59, 0))
    world.advance(1000)
    world.restart(cause)
    assert world.closed() == bool(world.watchdog) == (cause == SOFT_RESET)
    kept = (b"", (2000, 1, 1)) if cause == POWER_ON else (b"kept", (2028, 3, 1))
    assert (machine.RTC().memory(), time.gmtime()[:3]) == kept


def test_ticks_wrap():
    world = loaded("athom-plug-v3")
    ms, us = time.ticks_ms(), time.ticks_us()
    world.advance(200_000)
    assert time.ticks_ms() < ms and time.ticks_add(ms, 200_000) == time.ticks_ms()
    assert time.ticks_diff(time.ticks_us(), us) == 200_000_000
    assert time.ticks_diff(ms, time.ticks_ms()) == -200_000


def test_a_station_says_why_it_has_not_joined_and_rejoins_by_itself():
    world = loaded("athom-plug-v3")
    world.only_wifi = ["home", "secret"]
    wlan = network.WLAN()
    with pytest.raises(OSError, match="Not Started"):
        wlan.connect("home", "secret")
    for ssid, key, status in (("other", "secret", 201), ("home", "no", 202), ("home", "secret", 0)):
        wlan.active(False)
        wlan.active(True)
        wlan.connect(ssid, key)
        assert wlan.status() == network.STAT_CONNECTING
        with pytest.raises(OSError, match="Not Connected"):
            wlan.status("rssi")
        world.advance(2000)
        assert wlan.status() == (status or network.STAT_GOT_IP)
    world.wifi = False
    assert not wlan.isconnected()
    world.wifi = True
    world.advance(2000)
    assert wlan.status("rssi") == world.rssi
