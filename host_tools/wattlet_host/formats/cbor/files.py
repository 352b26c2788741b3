"""A `.cbor` file: the sequence of messages in docs/wattlet-file.cddl. It holds the whole model."""

import io
from collections.abc import Iterator
from typing import Any

import cbor2
import numpy as np

from wattlet import wire

from ...model import Decimals, EnergyUsageInformation, Readings, Tags
from ...model.decimals import MAX_DIGITS
from ...model.readings import CHUNK, MAX_TIME, MIN_TIME, NO_TAGS
from ...wire.decoding import decoder
from ...wire.messages import MessageError
from ..common.losses import Losses
from ..common.notes import Notes
from ..common.plain import from_plain, to_plain
from ..common.sources import Source
from .captures import Capture

VERSION = 1
HEADER, READINGS, END = 16, 17, 18
COST, TAGS, NO_VALUE, NO_COST = range(4)

# A few bytes can stand for thousands of readings, so the count is checked before any is unpacked.
FREE_READINGS = 20_000_000
READINGS_PER_BYTE = 16
_MAX_BITS = 1024
_IGNORED_TAGS = frozenset((0, 1, 4, 5, 25, 28, 29, 30, 35, 36, 256, 258))


def write(model: EnergyUsageInformation, losses: Losses) -> Iterator[bytes]:
    yield to_bytes(model)
    count = 0
    for index, (_, series) in enumerate(model.series()):
        for chunk in series.readings.chunks(CHUNK):
            count += len(chunk)
            yield cbor2.dumps(_pack(index, chunk))
    yield cbor2.dumps([END, count])


def to_bytes(model: EnergyUsageInformation) -> bytes:
    """The model without its readings, with a version: a `.cbor` file's first message."""
    return cbor2.dumps([HEADER, VERSION, to_plain(model)])


def from_bytes(data: bytes) -> EnergyUsageInformation:
    """The reverse of `to_bytes`. Every series has no readings."""
    notes = Notes("a stored model")
    messages = list(_messages(data, notes))
    try:
        return _header(*messages[0][1])
    except (ValueError, TypeError, IndexError) as error:
        raise notes.error(error) from None


def _pack(index: int, chunk: Readings) -> list[Any]:
    # Subtract the earlier durations from each start. Readings with no gap then have equal values.
    origins = chunk.start - (np.cumsum(chunk.duration) - chunk.duration)
    message = [READINGS, index, len(chunk), _column(origins), _column(chunk.duration)]
    message.append(_amounts(chunk.value))
    extras: dict[int, Any] = {}
    if chunk.cost:
        extras[COST] = _amounts(chunk.cost)
    if (used := chunk.used_tags()) != [NO_TAGS]:
        tags = [[list(tags.qualities), *tags[1:]] for tags in used]
        extras[TAGS] = [tags, _column(np.unique(chunk.tag, return_inverse=True)[1])]
    for key, column in ((NO_VALUE, chunk.value), (NO_COST, chunk.cost)):
        if column and column.missing is not None:
            extras[key] = _column(column.missing.astype(int))
    return [*message, extras] if extras else message


def _column(values: Any) -> Any:
    return wire.pack_column(values.tolist())


def _amounts(column: Decimals) -> list[Any]:
    """Many meters count in steps of some factor, and dividing by it shortens every delta."""
    column = column.reduced()
    factor = abs(int(np.gcd.reduce(column.digits))) or 1
    return [column.exponent, factor, _column(column.digits // factor)]


def _messages(data: bytes, notes: Notes) -> Iterator[tuple[str, Any]]:
    stream = io.BytesIO(data)
    decode = decoder(stream, 20, _IGNORED_TAGS)
    while (at := stream.tell()) < len(data):
        try:
            yield f"byte {at}", decode()
        except cbor2.CBORDecodeEOF:
            cause = "the file is cut off, or declares more than it holds"
            raise notes.error(cause, f"byte {at}") from None
        except cbor2.CBORError as error:
            raise notes.error(f"this is not CBOR ({error})", f"byte {at}") from None


def read(source: Source) -> Iterator[EnergyUsageInformation]:
    """Files may be joined end to end, and may be or include a device's own messages."""
    notes = source.notes
    data = b"".join(source.blocks())
    room = FREE_READINGS + READINGS_PER_BYTE * len(data)
    capture = Capture(notes, room)
    model: EnergyUsageInformation | None = None
    pending: list[tuple[str, list[Any]]] = []
    for place, message in _messages(data, notes):
        kind = message[0] if type(message) is list and message else None
        try:
            if type(kind) is not int or kind < HEADER:
                capture.add(message)
            elif kind > END:
                notes.warn("a message of a later version is skipped", place)
            elif (kind == HEADER) == (model is not None):
                raise ValueError("a header or an end mark is missing; is part of the file lost?")
            elif model is None:
                model, pending = _header(*message), []
            elif kind == READINGS:
                room -= _integer(message[2], 1, CHUNK)
                if room < 0:
                    raise ValueError("it unpacks to more readings than its size allows")
                pending.append((place, message))
            elif message[1] != sum(each[2] for _, each in pending):
                raise ValueError("the end mark counts other readings than the file has")
            else:
                yield _filled(model, pending, notes)
                model = None
        except (ValueError, MessageError) as error:
            raise notes.error(error, place) from None
        except (TypeError, IndexError):
            raise notes.error("a message lacks a field", place) from None
    if model is not None:
        raise notes.error("the file is cut off before its end mark", f"byte {len(data)}")
    yield from capture.models()


def _header(kind: object, version: object, tree: object, *_: object) -> EnergyUsageInformation:
    if (kind, _integer(version, 0, 2**32)) != (HEADER, VERSION):
        raise ValueError(f"its version is {version}, and this release reads version {VERSION}")
    return from_plain(EnergyUsageInformation, tree)


def _filled(
    model: EnergyUsageInformation, messages: list[tuple[str, list[Any]]], notes: Notes
) -> EnergyUsageInformation:
    series = [each for _, each in model.series()]
    parts: list[list[Readings]] = [[] for _ in series]
    for place, message in messages:
        try:
            parts[_integer(message[1], 0, len(series) - 1)].append(_unpack(*message[2:]))
        except ValueError as error:
            raise notes.error(error, place) from None
        except (TypeError, IndexError, KeyError, OverflowError):
            raise notes.error("a message of readings is malformed", place) from None
    for each in reversed(series):
        each.readings = Readings.concatenate(parts.pop())
    return model


def _unpack(
    count: int, origins: Any, lengths: Any, values: Any, extras: Any = None, *_: object
) -> Readings:
    def column(packed: object) -> list[int]:
        numbers = wire.unpack_column(packed, count)
        if len(numbers) != count or max(max(numbers), -min(numbers)).bit_length() > _MAX_BITS:
            raise ValueError("a column is too short, or has a number that is too large")
        return numbers

    def amounts(packed: Any, missing: object) -> Decimals:
        exponent = _integer(packed[0], -MAX_DIGITS, MAX_DIGITS)
        factor = _integer(packed[1], 1, 2**_MAX_BITS)
        digits = column(packed[2]) if factor == 1 else [n * factor for n in column(packed[2])]
        if max(max(digits), -min(digits)) >= 10 ** (MAX_DIGITS - exponent):
            raise ValueError(f"an amount has over {MAX_DIGITS} digits")
        mask = None if missing is None else np.array(column(missing), np.int64) != 0
        return Decimals(digits, exponent, mask)

    extras = {} if extras is None else extras
    if type(extras) is not dict:
        raise TypeError
    duration, origin = np.array(column(lengths), np.int64), np.array(column(origins), np.int64)
    start = origin + np.cumsum(duration) - duration
    span = MAX_TIME - MIN_TIME
    if not (
        (duration >= 0) & (duration <= span) & (start >= MIN_TIME) & (start <= MAX_TIME - duration)
    ).all():
        raise ValueError("a time is outside the years 1 to 9999")
    listed, packed = extras.get(TAGS, ([[[]]], [[count]]))
    tags, tag = [_tags(*each) for each in listed], column(packed)
    if min(tag) < 0 or max(tag) >= len(tags):
        raise IndexError
    cost = amounts(extras[COST], extras.get(NO_COST)) if COST in extras else None
    return Readings(
        start, duration, amounts(values, extras.get(NO_VALUE)), cost, tag=tag, tags=tags
    )


def _tags(qualities: Any, *numbers: object) -> Tags:
    if type(qualities) is not list:
        raise TypeError
    codes = tuple(code if type(code) is str else _integer(code) for code in qualities)
    return Tags(codes, *(None if number is None else _integer(number) for number in numbers[:3]))


def _integer(value: object, low: int = -(2**63), high: int = 2**63 - 1) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError("a field is not an integer, or is out of range")
    return value
