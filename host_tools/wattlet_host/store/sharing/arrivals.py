"""Signs that readings have arrived. A reading has no time of arrival, but none is ever altered.

So a range of time has changed exactly when its count of readings has, however late they came;
and none can have changed while the journals' cursors stand still.
"""

from collections.abc import Collection, Iterable, Iterator

from ..database import Database
from ..readings import Readings, Series

_DEVICES = 500  # in one statement


def cursors(db: Database, series: Iterable[Series]) -> int:
    """A number that rises whenever the devices of those series deliver anything."""
    select = "SELECT count(*) + coalesce(sum(lacks), 0) FROM journal WHERE device IN ({})"
    devices = {each.key[0] for each in series}
    return sum(int(db.value(select.format(marks), *some)) for marks, some in _batches(devices))


def count(db: Database, series: Iterable[Series], start: int, end: int) -> int:
    return Readings(db).count((each.key for each in series), start, end)


def _batches(devices: Collection[int]) -> Iterator[tuple[str, list[int]]]:
    ordered = sorted(devices)
    for at in range(0, len(ordered), _DEVICES):
        some = ordered[at : at + _DEVICES]
        yield ", ".join("?" * len(some)), some
