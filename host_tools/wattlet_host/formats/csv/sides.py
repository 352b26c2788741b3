"""Whether a row's only time is its start or its end.

The first of these that shows it counts: the column's name, a register beside the amounts, and where
the times begin and stop. With no sign of either, they are starts.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...model import Readings
from ..common.notes import Notes
from ..common.times import DAY, candidates
from ..common.units import folded
from .columns import Column
from .dates import Times
from .kinds import are_rises_of
from .series import Series
from .spacing import distinct, usual_step

_CLOSING = r"\b(read|reading|bill|statement|invoice) date\b"
_SHORTEST_INTERVAL_S = 300  # rows that are closer than this are samples, which hold from their time
_FEWEST_ROWS = 6  # fewer show nothing of where the days begin


def side_of(found: list[Series], time: list[Column], notes: Notes) -> tuple[str, str]:
    """One of "start", "end" and "last-day", with the reason."""
    timed = [series for series in found if series.kind != "register"]
    longest = max(timed or found, key=lambda series: len(series.rows))
    times, days, step = longest.stamps.time, longest.stamps.days, longest.stamps.numbered_step
    if not times.has_clock:
        return _of_days(time, times, None if days is None else days.tolist()), ""
    # A series that lacks a row shows less than all of them together.
    shown = {_by_edges(series.stamps.time, notes) for series in timed or found}
    if step and times.clock is not None and times.clock.all():
        shown = {"end" if len(distinct(times.clock)) * step >= DAY - 3600 else "doubt"}
    if side := _by_words(time):
        if side == "start" and "end" in shown and "start" not in shown:
            notes.warn(
                "its times are named as starts, and taken so, but they run up to midnight as ends "
                "do; if they are ends, give --stamps end"
            )
        return side, "as the column's name says"
    # A running sum that includes its own row rises in the same way, from the first row on.
    opens_with_nothing = longest.rows[0] or not longest.values.digits[0]
    registers = [series for series in found if series.kind == "register"] if timed else []
    if ("start" not in shown or opens_with_nothing) and any(
        are_rises_of(_timed(longest), _timed(register)) for register in registers
    ):
        return "end", "since each amount is the register's rise up to its time"
    if ("end" in shown) != ("start" in shown):
        return "end" if "end" in shown else "start", "since the times then fill whole days"
    if shown == {None} or not timed:
        return "start", "as is usual, since nothing shows which"
    first = " ".join(column.cells[longest.rows[np.argmin(times.seconds)]] for column in time)
    raise notes.error(
        f"its times begin with {first.strip()[:40]!r}, so they may be the ends of intervals or "
        "their starts; give --stamps end or --stamps start"
    )


def _timed(series: Series) -> Readings:
    return Readings(series.stamps.time.seconds, 0, series.values).sorted()


def _by_words(time: list[Column]) -> str | None:
    said = frozenset().union(*(column.said for column in time[-1:]))
    return "start" if "start" in said else "end" if "end" in said else None


def _of_days(time: list[Column], days: Times, lengths: Sequence[int] | None) -> str:
    """A bill's only date is its last if the meter was read on it."""
    if side := _by_words(time):
        return "last-day" if side == "end" else side
    if lengths is None and (usual_step(days.seconds) or 0) < 7 * DAY:
        return "start"
    # Whatever the column is called, the days may lead back to the date before, or on to the next.
    known, length = set(days.seconds.tolist()), np.array(lengths or [0]) * DAY
    back, on = (len(known.intersection((days.seconds + s * length).tolist())) for s in (-1, 1))
    is_closing = any(re.search(_CLOSING, folded(column.text)) for column in time)
    return "last-day" if (is_closing if back == on else back > on) else "start"


def _by_edges(times: Times, notes: Notes) -> str | None:
    """Downloads have whole days. Their starts begin at 0:00, and their ends stop at 24:00.

    Returns "start", "end", "doubt" if they begin as ends do and stop elsewhere, or None.
    """
    moments = distinct(times.seconds)
    step = usual_step(moments) or 0
    if not _SHORTEST_INTERVAL_S <= step < DAY:
        return None
    clock = times.seconds % DAY if times.clock is None else times.clock
    if (clock >= DAY).any() and clock.all():
        return "end"
    first, last = (int(clock[pick(times.seconds)]) % DAY for pick in (np.argmin, np.argmax))
    edges = [(first, last)]
    if notes.zone and not times.local.any():  # the days may be those of --tz, written in UTC
        utc = moments[[0, -1]]
        first, last = ((2 * utc - candidates(utc, notes.zone)[0]) % DAY).tolist()
        edges.append((first, last))
    if any(first == 0 for first, _ in edges):
        return "start"
    if len(moments) < _FEWEST_ROWS:
        return None
    if (step, 0) in edges:
        return "end"
    if any(last + step == DAY for _, last in edges):
        return "start" if len(moments) * step > DAY else "doubt" if first == step else None
    return "doubt" if edges[0][0] == step and (times.local.any() or step < 3600) else None
