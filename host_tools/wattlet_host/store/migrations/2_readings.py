"""Moves the rows of the table `reading` into blocks, and puts views in the table's place.

The view cannot be written to. So a hub of version 1 that still runs stores nothing, and therefore
acknowledges nothing.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from wattlet_host.store import blocks
from wattlet_host.store.database import Database, Row, StoreError
from wattlet_host.store.schema import Progress

_PAGE = """
SELECT device, channel, start, duration, value, quality FROM reading
WHERE (device, channel, start) > (?, ?, ?) ORDER BY device, channel, start LIMIT 50000
"""
_SQLITE_VIEWS = (
    """
    CREATE VIEW reading AS
    SELECT device, channel, b.start + item.key * duration AS start, duration, item.value AS value,
        CASE qualities WHEN '' THEN 0 ELSE
            coalesce(json_extract('[' || qualities || ']', '$[' || item.key || ']'), 0)
        END AS quality,
        b.start AS block_start
    FROM reading_block b, json_each('[' || amounts || ']') AS item
    """,
    """
    CREATE VIEW device_reading AS
    SELECT name AS device, meter,
        CASE json_extract(reading_type, '$.flowDirection')
            WHEN 19 THEN 'export' ELSE 'import' END AS direction,
        strftime('%Y-%m-%dT%H:%M:%SZ', start, 'unixepoch') AS time, start, duration,
        CASE WHEN exponent < 0 THEN value / CAST('1e' || -exponent AS REAL)
            ELSE value * CAST('1e' || exponent AS REAL) END AS amount,
        json_extract(reading_type, '$.uom') AS uom, quality, block_start
    FROM device d
    CROSS JOIN (
        SELECT *, coalesce(json_extract(reading_type, '$.powerOfTenMultiplier'), 0) AS exponent
        FROM series
    ) s ON s.device = d.id
    CROSS JOIN reading r ON r.device = s.device AND r.channel = s.channel
    """,
)
# OFFSET 0 makes PostgreSQL parse a series' JSON once, not again for each of its readings.
_POSTGRES_VIEWS = (
    """
    CREATE VIEW reading AS
    SELECT device, channel, b.start + (item.n - 1) * duration AS start, duration, item.value,
        coalesce(item.quality, 0) AS quality, b.start AS block_start
    FROM reading_block b, unnest(
        string_to_array(amounts, ',')::bigint[], string_to_array(qualities, ',')::integer[]
    ) WITH ORDINALITY AS item (value, quality, n)
    """,
    """
    CREATE VIEW device_reading AS
    SELECT name AS device, meter, direction, to_timestamp(start) AS time, start, duration,
        value * step AS amount, uom, quality, block_start
    FROM device d
    JOIN LATERAL (
        SELECT channel, meter,
            CASE reading_type::json ->> 'flowDirection'
                WHEN '19' THEN 'export' ELSE 'import' END AS direction,
            ('1e' || coalesce(reading_type::json ->> 'powerOfTenMultiplier', '0'))::numeric AS step,
            (reading_type::json ->> 'uom')::integer AS uom
        FROM series WHERE device = d.id OFFSET 0
    ) s ON true
    JOIN reading r ON r.device = d.id AND r.channel = s.channel
    """,
)
_DEPENDENT_VIEWS = """
SELECT DISTINCT ev_class::regclass::text FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
WHERE classid = 'pg_rewrite'::regclass AND refobjid = 'reading'::regclass ORDER BY 1
"""
_READERS = """
SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
FROM pg_class, aclexplode(relacl) WHERE oid = 'reading'::regclass AND privilege_type = 'SELECT'
"""


def apply(db: Database) -> None:
    readers = []
    db.exclude_writers("reading")
    if db.shared:
        if views := [name for (name,) in db.rows(_DEPENDENT_VIEWS)]:
            raise StoreError(
                f"{db.name} cannot be upgraded while these views use the table `reading`:"
                f" {', '.join(views)}; drop them, upgrade, and create them again"
            )
        readers = db.rows(_READERS)
    _move(db)
    db.drop("reading")
    for view in _POSTGRES_VIEWS if db.shared else _SQLITE_VIEWS:
        db.run(view)
    for (role,) in readers:
        db.run(f"GRANT SELECT ON reading TO {role}")


def _move(db: Database) -> None:
    total = db.value("SELECT count(*) FROM reading")
    progress = Progress(db, total, "readings")
    moved = 0
    after: Row = (-1, 0, 0)
    while rows := db.rows(_PAGE, *after):
        moved += blocks.write(db, _runs(rows))
        progress.report(moved)
        after = rows[-1][:3]
    if moved != total:
        raise StoreError(
            f"{db.name}: {moved:,} of {total:,} readings moved, so nothing was changed"
        )


def _runs(rows: list[Row]) -> Iterator[blocks.Run]:
    table = np.fromiter(chain.from_iterable(rows), np.int64, 6 * len(rows)).reshape(-1, 6).T
    devices, channels, starts, durations, values, qualities = table
    differs = np.diff([devices, channels, durations, qualities]).any(axis=0)
    breaks = np.flatnonzero(differs | (np.diff(starts) != durations[:-1])) + 1
    for first, end in pairwise([0, *breaks.tolist(), len(rows)]):
        device, channel, start, duration, _, quality = rows[first]
        yield blocks.Run(device, channel, start, duration, values[first:end].tolist(), quality)
