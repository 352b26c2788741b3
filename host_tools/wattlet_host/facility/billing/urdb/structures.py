"""A rate's structures, which list periods and their tiers, and the schedules of those periods."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from ..times import MAX_ENTRIES, MONTHS
from .records import Record

Schedule = list[list[int]]  # for each month, the period of each hour
_ZERO = Decimal(0)


class Step(NamedTuple):
    """A tier as URDB gives it: by where it ends."""

    price: Decimal
    sell: Decimal
    end: Decimal | None
    unit: str  # of `end`, or of a demand charge's price
    has_price: bool


def structure(record: Record, field: str) -> list[list[Step]]:
    periods = record.get(field) or []
    if not isinstance(periods, list) or not all(
        isinstance(tiers, list) and all(isinstance(tier, dict) or tier == [] for tier in tiers)
        for tiers in periods
    ):
        raise record.error(field, "must be a list of periods, each a list of tiers")
    if max([len(periods), *map(len, periods)]) > MAX_ENTRIES:
        raise record.error(field, f"has over {MAX_ENTRIES} periods, or tiers in a period")
    return [[_step(record, field, tier or {}) for tier in tiers or [{}]] for tiers in periods]


def _step(record: Record, field: str, given: dict[str, Any]) -> Step:
    tier = {key.lower(): value for key, value in given.items() if value not in (None, "")}
    for key in sorted(tier.keys() - {"rate", "adj", "sell", "max", "unit"}):
        raise record.error(field, f"has a tier with {key[:40]!r}, which wattlet does not know")
    rate, adj, sell, end = (
        record.as_number(field, tier.get(key)) for key in ("rate", "adj", "sell", "max")
    )
    if not all(price.is_finite() for price in (rate, adj, sell)):
        raise record.error(field, "has a rate that is too large")
    ends = end > 0 and end.is_finite()
    unit = " ".join(str(tier.get("unit", "")).split())
    return Step(rate + adj, sell, end if ends else None, unit, "rate" in tier or "adj" in tier)


def priced(steps: list[Step]) -> bool:
    return any(step.price for step in steps)


def period_numbers(record: Record, field: str, values: list[Any], periods: int) -> list[int]:
    numbers = [record.as_number(field, value) for value in values]
    for number in numbers:
        if number not in range(periods):
            cause = f"names the period {number}, but there are {periods}, counted from 0"
            raise record.error(field, cause)
    return [int(number) for number in numbers]


def schedules(record: Record, kind: str, periods: int) -> tuple[Schedule, Schedule]:
    """Those of weekdays and of weekends, for "energy" or "demand"."""

    def read(field: str) -> Schedule:
        months = record.get(field)
        if months is None and periods == 1:
            return [[0] * 24] * 12
        if months is None:
            raise record.error(field, f"is missing, and there are {periods} periods")
        is_grid = isinstance(months, list) and len(months) == 12
        if not is_grid or not all(isinstance(hours, list) and len(hours) == 24 for hours in months):
            raise record.error(field, "must be 12 months of 24 hours")
        return [period_numbers(record, field, hours, periods) for hours in months]

    return read(f"{kind}weekdayschedule"), read(f"{kind}weekendschedule")


def times_of(period: int, weekdays: Schedule, weekends: Schedule) -> dict[str, Any] | None:
    """The keys that say when a period applies. None if it never does."""
    months: dict[tuple[str, tuple[int, ...]], list[int]] = defaultdict(list)
    for month in range(12):
        working, free = (
            tuple(hour for hour in range(24) if schedule[month][hour] == period)
            for schedule in (weekdays, weekends)
        )
        days = {"": working} if working == free else {"mon-fri": working, "sat-sun": free}
        for name, hours in days.items():
            if hours:
                months[name, hours].append(month)
    windows = []
    for (name, hours), season in months.items():
        window = season_of(season) | ({"days": name} if name else {})
        if len(hours) < 24:
            window["hours"] = ", ".join(f"{a:02}:00-{b + 1:02}:00" for a, b in _runs(hours))
        windows.append(window)
    if not windows:
        return None
    return {**windows[0], "also": windows[1:]} if windows[1:] else windows[0]


def season_of(months: list[int], key: str = "months") -> dict[str, str]:
    """Nothing, for the whole year."""
    names = (dict.fromkeys(MONTHS[month][:3] for month in run) for run in _runs(months))
    return {key: ", ".join(map("-".join, names))} if len(months) < 12 else {}


def _runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers."""
    runs = [list(run) for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return [(run[0][1], run[-1][1]) for run in runs]


def check_ends(record: Record, place: str, steps: list[Step]) -> None:
    """Each tier but the last must end, and further on than the one before it in the same unit."""
    before: dict[str, Decimal] = {}
    for n, step in enumerate(steps[:-1], 1):
        if step.end is None:
            raise record.error(place, f"has no max in tier {n}, so the next tier has no start")
        if step.end <= before.get(step.unit, _ZERO):
            raise record.error(place, f"has a max in tier {n} that is not above the one before")
        before[step.unit] = step.end


def warn_of_gaps(record: Record, place: str, steps: list[Step]) -> None:
    if not all(step.has_price for step in steps):
        record.warn(place, "has a tier with no rate, which is taken as 0")
    if steps[-1].end:
        record.warn(place, f"ends at {steps[-1].end:,f}; its last tier's rate is used beyond that")
