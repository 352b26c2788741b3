"""Writes devices' messages, many to a transaction, and works out each batch's cursor.

- Every write can be repeated and taken in any order, so hubs need no agreement but the database's.
- A commit first locks the rows of its devices, in one order. So two never deadlock, and what one
  reads about its devices stays true until it ends.
- A cursor is the first record of a journal that the store lacks. It moves only over a batch that
  it has reached. A batch from beyond it is stored all the same.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..wire.messages import Batch, Descriptor, Message, Present, Projection, Status
from . import blocks, cursors
from .blocks import Run
from .cursors import Cursor, Journal
from .database import Database, StoreError
from .devices import Devices
from .layouts import Layout, Layouts
from .recalls import Receipts, recall_strangers

# A `seen_ms` of 0 leaves it as it was. The name shows that the number is still this device's.
_SEEN = """
UPDATE device SET seen_ms = coalesce(nullif(:seen_ms, 0), seen_ms)
WHERE id = :id AND name = :name
"""
_PRESENT = """
UPDATE device SET present_ms = :now_ms, present = :present
WHERE id = :id
"""
_ONLINE = "UPDATE device SET connection = :connection, left_ms = NULL WHERE id = :id"
# The will of an old connection can come after the next one has opened.
_OFFLINE = """
UPDATE device SET left_ms = :now_ms
WHERE id = :id AND coalesce(connection, :connection) = :connection
"""
_PROJECTION = """
INSERT INTO projection (device, position, issued, start, step_s, exponent, amounts, planned)
VALUES (:device, :position, :issued, :start, :step_s, :exponent, :amounts, :planned)
ON CONFLICT (device, position, issued) DO UPDATE
SET start = excluded.start, step_s = excluded.step_s, exponent = excluded.exponent,
    amounts = excluded.amounts, planned = excluded.planned
"""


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
    receipt: Cursor | None = None  # one of the cursors that moved


class _Register(NamedTuple):
    device: int
    channel: int
    time: int
    value: int


class _Event(NamedTuple):
    device: int
    time: int
    code: int
    meter: str
    value: int
    quality: int


class _Loss(NamedTuple):
    device: int
    journal: int
    first_record: int
    records: int
    cause: int
    time: int


class _StaleError(StoreError):
    """What was remembered about devices is no longer true."""


class Ingest:
    """For one thread."""

    def __init__(self, db: Database) -> None:
        self.receipts = Receipts(db)
        self._db = db
        self._devices = Devices(db)
        self._layouts = Layouts(db)
        self._keys: dict[str, int] = {}
        self._claimants: set[int] = set()  # devices whose claim to have a cursor has been checked

    def commit(self, messages: Sequence[tuple[str, Message]], now: float) -> Outcome:
        """Store each device's message. Once this returns, all of them are durable.

        Call it with none too, since it also looks for signs of a restore.
        """
        if self.receipts.notice_restore():
            self._forget()
        if not messages:
            return Outcome()
        try:
            outcome = self._commit(messages, int(now * 1000))
        except _StaleError:
            outcome = self._commit(messages, int(now * 1000))
        if outcome.receipt:
            self.receipts.add(outcome.receipt)
        return outcome

    def _commit(self, messages: Sequence[tuple[str, Message]], now_ms: int) -> Outcome:
        try:
            for name in sorted({name for name, _ in messages if name not in self._keys}):
                self._keys[name] = self._devices.key(name)
            with self._db.transaction():
                self._lock_devices(messages, now_ms)
                return self._write(messages, now_ms)
        except BaseException:
            self._forget()  # it may have been rolled back
            raise

    def _forget(self) -> None:
        self._keys.clear()
        self._claimants.clear()
        self._layouts.forget()

    def _lock_devices(self, messages: Sequence[tuple[str, Message]], now_ms: int) -> None:
        """Also notes when each was last heard from."""
        seen_ms: dict[str, int] = {}
        for name, message in messages:
            if isinstance(message, (Batch, Present)) or (
                isinstance(message, Status) and message.online
            ):
                seen_ms[name] = now_ms
            else:  # it may be a copy that the broker retained long ago
                seen_ms.setdefault(name, 0)
        keys = self._keys
        self._db.lock_devices([keys[name] for name in seen_ms])
        rows = [{"id": keys[name], "name": name, "seen_ms": ms} for name, ms in seen_ms.items()]
        if not all(self._db.update_each(_SEEN, rows)):
            raise _StaleError(f"{self._db.name}: a device was deleted while it was sending")

    def _write(self, messages: Sequence[tuple[str, Message]], now_ms: int) -> Outcome:
        db = self._db
        outcome = Outcome()
        batches, projections, claims = [], [], []
        presents = {}  # each device's last
        for name, message in messages:
            device = self._keys[name]
            match message:
                case Batch():
                    batches.append((name, message))
                case Present(demands=demands, totals=totals, health=health):
                    if "backlog" in health and device not in self._claimants:
                        self._claimants.add(device)
                        claims.append(Journal(device, message.journal))
                    present = json.dumps([demands, totals, health])
                    presents[device] = {"id": device, "now_ms": now_ms, "present": present}
                case Descriptor():
                    outcome.refused += not self._layouts.put(device, message)
                case Status(online=online, connection=connection):
                    status = {"id": device, "connection": connection, "now_ms": now_ms}
                    db.run_many(_ONLINE if online else _OFFLINE, [status])
                case Projection() if message.values:
                    projections.append(_projection(device, message))
        db.update_each(_PRESENT, list(presents.values()))
        db.run_many(_PROJECTION, projections)
        self._write_batches(batches, now_ms // 1000, outcome)
        recall_strangers(db, claims)
        return outcome

    def _write_batches(self, batches: list[tuple[str, Batch]], now: int, outcome: Outcome) -> None:
        db = self._db
        journals = [Journal(self._keys[name], batch.journal) for name, batch in batches]
        lacks = cursors.read(db, journals)
        changed: dict[Journal, Cursor] = {}
        runs: list[Run] = []
        registers: list[_Register] = []
        events: list[_Event] = []
        losses: list[_Loss] = []
        for (name, batch), journal in zip(batches, journals, strict=True):
            before = lacks.get(journal)
            cursor = before or 0
            layout = self._layouts.get(journal.device, batch.journal, batch.revision)
            if layout:
                try:
                    new_runs, new_registers, new_events = _contents(journal.device, batch, layout)
                except (IndexError, ValueError):
                    outcome.refused += 1
                    continue
                runs += new_runs
                registers += new_registers
                events += new_events
                for first, records, cause in batch.gone:
                    first_lost, end = max(first, cursor), first + records
                    if first_lost < end:
                        losses.append(_Loss(*journal, first_lost, end - first_lost, cause, now))
                if batch.first <= cursor:
                    cursor = max(cursor, batch.first + batch.count)
            if cursor != before:
                lacks[journal] = cursor
                changed[journal] = Cursor(*journal, cursor)
                if cursor:
                    outcome.receipt = changed[journal]
            outcome.answers.append(Answer(name, batch, cursor, None if layout else batch.revision))

        cursors.write(db, list(changed.values()))
        self._insert_new("register", registers)
        self._insert_new("event", events)
        self._insert_new("loss", losses)
        outcome.readings = blocks.write(db, runs)

    def _insert_new(self, table: str, rows: Sequence[NamedTuple]) -> None:
        """The tuples' fields name the columns."""
        if rows:
            columns = ", ".join(rows[0]._fields)
            self._db.run_for(
                f"INSERT INTO {table} ({columns}) SELECT {columns} FROM {{given}} WHERE true"
                " ON CONFLICT DO NOTHING",
                rows,
            )


def _contents(
    device: int, batch: Batch, layout: Layout
) -> tuple[list[Run], list[_Register], list[_Event]]:
    """IndexError or ValueError if the batch has meters or channels that its descriptor lacks."""
    interval_s, meters = layout
    runs = [
        Run(device, channel, block.start, interval_s, values, block.quality)
        for block in batch.blocks
        for channel, values in zip(meters[block.meter].channels, block.columns, strict=True)
    ]
    if not (batch.registers or batch.events):
        return runs, [], []  # as in nearly every live batch
    registers = [
        _Register(device, channel, time, value)
        for meter, time, values in batch.registers
        for channel, value in zip(meters[meter].channels, values, strict=True)
    ]
    events = [
        _Event(device, time, code, "" if meter is None else meters[meter].name, value, quality)
        for code, time, value, meter, quality in batch.events
    ]
    return runs, registers, events


def _projection(device: int, projection: Projection) -> dict[str, object]:
    return {
        "device": device,
        "position": projection.meter,
        "issued": projection.issued,
        "start": projection.start,
        "step_s": projection.step_s,
        "exponent": projection.exponent,
        "amounts": json.dumps(projection.values),
        "planned": json.dumps(projection.planned),
    }
