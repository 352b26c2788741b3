"""A device in a MicroPython process. The host's end of the pipes is in sim/runtimes.py."""

import json
import struct
import sys

from wattlet.compat import collect_often, const
from wattlet.ports.files import Directory

from .device import CARRY, Device

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .device import Message

ORDER = "<8q"  # the order, and how many messages follow it
MESSAGE = "<BHH"  # a kind, and the sizes of the topic and the payload that follow
ANSWER = "<5q"  # the payload of a message of the kind DONE
DONE = const(255)
SILENT = -(1 << 60)  # in the file of samples, which are pairs of 64-bit integers


def main(folder: str, skip: str) -> None:
    with open(folder + "/settings.json") as file:
        settings = json.load(file)
    samples = _samples(folder + "/samples", int(skip))
    device = Device(settings, samples, Directory(folder, sync=False), _emit)
    if settings["broker"]:
        from wattlet.ports.umqtt_link import Link

        from .carrier import carry

        link = Link(*settings["broker"])
    read = sys.stdin.buffer.read
    while head := read(64):
        order = struct.unpack(ORDER, head)
        inbox = []
        for _ in range(order[7]):
            kind, name, size = struct.unpack(MESSAGE, read(5))
            inbox.append((kind, read(name).decode(), read(size)))
        if order[0] == CARRY:
            for message in carry(link, inbox[0]):
                _emit(message)
            _emit((DONE, "", b""))
        else:
            _emit((DONE, "", struct.pack(ANSWER, *device.obey(order[:7], inbox))))
        collect_often(-1)


def pack(message: "Message") -> bytes:
    name = message[1].encode()
    return struct.pack(MESSAGE, message[0], len(name), len(message[2])) + name + message[2]


def _emit(message: "Message") -> None:
    sys.stdout.buffer.write(pack(message))


def _samples(path: str, skip: int) -> "Iterator[tuple[int, int | None]]":
    buffer = bytearray(256)
    with open(path, "rb") as file:
        file.seek(16 * skip)
        while size := file.readinto(buffer):
            for at in range(0, size, 16):
                ms, mw = struct.unpack_from("<qq", buffer, at)
                yield ms, None if mw == SILENT else mw
