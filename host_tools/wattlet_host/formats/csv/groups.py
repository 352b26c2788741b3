"""Which rows of a section belong together: those of one meter, label and unit."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..common.times import Seconds
from .account import is_account
from .columns import Column

_Key = tuple[str, str, str]


def _keys(columns: Iterable[Column], count: int) -> Sequence[str]:
    found = list(zip(*(column.cells for column in columns), strict=True))
    joined = {
        row: " ".join(filter(None, (cell.strip().lstrip("'=").strip('"') for cell in row)))
        for row in set(found)
    }
    return [joined[row] for row in found] if found else [""] * count


def tell_rows_apart(columns: list[Column], times: Seconds) -> None:
    """Where times repeat, a column with no role may name accounts, devices or registers."""
    moments = times.tolist()
    count = len(set(moments))

    def repeated(*more: Column) -> int:
        """How many rows have the time and the keys of another."""
        keys = [column.cells for column in columns if column.role in ("meter", "label", "unit")]
        return len(moments) - len(set(zip(moments, *keys, *(c.cells for c in more), strict=True)))

    free = [
        column
        for column in columns
        if column.role is None
        and 1 < len(column.distinct) < len(moments)
        and (column.shape == "text" or (column.shape == "number" and "id" in column.said))
    ]
    left = repeated() if free else 0
    for column in sorted(free, key=lambda column: not column.said & {"id", "about"}):
        if left <= min(count / 4, max(24, count / 200)):
            break  # no more than the autumn hour explains
        if (fewer := repeated(column)) < 0.9 * left:
            left, column.role = fewer, "meter" if is_account(column.text) else "label"


def groups_of(columns: list[Column], unit: Column | None) -> dict[_Key, Seconds]:
    """The rows of each meter, label and unit."""
    count = len(columns[0].cells)
    meters = [column for column in columns if column.role == "meter"]
    # Of several columns that name one meter, the first is enough.
    meters = meters[:1] + [
        column for column in meters[1:] if len(column.distinct) > len(meters[0].distinct)
    ]
    parts = meters, [column for column in columns if column.role == "label"], [unit] if unit else []
    if all(len(set(column.cells)) == 1 for part in parts for column in part):
        meter, label, spelled = (_keys(part, 1)[0] for part in parts)
        return {(meter, label, spelled): np.arange(count)}
    groups = defaultdict(list)
    for index, key in enumerate(zip(*(_keys(part, count) for part in parts), strict=True)):
        groups[key].append(index)
    return {
        (meter, label, spelled): np.array(rows) for (meter, label, spelled), rows in groups.items()
    }
