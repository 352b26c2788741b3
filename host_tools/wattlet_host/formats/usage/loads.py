"""A model's electricity as a trace of power, for a simulated device or the forecaster."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...model import EnergyUsageInformation, Readings, codes
from ..common.notes import Warn
from ..csv.trace import Trace
from .energy import power_as_energy
from .grid import electricity, grid_flows


def trace_of(model: EnergyUsageInformation, name: str, warn: Warn, *, netted: bool) -> Trace:
    """The mean power of each interval of a model of interval energy.

    Power flows one way at a time. So unless `netted`, an interval with both flows imports in its
    first half and exports in its second, and neither is lost.
    """
    if not electricity(model):
        model = _with_demand_as_mean(model, name, warn)
    flows = grid_flows(model, name, warn)
    edges = np.unique(np.concatenate([column for r in flows for column in (r.start, r.end)]))
    (taken, has_import), (given, has_export) = (_power(readings, edges) for readings in flows)
    times, until, known = edges[:-1].astype(float), edges[1:].astype(float), has_import | has_export
    times, until, taken, given = times[known], until[known], taken[known], given[known]
    both = np.flatnonzero((taken > 0) & (given > 0) & (not netted))
    middle, watts = (times[both] + until[both]) / 2, taken - given
    watts[both] = 2 * taken[both]
    return Trace(
        np.insert(times, both + 1, middle),
        np.insert(watts, both + 1, -2 * given[both]),
        np.insert(until, both, middle),
    )


def _power(
    readings: Readings, edges: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Between each two edges: the watts, and whether any reading covers that time."""
    first, last = np.searchsorted(edges, readings.start), np.searchsorted(edges, readings.end)
    counts = last - first
    pieces = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    watts = np.repeat(readings.value.floats() * 3600 / readings.duration, counts)
    size = len(edges) - 1
    return np.bincount(pieces, watts, size).astype(float), np.bincount(pieces, None, size) > 0


def _with_demand_as_mean(
    model: EnergyUsageInformation, name: str, warn: Warn
) -> EnergyUsageInformation:
    """For a file that has nothing but demand."""
    points = []
    for point in model.usage_points:
        demands = [s for s in point.meter_readings if s.reading_type.unit == codes.W and s.readings]
        made = list(filter(None, map(power_as_energy, demands)))
        if made:
            warn(f"{name}: it has only demand, which is taken as the mean power of each interval")
        points.append(replace(point, meter_readings=made or point.meter_readings))
    return replace(model, usage_points=points)
