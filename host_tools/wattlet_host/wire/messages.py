"""The messages of docs/wattlet.cddl, as the host reads and writes them.

Everything is checked here, so that whatever comes out can be stored: integers fit 63 bits, and
text holds no control characters. Elements and keys that a later version adds are ignored.
"""

import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cbor2

from wattlet import wire

from ..errors import WattletError
from .decoding import decoder

MAX_MESSAGE = 64 * 1024
MAX_READINGS = 65_536  # in one batch, once its runs are expanded
_MAX_SLOTS = 3_000
_MAX_METERS = 64
_MAX_TIME = 2**33
_MAX_MINUTE = _MAX_TIME // 60
_MAX_AMOUNT = 2**62
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
_STATUS = re.compile(r"(online|offline) ([0-9a-f]{1,8})\b")


class MessageError(WattletError):
    """A message is malformed or too large."""


@dataclass(frozen=True, slots=True)
class Meter:
    name: str
    rated: int  # units an hour: watts, for electricity
    channels: tuple[dict[str, int], ...]  # ReadingTypes, under ESPI's element names


@dataclass(frozen=True, slots=True)
class Descriptor:
    journal: int
    revision: int
    label: str
    interval_s: int
    meters: tuple[Meter, ...]


class Block(NamedTuple):
    """Consecutive intervals of one meter."""

    meter: int
    start: int  # Unix seconds, as every time here
    columns: list[list[int]]  # one for each channel
    quality: int  # IEEE 2030.5 qualityFlags


class Register(NamedTuple):
    meter: int
    time: int
    values: list[int]


class Event(NamedTuple):
    code: int
    time: int
    value: int
    meter: int | None
    quality: int


class Gone(NamedTuple):
    first: int
    records: int
    cause: int


@dataclass(slots=True)
class Batch:
    journal: int
    token: int
    first: int
    count: int
    revision: int
    blocks: list[Block] = field(default_factory=list)
    registers: list[Register] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gone: list[Gone] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Present:
    journal: int
    revision: int
    time: int | None
    demands: list[int | None]  # of each meter, in thousandths of its unit an hour (mW)
    totals: list[list[int]]  # of each meter's channels
    health: dict[str, int]


@dataclass(frozen=True, slots=True)
class Status:
    online: bool
    connection: int


@dataclass(frozen=True, slots=True)
class Projection:
    meter: int
    issued: int
    start: int
    step_s: int
    exponent: int
    values: list[int]  # net Wh x 10**exponent in each slot; negative is export
    planned: Sequence[int] = ()  # how much of each value is a plan's change to the guess


Message = Descriptor | Batch | Present | Status | Projection


_IGNORED_TAGS = frozenset((0, 1, 2, 3, 4, 5, 25, 28, 29, 30, 35, 36, 256, 258))


def decode(payload: bytes) -> Message:
    """One MQTT payload from a device."""
    if len(payload) > MAX_MESSAGE:
        raise MessageError(f"a message of {len(payload)} bytes is over the limit of {MAX_MESSAGE}")
    try:
        item = decoder(io.BytesIO(payload), 12, _IGNORED_TAGS)()
    except cbor2.CBORError as error:
        raise MessageError(f"a message is not CBOR: {error}") from None
    return parse(item)


def parse(item: Any) -> Message:
    """One message that is already decoded from CBOR."""
    try:
        if type(item) is str and (status := _STATUS.match(item)):
            return Status(status[1] == "online", int(status[2], 16))
        message: Message = _PARSERS[_number(_array(item)[0])](*item[1:])
        return message
    except ValueError as error:
        raise MessageError(f"a message is malformed: {error}") from None
    except (TypeError, KeyError, IndexError):
        raise MessageError("a message is of an unknown kind, or lacks a field") from None


def encode_ack(batch: Batch, cursor: int, time_ms: int, wanted: int | None) -> bytes:
    ack = [wire.ACK, batch.journal, batch.token, batch.first, cursor, time_ms]
    return cbor2.dumps(ack if wanted is None else [*ack, wanted])


def encode_projection(projection: Projection) -> bytes:
    p = projection
    column = wire.pack_column(p.values)
    return cbor2.dumps(
        [wire.PROJECTION, p.meter, p.issued, p.start // 60, p.step_s // 60, p.exponent, column]
    )


def _number(value: object, low: int = 0, high: int = 2**32) -> int:
    if type(value) is not int or not low <= value < high:
        raise ValueError(f"expected an integer from {low} to {high - 1}")
    return value


def _array(value: object, most: int = MAX_MESSAGE) -> list[Any]:
    if type(value) is not list or len(value) > most:
        raise ValueError(f"expected an array of at most {most}")
    return value


def _map(value: object) -> dict[Any, Any]:
    if type(value) is not dict:
        raise ValueError("expected a map")
    return value


def _text(value: object) -> str:
    if type(value) is not str or not value:
        raise ValueError("expected text")
    return _CONTROL.sub("\ufffd", value[:256])


def _column(packed: object, limit: int, low: int) -> list[int]:
    if type(packed) is list and len(packed) <= limit and set(map(type, packed)) == {int}:
        values = list(itertools.accumulate(packed))  # no runs: the same, five times as fast
    else:
        values = wire.unpack_column(packed, limit)
    if values and not (low <= min(values) and max(values) < _MAX_AMOUNT):
        raise ValueError("an amount is out of range")
    return values


def _descriptor(version: int, journal: int, revision: int, body: Any, *_: object) -> Descriptor:
    if _number(version) != wire.VERSION:
        raise ValueError(f"version {version} is not known")
    interval_s = _number(_map(body)["interval"], 60, 86_401)
    meters = tuple(_meter(_map(meter)) for meter in _array(body["meters"], _MAX_METERS))
    if interval_s % 60 or len({meter.name for meter in meters}) != len(meters):
        raise ValueError("the interval is not whole minutes, or two meters share a name")
    return Descriptor(_number(journal), _number(revision), _text(body["label"]), interval_s, meters)


def _meter(meter: dict[Any, Any]) -> Meter:
    channels = tuple(
        {
            _text(key): _number(code, *((-12, 13) if key == "powerOfTenMultiplier" else (0, 2**16)))
            for key, code in _map(channel).items()
            if key in _READING_TYPE
        }
        for channel in _array(meter["channels"], 2)
    )
    if not channels or channels[0] in channels[1:]:
        raise ValueError("a meter has one channel, or two that differ")
    return Meter(_text(meter["name"]), _number(meter["rated"], 1, _MAX_AMOUNT), channels)


_READING_TYPE = frozenset(
    ("accumulationBehaviour", "commodity", "dataQualifier", "flowDirection", "kind", "phase")
) | {"powerOfTenMultiplier", "uom"}


def _batch(journal: int, token: int, first: int, count: int, revision: int, *items: Any) -> Batch:
    batch = Batch(
        _number(journal), _number(token), _number(first), _number(count), _number(revision)
    )
    room = MAX_READINGS
    for item in items:
        kind = _number(_array(item)[0], -(2**32), _MAX_METERS)
        if kind >= 0:
            block = _block(room, *item)
            room -= len(block.columns[0])
            batch.blocks.append(block)
        elif kind == wire.ITEM_REGISTER:
            values = [_number(value, 0, _MAX_AMOUNT) for value in item[3:5] if value is not None]
            time = _number(item[2], 0, _MAX_MINUTE) * 60
            batch.registers.append(Register(_number(item[1]), time, values))
        elif kind == wire.ITEM_EVENT:
            batch.events.append(_event(*item[1:6]))
        elif kind == wire.ITEM_GONE:
            batch.gone.append(Gone(*map(_number, item[1:4])))
    return batch


def _block(
    room: int,
    meter: int,
    minute: int,
    forward: object,
    reverse: object = None,
    quality: int = 0,
    *_: object,
) -> Block:
    columns = [_column(forward, room, 0)]
    if reverse is not None:
        columns.append(_column(reverse, room, 0))
        if len(columns[0]) != len(columns[1]):
            raise ValueError("two columns differ in length")
    return Block(meter, _number(minute, 0, _MAX_MINUTE) * 60, columns, _number(quality, 0, 2**15))


def _event(code: int, time: int, value: int, meter: int | None, quality: int) -> Event:
    return Event(
        _number(code, 0, 2**31),
        _number(time, 0, _MAX_TIME),
        _number(value, -_MAX_AMOUNT, _MAX_AMOUNT),
        None if meter is None else _number(meter),
        _number(quality, 0, 2**15),
    )


def _present(
    journal: int, revision: int, time: int | None, meters: Sequence[Any], health: Any, *_: object
) -> Present:
    rows = [_array(meter) for meter in _array(meters, _MAX_METERS)]
    return Present(
        _number(journal),
        _number(revision),
        None if time is None else _number(time, 0, _MAX_TIME),
        [None if row[0] is None else _number(row[0], -_MAX_AMOUNT, _MAX_AMOUNT) for row in rows],
        [[_number(n, 0, _MAX_AMOUNT) for n in row[1:3] if n is not None] for row in rows],
        {
            name: _number(health[key], 0, _MAX_AMOUNT)
            for key, name in enumerate(wire.HEALTH)
            if key in _map(health)
        },
    )


def _projection(
    meter: int,
    issued: int,
    minute: int,
    minutes: int,
    exponent: int,
    column: object,
    planned: object = None,
    *_: object,
) -> Projection:
    values = _column(column, _MAX_SLOTS, -_MAX_AMOUNT)
    changes = () if planned is None else _column(planned, _MAX_SLOTS, -_MAX_AMOUNT)
    if changes and len(changes) != len(values):
        raise ValueError("a projection's two columns differ in length")
    return Projection(
        _number(meter, 0, _MAX_METERS),
        _number(issued, 0, _MAX_TIME),
        _number(minute, 0, _MAX_MINUTE) * 60,
        _number(minutes, 1, 1441) * 60,
        _number(exponent, -12, 13),
        values,
        changes,
    )


_PARSERS: dict[int, Any] = {
    wire.DESCRIPTOR: _descriptor,
    wire.BATCH: _batch,
    wire.PRESENT: _present,
    wire.PROJECTION: _projection,
}
