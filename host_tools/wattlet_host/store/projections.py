"""Every projection that devices issued lately, so that each can be set beside its outcome."""

import json

from ..wire.messages import Projection
from .database import Database, Row
from .readings import END_OF_TIME, Series

KEEP_S = 60 * 86_400
_SELECT = (
    "SELECT position, issued, start, step_s, exponent, amounts, planned FROM projection"
    " WHERE device = ? AND position = ? AND issued >= ? AND issued <= ? ORDER BY issued"
)


class Projections:
    """A projection is of a meter's net load; name the meter by either of its series."""

    def __init__(self, db: Database) -> None:
        self._db = db

    def latest(self, series: Series, at: int = END_OF_TIME) -> Projection | None:
        """The last one issued by the time `at`."""
        row = self._db.row(_SELECT + " DESC LIMIT 1", series.key[0], series.position, 0, at)
        return _projection(row) if row else None

    def between(self, series: Series, start: int, end: int) -> list[Projection]:
        """Those issued from `start` to `end`, oldest first."""
        rows = self._db.rows(_SELECT, series.key[0], series.position, start, end)
        return [_projection(row) for row in rows]

    def prune(self, now: float) -> None:
        for (device,) in self._db.rows("SELECT id FROM device"):  # so that ingest never waits long
            self._db.run(
                "DELETE FROM projection WHERE device = ? AND issued < ?", device, int(now) - KEEP_S
            )


def _projection(row: Row) -> Projection:
    position, issued, start, step_s, exponent, amounts, planned = row
    values, changes = json.loads(amounts), json.loads(planned) or ()
    return Projection(position, issued, start, step_s, exponent, values, changes)
