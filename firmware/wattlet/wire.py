"""The messages of docs/wattlet.cddl: their topics, kinds and packing."""

from . import cbor
from .compat import const
from .journal import EVENT, INTERVAL, REGISTER, UNREADABLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from .journal import Record

VERSION = const(1)
ROOT = "wattlet/v1/"

# A message's kind is its first element, and indexes the last level of its topic.
DESCRIPTOR = const(0)
BATCH = const(1)
PRESENT = const(2)
ACK = const(3)
STATUS = const(4)
PROJECTION = const(5)
LEAVES = ("descriptor", "batch", "present", "ack", "status", "projection")

# The hub publishes under these, which no device can have as its id.
FACILITY = "_facility"
PROVIDER = "_provider"

# An item in a batch starts with one of these, or with a meter's index if it is readings.
ITEM_REGISTER = const(-1)
ITEM_EVENT = const(-2)
ITEM_GONE = const(-3)
GONE_OVERRUN = const(1)
GONE_CORRUPT = const(2)

# The keys of the health map in a present message.
HEALTH = ("uptime_s", "free_heap", "backlog", "dropped_messages", "dropped_events", "flash_faults")

MAX_DOWNLINK = const(1024)


def check_device_id(device: str) -> None:
    """An id is a topic level, an MQTT user name and a file name, so it is kept plain."""
    if not (0 < len(device) <= 48 and device[0] not in "-_") or not all(
        "a" <= c <= "z" or "A" <= c <= "Z" or c in "0123456789-_" for c in device
    ):
        raise ValueError("a device id is 1 to 48 of A-Z a-z 0-9 - _, led by a letter or digit")


def topic(device: str, kind: int) -> str:
    return ROOT + device + "/" + LEAVES[kind]


def status(online: bool, connection: int) -> str:
    """As CBOR, text this short is UTF-8 too, so that Home Assistant can read the last will."""
    return f"{'online' if online else 'offline'} {connection:x}"


def pack_column(values: list[int]) -> "int | list[Any]":
    """Each value as its difference from the last; `[n]` repeats the last value n times."""
    if len(values) == 1:
        return values[0]
    packed: list[Any] = []
    last = at = 0
    while at < len(values):
        end = at
        while end < len(values) and values[end] == last:
            end += 1
        if end - at > 2:
            packed.append([end - at])
            at = end
        else:
            packed.append(values[at] - last)
            last = values[at]
            at += 1
    return packed


def unpack_column(column: "Any", limit: int) -> list[int]:
    """The reverse of `pack_column`. ValueError if it is malformed or holds over `limit` values."""
    values: list[int] = []
    last = 0
    for item in column if type(column) is list else [column]:
        repeats = 1
        if type(item) is int:
            last += item
        else:
            repeats = item[0] if type(item) is list and item and type(item[0]) is int else 0
        if not 0 < repeats <= limit - len(values):
            raise ValueError("a column is malformed or too long")
        values.extend([last] * repeats)
    return values


def pack_items(records: "Iterable[Record]", minutes: int, channels: list[int]) -> "list[Any]":
    """A batch's items. `channels` is each meter's number of channels, `minutes` an interval."""
    items: list[Any] = []
    blocks: list[Any] = []
    latest: dict[int, Any] = {}
    for kind, meter, quality, minute, a, b in records:
        if kind == INTERVAL:
            block = latest.get(meter)
            if not block or block[4] != quality or block[1] + len(block[2]) * minutes != minute:
                block = latest[meter] = [meter, minute, [], [], quality]
                blocks.append(block)
            block[2].append(a)
            if channels[meter] > 1:
                block[3].append(b)
        elif kind == REGISTER:
            items.append((ITEM_REGISTER, meter, minute, a, b)[: 3 + channels[meter]])
        elif kind == EVENT:
            value = -(b >> 1) if b & 1 else b >> 1
            source = meter if a & 0x40 else None
            items.append((ITEM_EVENT, a >> 7, minute * 60 + (a & 0x3F), value, source, quality))
        elif kind == UNREADABLE:
            items.append((ITEM_GONE, a, b, GONE_CORRUPT))
    for block in blocks:
        block[2] = pack_column(block[2])
        block[3] = pack_column(block[3]) if block[3] else None
        if not block[4]:
            del block[3 if block[3] is None else 4 :]
    return blocks + items


def parse_ack(payload: bytes) -> "list[Any]":
    """`[journal, token, first, cursor, time_ms, wanted revision or None]`, or ValueError."""
    if len(payload) > MAX_DOWNLINK:
        raise ValueError("too long")
    message = cbor.decode(payload)
    if not isinstance(message, list) or len(message) < 6 or message[0] != ACK:
        raise ValueError("not an acknowledgement")
    message.append(None)
    for index in range(7):
        field = message[index]
        if not (type(field) is int and field >= 0) and not (index == 6 and field is None):
            raise ValueError("not an acknowledgement")
    return message[1:7]
