"""Meters' registers, and the poller. tests/interop has meters that others wrote."""

import struct

import pytest

from tests.support import needs
from tests.support.others import enrol
from tests.support.servers import running_hub, wait_for
from wattlet_host.hub.others.registers import Eastron, RefusedError, Sunspec


def reader(registers):
    def read(_table, address, count):
        if not all(address + n in registers for n in range(count)):
            raise RefusedError("no such register")
        return [registers[address + n] for n in range(count)]

    return read


def floats(address, *values):
    words = struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values))
    return dict(enumerate(words, address))


def test_a_single_phase_eastron_has_no_total_power():
    report = Eastron().report(reader(floats(0x0C, -250.5) | floats(0x48, 12.5, float("nan"))))
    assert report.values() == {"power_mw": -250_500, "import_mwh": 12_500_000}


def test_what_a_sunspec_meter_lacks_is_unknown_and_not_zero():
    meter = [203, 105] + [0] * 105
    meter[18], meter[47], meter[54] = 0x8000, 1_234, 0xFFFF
    registers = dict(enumerate([0x5375, 0x6E53, *meter, 0xFFFF, 0], 50_000))
    assert Sunspec().report(reader(registers)).values() == {"import_mwh": 123_400}


def test_a_device_with_no_meter_model_says_which_it_has():
    registers = dict(enumerate([0x5375, 0x6E53, 103, 2, 0, 0, 0xFFFF, 0]))
    with pytest.raises(RefusedError, match=r"models \[103\], and no meter"):
        Sunspec().report(reader(registers))


def test_a_meter_that_cannot_be_reached_is_named_in_the_log(caplog):
    needs.module("pymodbus")
    with running_hub() as hub:
        enrol(hub.store, "mains", "sunspec", address=f"127.0.0.1:{needs.free_port()}")
        wait_for(lambda: "unit 1): there is no connection" in caplog.text, 20)
        assert hub.store.devices.get("mains").state(hub.clock()) == "waiting"
