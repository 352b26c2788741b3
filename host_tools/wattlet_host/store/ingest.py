"""Writes devices' messages, many to a transaction, and works out each batch's cursor.

Every write can be repeated and taken in any order, so hubs need no agreement but the database's
own. Each first locks the rows of its devices in one order, so two never deadlock.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..wire.messages import Batch, Descriptor, Message, Present, Projection, Status
from .database import Database, Row
from .devices import Devices
from .layouts import Layout, Layouts

# The cursor moves only over a batch that it has reached. One from beyond is stored all the same.
_ADVANCE = """
INSERT INTO journal VALUES (?, ?, ?) ON CONFLICT (device, journal) DO UPDATE
SET lacks = CASE WHEN journal.lacks BETWEEN ? AND ? THEN ? ELSE journal.lacks END RETURNING lacks
"""
_READING = "INSERT INTO reading VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_BLOCK = """
INSERT INTO reading SELECT ?, ?, ? + key * ?, ?, value, ? FROM {} WHERE true ON CONFLICT DO NOTHING
"""
_CONFLICT = "INSERT INTO reading_conflict VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_REGISTER = "INSERT INTO register VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING"
_EVENT = "INSERT INTO event VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_LOSS = "INSERT INTO loss VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_PROJECTION = """
INSERT INTO projection VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (device, position, issued)
DO UPDATE SET start = excluded.start, step_s = excluded.step_s, exponent = excluded.exponent,
    amounts = excluded.amounts, planned = excluded.planned
"""
_SEEN = "UPDATE device SET seen_ms = coalesce(?, seen_ms) WHERE id = ?"
_PRESENT = "UPDATE device SET present_ms = ?, present = ? WHERE id = ?"
_ONLINE = "UPDATE device SET connection = ?, left_ms = NULL WHERE id = ?"
# The will of an old connection can come after the next one has opened.
_OFFLINE = "UPDATE device SET left_ms = ? WHERE id = ? AND coalesce(connection, ?) = ?"


class Answer(NamedTuple):
    device: str
    batch: Batch
    cursor: int
    wanted: int | None  # the revision whose descriptor must come before the batch can be stored


@dataclass
class Outcome:
    answers: list[Answer] = field(default_factory=list)
    readings: int = 0  # that were new
    refused: int = 0  # messages at odds with their descriptor, or past a limit


class _Column(NamedTuple):
    device: int
    channel: int
    start: int
    duration: int
    values: list[int]
    quality: int


class Ingest:
    """For one thread."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._devices = Devices(db)
        self._layouts = Layouts(db)
        self._keys: dict[str, int] = {}
        self._block = _BLOCK.format(db.elements)

    def commit(self, messages: Sequence[tuple[str, Message]], now: float) -> Outcome:
        """Store each device's message. Once this returns, all of them are durable."""
        try:
            for name in {name for name, _ in messages} - self._keys.keys():
                self._keys[name] = self._devices.key(name)
            with self._db.transaction():
                return self._write(messages, int(now * 1000))
        except BaseException:
            # What was remembered may have been rolled back, or the database restored.
            self._keys.clear()
            self._layouts.forget()
            raise

    def _write(self, messages: Sequence[tuple[str, Message]], now_ms: int) -> Outcome:
        db = self._db
        seen: dict[int, int | None] = {}
        for name, message in messages:
            if isinstance(message, Batch | Present) or (
                isinstance(message, Status) and message.online
            ):
                seen[self._keys[name]] = now_ms
            else:  # it may be a copy that the broker retained long ago
                seen.setdefault(self._keys[name], None)
        db.run_many(_SEEN, [(seen[device], device) for device in sorted(seen)])

        outcome = Outcome()
        batches, presents, projections = [], [], []
        for name, message in messages:
            device = self._keys[name]
            match message:
                case Batch():
                    batches.append((name, message))
                case Present(demands=demands, totals=totals, health=health):
                    presents.append((now_ms, json.dumps([demands, totals, health]), device))
                case Descriptor():
                    outcome.refused += not self._layouts.put(device, message)
                case Status(online=True, connection=connection):
                    db.run(_ONLINE, connection, device)
                case Status(connection=connection):
                    db.run(_OFFLINE, now_ms, device, connection, connection)
                case Projection(meter, issued, start, step_s, exponent, values, planned) if values:
                    columns = json.dumps(values), json.dumps(planned)
                    projections.append((device, meter, issued, start, step_s, exponent, *columns))
        db.run_many(_PRESENT, presents)
        db.run_many(_PROJECTION, projections)
        self._write_batches(batches, now_ms // 1000, outcome)
        return outcome

    def _write_batches(self, batches: list[tuple[str, Batch]], now: int, outcome: Outcome) -> None:
        db = self._db
        columns: list[_Column] = []
        registers: list[Row] = []
        events: list[Row] = []
        advances: list[Row] = []
        answered = []
        for name, batch in batches:
            device = self._keys[name]
            layout = self._layouts.get(device, batch.journal, batch.revision)
            end = batch.first + batch.count if layout else batch.first
            if layout:
                try:
                    rows = _rows(device, batch, layout)
                except (IndexError, ValueError):
                    outcome.refused += 1
                    continue
                columns += rows[0]
                registers += rows[1]
                events += rows[2]
                for gone in batch.gone:
                    self._note_loss(device, batch.journal, *gone, now)
            advances.append(
                (device, batch.journal, 0 if batch.first else end, batch.first, end, end)
            )
            answered.append((name, batch, None if layout else batch.revision))

        outcome.readings = self._write_readings(columns)
        db.run_many(_REGISTER, registers)
        db.run_many(_EVENT, events)
        cursors = db.first_values(_ADVANCE, advances)
        outcome.answers = [
            Answer(name, batch, cursor, wanted)
            for (name, batch, wanted), cursor in zip(answered, cursors, strict=True)
        ]

    def _write_readings(self, columns: list[_Column]) -> int:
        singles, blocks = [], []
        for device, channel, start, duration, values, quality in columns:
            if len(values) == 1:
                singles.append((device, channel, start, duration, values[0], quality))
            else:  # one statement unpacks the column, which is twice as fast as a row at a time
                blocks.append((device, channel, start, duration, duration, quality, str(values)))
        new = self._db.run_many(_READING, singles) + self._db.run_many(self._block, blocks)
        if new < sum(len(column.values) for column in columns):
            for column in columns:
                self._keep_conflicts(column)
        return new

    def _keep_conflicts(self, column: _Column) -> None:
        device, channel, start, duration, values, quality = column
        stored = self._db.rows(
            "SELECT device, channel, start, duration, value, quality FROM reading"
            " WHERE device = ? AND channel = ? AND start >= ? AND start < ?",
            device,
            channel,
            start,
            start + duration * len(values),
        )
        sent = {
            (device, channel, start + duration * n, duration, value, quality)
            for n, value in enumerate(values)
        }
        self._db.run_many(_CONFLICT, sorted(sent.difference(stored)))

    def _note_loss(
        self, device: int, journal: int, first: int, records: int, cause: int, now: int
    ) -> None:
        select = "SELECT lacks FROM journal WHERE device = ? AND journal = ?"
        lacks = max(first, self._db.value(select, device, journal) or 0)
        if lacks < first + records:
            self._db.run(_LOSS, device, journal, lacks, first + records - lacks, cause, now)


def _rows(device: int, batch: Batch, layout: Layout) -> tuple[list[_Column], list[Row], list[Row]]:
    interval_s, meters = layout
    columns = [
        _Column(device, channel, block.start, interval_s, values, block.quality)
        for block in batch.blocks
        for channel, values in zip(meters[block.meter][1], block.columns, strict=True)
    ]
    registers = [
        (device, channel, time, value)
        for meter, time, values in batch.registers
        for channel, value in zip(meters[meter][1], values, strict=True)
    ]
    events = [
        (device, time, code, "" if meter is None else meters[meter][0], value, quality)
        for code, time, value, meter, quality in batch.events
    ]
    return columns, registers, events
