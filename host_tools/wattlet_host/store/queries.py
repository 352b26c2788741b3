"""Reads of many devices at once, that the database adds up or picks from."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .database import Database
from .readings import Key

_LARGEST = 2**55  # a block's total is not to be used if a value is this large
# The limit is never reached. It makes SQLite work out `given` once, and not for every block.
_TOTALS = f"""
SELECT number, sum(CAST(total AS DOUBLE PRECISION)), sum(readings * duration),
    max(CASE WHEN highest < {_LARGEST} THEN (highest - 1.0) / duration ELSE 1e30 END),
    max(start + readings * duration)
FROM (SELECT * FROM {{given}} LIMIT {_LARGEST}) AS given CROSS JOIN reading_block b
WHERE b.device = given.device AND b.channel = given.channel AND start >= low AND start < high
GROUP BY number
"""
# A subquery makes both engines seek once a meter. It can give only one column.
_PROJECTIONS = """
SELECT (
    SELECT '[' || issued || ',' || start || ',' || step_s || ',' || exponent
        || ',' || amounts || ',' || planned || ']'
    FROM projection p WHERE p.device = given.device AND p.position = given.channel
    AND issued BETWEEN low AND high ORDER BY issued DESC LIMIT 1
) FROM {given}
"""


class _Range(NamedTuple):
    number: int
    device: int
    channel: int
    low: int
    high: int


class Total(NamedTuple):
    """Of one series' readings."""

    number: int  # its index among the keys that were asked for
    value: float
    seconds: int
    steepest: float  # the highest of (value - 1) / duration
    end: int  # of the last


def totals(db: Database, keys: Sequence[Key], start: int, end: int) -> list[Total]:
    """Of the readings that start from one UTC midnight up to another. No block is unpacked."""
    rows = db.rows_for(_TOTALS, [_Range(n, *key, start, end) for n, key in enumerate(keys)])
    return [Total(n, value, int(s), float(steepest), last) for n, value, s, steepest, last in rows]


def latest_projections(
    db: Database, keys: Iterable[Key], since: int, until: int
) -> Iterator[tuple[int, int, int, int, list[int], list[int]]]:
    """Of each meter that has one: issued, start, step_s, exponent, amounts, planned.

    Here a key is a device's number and a meter's position.
    """
    rows = db.rows_for(_PROJECTIONS, [_Range(0, *key, since, until) for key in keys])
    return (tuple(json.loads(text)) for (text,) in rows if text)
