"""BACnet/IP, byte by byte. tests/interop/test_bacnet_js.py reads it with an outside client."""

import math
import random
import socket
import struct
from contextlib import contextmanager

import pytest

from tests.support.devices import FakeDevice
from wattlet_host.gateway import bacnet
from wattlet_host.gateway.table import Table
from wattlet_host.store import open_store

DEMAND, IMPORT, DEVICE = "0c 0000000b", "0c 0b80000c", "0c 023fffff"
READ, WRITE, SUBSCRIBE = "0005 01 0c", "0005 01 0f", "0005 01 05"


def packet(apdu, npdu="0104"):
    body = bytes.fromhex(npdu + apdu)
    return b"\x81\x0a" + struct.pack(">H", len(body) + 4) + body


@contextmanager
def client(port):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.connect(("127.0.0.1", port))
        udp.settimeout(30)
        yield udp


def ask(port, apdu):
    """The answer's APDU."""
    with client(port) as udp:
        udp.send(packet(apdu))
        return udp.recv(2_000)[6:]


def test_a_register_keeps_every_digit(hub):
    (total,) = struct.unpack(">d", ask(hub.ports["BACnet"], f"{READ} {IMPORT} 1955")[-9:-1])
    assert total == pytest.approx(hub.figures("_site")["import"], abs=1e-4)
    assert total > 2**32


@pytest.mark.parametrize(
    ("asked", "end"),
    [
        ("1008", "1000 c4020003e9 2205c4 9100 2203e7"),  # Who-Is is answered to its sender
        ("1007 3d0a00" + b"roof:peak".hex(), "c400000037 750a00" + b"roof:peak".hex()),
        (f"{READ} {DEVICE} 194c 2900", "3e 2125 3f"),  # there are 37 objects
        (f"{READ} {DEVICE} 194c 2902", "3e c40000000b 3f"),
        (f"{READ} {DEVICE} 194c 2926", "9102 912a"),
        (f"{READ} 0c 00000029 196f", "3e 820440 3f"),  # what is unknown has the fault flag
        (f"{READ} 0c 00000047 1955", "9101 911f"),
        (f"{WRITE} {DEMAND} 1955 3e 4400000000 3f", "50010f 9102 9128"),
        (f"{WRITE} {DEVICE} 194d 3e 720041 3f", "50010f 9102 9128"),
        (f"0005 01 10 {DEMAND} 1e 0955 2e 4400000000 2f 1f", "6001 09"),
        (f"0005 01 0e {DEVICE} 1e {'094c' * 9} 1f", "50010e 9103 9100"),  # the list, nine times
        ("0005 01 14 0900", "6001 09"),  # ReinitializeDevice
    ],
)
def test_answers(hub, asked, end):
    assert ask(hub.ports["BACnet"], asked).hex().endswith(end.replace(" ", ""))


def test_bad_packets(hub):
    chance, good = random.Random(1), packet(f"{READ} {DEMAND} 1955")
    with client(hub.ports["BACnet"]) as udp:
        for count in range(400):
            bad = bytearray(good + chance.randbytes(chance.choice((0, 0, 9, 2_000))))
            bad[chance.randrange(2, len(good))] = chance.randrange(256)
            udp.send(bad[: chance.choice((None, None, 0, 5, 11))])
            if count % 20 == 19:
                assert ask(hub.ports["BACnet"], f"{READ} {DEMAND} 1975").endswith(b"\x91\x2f\x3f")


def test_a_subscriber_is_told_of_changes_and_of_silence():
    def notice():
        data = udp.recv(2_000)
        return struct.unpack(">f", data[-13:-9])[0], data[-3]

    with open_store(None) as store:
        plug = FakeDevice(store, "plug")
        plug.present(40)
        table = Table(store, lambda: plug.now)
        table.refresh()
        with bacnet.serving(table, "127.0.0.1", 0, 7) as port, client(port) as udp:
            udp.send(packet(f"{SUBSCRIBE} 0901 1c0000000b 2900"))
            assert udp.recv(99)[6:] == b"\x20\x01\x05"
            assert notice() == (40, 0)
            plug.now += 400
            table.refresh()
            watts, flags = notice()
            assert (math.isnan(watts), flags) == (True, 0x40)
            plug.present(60)
            table.refresh()
            assert notice() == (60, 0)
