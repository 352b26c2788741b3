"""An import's history or projection of electricity, to set beside the devices' sum."""

from collections import defaultdict
from functools import partial

import numpy as np

from ...errors import WattletError
from ...model import Readings, ReadingType, UsagePoint, codes
from ...model.codes import Code
from ...store import Store
from ...store.imports import Imports
from ..config.file import Supplier
from ..results import Integers
from .measured import regrouped
from .sums import Grid, Sums, thousandths

_Layer = list[tuple[ReadingType, Readings]]
_FLOWS = (None, 0, codes.FORWARD, codes.NET, codes.REVERSE)


def between(
    store: Store, supplier: Supplier, edges: Integers, now: int, projected: bool, source: str | None
) -> Sums | None:
    imports = Imports(store.db)
    start, end = int(edges[0]), int(edges[-1])
    wanted = source or supplier.source
    sources = [each for each in imports.all() if wanted in (None, each.name)]
    if source and not sources:
        raise WattletError(f"nothing was imported as {source[:80]!r}")
    for each in sorted(sources, key=lambda each: -each.updated):
        if each.start is None or each.end is None or each.start >= end or each.end <= start:
            continue
        named = supplier.usage_point if supplier.source in (None, each.name) else None
        for index, point in enumerate(imports.read(each.name).usage_points):
            if point.service_kind != 0 or named not in (None, point.id, point.name):
                continue
            if layers := _layers(imports, each.name, index, point, start, end, projected):
                return regrouped(edges, each.start, max(each.end, now), partial(_sums, layers))
    return None


def _layers(
    imports: Imports,
    source: str,
    index: int,
    point: UsagePoint,
    start: int,
    end: int,
    projected: bool,
) -> list[_Layer]:
    """Finest first: a provider often gives the same energy by the hour, the day and the month."""
    layers: dict[tuple[float, bool, int, Code | None], _Layer] = defaultdict(list)
    for number, series in enumerate(point.meter_readings):
        kind = series.reading_type
        energy = kind.unit == codes.WH and kind.additive
        # A projection may be of mean power. In a history, power is as a rule the peak.
        power = kind.unit == codes.W and projected and kind.data_qualifier in (None, 0, 2, 12)
        if (energy or power) and kind.direction in _FLOWS:
            readings = imports.overlapping(source, index, number, start, end)
            forecast = np.array([codes.FORECAST in tags.qualities for tags in readings.tags])
            forecast = forecast[readings.tag] | (kind.default_quality == codes.FORECAST)
            readings = readings[
                (forecast == projected) & readings.value.present & (readings.duration > 0)
            ]
            if readings:
                # Those of one time of use or tier are parts of a whole, and add up.
                alone = len(point.meter_readings) if kind.tou or kind.tier else number
                length = float(np.median(readings.duration))
                layers[length, kind.direction == codes.NET, alone, kind.direction].append(
                    (kind, readings)
                )
    return [layers[key] for key in sorted(layers, key=lambda key: key[:3])]


def _sums(layers: list[_Layer], grid: Grid) -> Sums:
    delivered, received = Sums.zeros(grid.slots), Sums.zeros(grid.slots)
    netted = np.zeros(grid.slots, bool)
    for layer in layers:
        part, flow = Sums.zeros(grid.slots), layer[0][0].direction
        for kind, readings in layer:
            hours = readings.duration / 3600 if kind.unit == codes.W else 1
            amounts = thousandths(readings.value.floats() * hours, kind.multiplier or 0)
            if flow == codes.REVERSE:  # which some providers write as negative
                amounts = -np.abs(amounts)
            ones = np.ones(len(readings), np.int64)
            part.add(grid, readings.start, readings.duration, amounts, readings.flags, ones)
        part.infer_known(grid.step)
        into = received if flow == codes.REVERSE else delivered
        empty = (into.known == 0) & (part.known > 0)
        into.table[:, empty] = part.table[:, empty]
        netted |= empty & (flow == codes.NET)
    delivered.exported += np.where(netted, 0, received.exported)
    delivered.questionable += received.questionable
    delivered.estimated += received.estimated
    delivered.derived += received.derived
    delivered.covered_s[:] = delivered.known
    np.maximum(delivered.known, received.known, out=delivered.known)
    delivered.expected_s[:] = grid.step
    return delivered
