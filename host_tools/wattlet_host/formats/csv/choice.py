"""Keeps the series that a layout asks for, and refuses a name in it that nothing has."""

from ...model import EnergyUsageInformation
from ..common.notes import Notes
from .layout import Layout, matches


def apply_choice(
    model: EnergyUsageInformation, layout: Layout, names: set[str], notes: Notes
) -> None:
    """`names` are those of the tables' columns and series."""
    # A layout with `match` is for many files, and one of them may lack a column.
    for rule in layout.column if names and not layout.match else ():
        if not any(matches(rule.name, name) for name in names):
            listed = ", ".join(repr(name) for name in sorted(names)[:60] if name[:1] != "#")
            raise notes.error(f"no column or series is named {rule.name!r}; there are {listed}")
    if not layout.series:
        return
    known = {
        id(series): list(
            filter(None, (series.name, series.reading_type.name, series.id, point.name, point.id))
        )
        for point, series in model.series()
    }
    chosen = set()
    for wanted in layout.series:
        found = {key for key, own in known.items() if any(matches(wanted, name) for name in own)}
        if not found:
            listed = ", ".join(dict.fromkeys(repr(own[0]) for own in known.values() if own))
            raise notes.error(f"no series is named {wanted!r}; there are {listed}")
        chosen |= found
    for point in model.usage_points:
        point.meter_readings = [series for series in point.meter_readings if id(series) in chosen]
    model.usage_points = [point for point in model.usage_points if point.meter_readings]
