"""SunSpec, as pysunspec2 reads it."""

import math
import random
import socket
import struct
from contextlib import ExitStack, contextmanager, suppress

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP
from sunspec2.modbus.modbus import ModbusClientException

from wattlet_host.gateway.addresses import POINTS
from wattlet_host.gateway.connections import MAX_CONNECTIONS

READ = bytes.fromhex("0007 0000 0006 01 03 9c40 0002")
SUNS = bytes.fromhex("0007 0000 0007 01 03 04") + b"SunS"


@contextmanager
def meter(hub, unit):
    device = SunSpecModbusClientDeviceTCP(unit, "127.0.0.1", hub.ports["SunSpec"], timeout=30)
    try:
        device.scan()
        yield device
    finally:
        device.close()


def own_points(device):
    formats = {"float32": ">f", "uint64": ">Q", "enum16": ">H"}
    return {
        p.name: struct.unpack_from(
            formats[p.modbus_type], device.read(40_000 + p.modbus_offset, 4)
        )[0]
        for p in POINTS
    }


def connect(hub):
    return socket.create_connection(("127.0.0.1", hub.ports["SunSpec"]), timeout=30)


@pytest.mark.parametrize(("unit", "node"), [(1, "_site"), (2, "_Works"), (5, "roof")])
def test_the_same_figures_as_the_api(hub, unit, node):
    expected = hub.figures(node)
    with meter(hub, unit) as device:
        assert [key for key in device.models if isinstance(key, int)] == [1, 201, 211, 64_900]
        common, whole, floats = (device.models[n][0] for n in (1, 201, 211))
        own = own_points(device)
    assert (common.Mn.value, common.SN.value, common.DA.value) == ("wattlet", node, unit)
    assert whole.W.cvalue == pytest.approx(expected["demand"], rel=2e-4)
    assert whole.TotWhImp.cvalue == (
        pytest.approx(expected["import"], abs=10) if unit < 5 else None
    )
    assert whole.TotWhExp.cvalue == (int(expected["export"]) or None)
    assert whole.A.value is whole.Hz.value is floats.PhV.value is None
    read = floats.W.value, floats.TotWhImp.value, floats.TotWhExp.value
    assert read == pytest.approx([expected[name] for name in ("demand", "import", "export")])
    for name in ("import", "export"):
        assert own[name] == round(expected[name] * 1000)
    for name in ("demand", "next_hour", "peak"):
        assert own[name] == pytest.approx(expected[name], rel=1e-4)


def test_unknown_is_not_zero(hub):
    with meter(hub, 4) as device:
        for model in (device.models[201][0], device.models[211][0]):
            assert model.W.value is model.TotWhImp.value is model.TotWhExp.value is None
            assert model.Evt.value == 0x80
        own = own_points(device)
    assert all(math.isnan(own[name]) for name in ("demand", "next_hour", "peak"))
    assert (own["import"], own["export"], own["quality"]) == (2**64 - 1, 2**64 - 1, 1)


def test_a_write_is_refused(hub):
    with meter(hub, 1) as device:
        device.common[0].DA.value = 9
        with pytest.raises(ModbusClientException):
            device.common[0].write()
        device.common[0].read()
        assert device.common[0].DA.value == 1


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("01 06 9c40 0001", "01 86 01"),
        ("01 10 9c40 0001 02 0000", "01 90 01"),
        ("01 08 0004 0000", "01 88 01"),  # "stop answering"
        ("01 03 9c40 0000", "01 83 03"),
        ("01 03 9c40 007e", "01 83 03"),
        ("01 03 9c", "01 83 03"),
        ("01 03 0000 0001", "01 83 02"),
        ("01 03 9d82 0002", "01 83 02"),
        ("63 03 9c40 0001", "63 83 0b"),
        ("01 04 9d81 0002", "01 04 04 ffff 0000"),
    ],
)
def test_answers(hub, asked, answer):
    def frame(text):
        return struct.pack(">HHH", 7, 0, len(bytes.fromhex(text))) + bytes.fromhex(text)

    with connect(hub) as client, client.makefile("rb") as received:
        client.sendall(frame(asked) + READ[:3])
        assert received.read(len(frame(answer))) == frame(answer)
        client.sendall(READ[3:])
        assert received.read(len(SUNS)) == SUNS


def test_bad_packets_and_many_connections_leave_a_client_alone(hub):
    chance = random.Random(1)
    with connect(hub) as steady, ExitStack() as others:
        steady.sendall(READ)
        assert steady.recv(99) == SUNS
        for _ in range(100):
            packet = bytearray(READ + chance.randbytes(chance.randrange(300)))
            packet[chance.randrange(len(READ))] = chance.randrange(256)
            with connect(hub) as client, suppress(ConnectionError):
                client.sendall(packet)
        idle = [others.enter_context(connect(hub)) for _ in range(3 * MAX_CONNECTIONS)]
        assert idle[0].recv(1) == b""
        for client in (steady, others.enter_context(connect(hub))):
            client.sendall(READ)
            assert client.recv(99) == SUNS
