"""Descriptors: which series each column of a batch belongs to."""

import json
from typing import NamedTuple

from ..wire.messages import Descriptor
from .database import Database

MAX_SERIES = 1_024  # of one device, over its life
_MAX_CACHED = 200_000

_CURRENT_SERIES = """
INSERT INTO series (device, channel, meter, reading_type, rated, position) VALUES (?, ?, ?, ?, ?, ?)
ON CONFLICT (device, channel) DO UPDATE SET rated = excluded.rated, position = excluded.position,
    rated_before = CASE WHEN series.rated > series.rated_before
        THEN series.rated ELSE series.rated_before END
"""
_EARLIER_SERIES = """
INSERT INTO series (device, channel, meter, reading_type, rated) VALUES (?, ?, ?, ?, ?)
ON CONFLICT (device, channel) DO UPDATE SET rated_before = excluded.rated
WHERE excluded.rated > series.rated_before
"""


class MeterLayout(NamedTuple):
    name: str
    channels: list[int]  # the numbers of its series


class Layout(NamedTuple):
    interval_s: int
    meters: list[MeterLayout]


class Layouts:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._cache: dict[tuple[int, int, int], Layout] = {}

    def get(self, device: int, journal: int, revision: int) -> Layout | None:
        key = (device, journal, revision)
        layout = self._cache.get(key)
        if layout is None:
            row = self._db.row(
                "SELECT interval_s, meters FROM descriptor"
                " WHERE device = ? AND journal = ? AND revision = ?",
                *key,
            )
            if row:
                if len(self._cache) >= _MAX_CACHED:
                    self._cache.clear()
                interval_s, meters = row
                layout = Layout(interval_s, [MeterLayout(*meter) for meter in json.loads(meters)])
                self._cache[key] = layout
        return layout

    def put(self, device: int, descriptor: Descriptor) -> bool:
        """The caller holds the device's row. False if the device has too many series."""
        db = self._db
        rows = db.rows("SELECT meter, reading_type, channel FROM series WHERE device = ?", device)
        known = {(meter, fields): channel for meter, fields, channel in rows}
        meters, series = [], []
        for position, meter in enumerate(descriptor.meters):
            numbers = []
            for channel in meter.channels:
                fields = json.dumps(channel, sort_keys=True)
                numbers.append(known.setdefault((meter.name, fields), len(known)))
                series.append((device, numbers[-1], meter.name, fields, meter.rated, position))
            meters.append(MeterLayout(meter.name, numbers))
        if len(known) > MAX_SERIES:
            return False

        key = (device, descriptor.journal, descriptor.revision)
        db.run(
            "INSERT INTO descriptor (device, journal, revision, interval_s, meters)"
            " VALUES (?, ?, ?, ?, ?) ON CONFLICT (device, journal, revision)"
            " DO UPDATE SET interval_s = excluded.interval_s, meters = excluded.meters",
            *key,
            descriptor.interval_s,
            json.dumps(meters),
        )
        self._cache[key] = Layout(descriptor.interval_s, meters)
        if db.run(  # it is the current one, unless a later revision of its journal is known
            "UPDATE device SET journal = ?, revision = ?, label = ?, interval_s = ?"
            " WHERE id = ? AND (journal IS NULL OR journal <> ? OR revision <= ?)",
            *key[1:],
            descriptor.label,
            descriptor.interval_s,
            *key,
        ):
            db.run("UPDATE series SET position = NULL WHERE device = ?", device)
            db.run_many(_CURRENT_SERIES, series)
        else:
            db.run_many(_EARLIER_SERIES, [row[:-1] for row in series])  # with no position
        return True

    def forget(self) -> None:
        self._cache.clear()
