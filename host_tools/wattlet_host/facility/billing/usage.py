"""Bills for the readings of usage files, with no hub."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ...errors import WattletError
from ...formats.common.notes import Warn
from ...formats.usage import grid_flows
from ...model import EnergyUsageInformation, MeterReading, Readings, UsagePoint, codes
from ..calendar import LAST_TIME, QUARTER, Calendar
from ..history.sums import Grid, spread, thousandths
from .engine import Engine, unit_mismatch
from .lines import Bill
from .peaks import Load
from .tariff import SERVICES, Tariff
from .units import size_in

_ELECTRIC_UNITS = ("Wh", "kWh", "MWh")
_DAY_S = 86_400


class Supply(NamedTuple):
    """One meter's readings, in its unit, and the tariff for them."""

    service: str
    tariff: Tariff
    unit: codes.Code | None
    imported: Readings
    exported: Readings


def supplies(model: EnergyUsageInformation, name: str, tariff: Tariff, warn: Warn) -> list[Supply]:
    """What the files called `name` hold that the tariff prices."""
    series: dict[str, list[MeterReading]] = {}
    for point in model.usage_points:
        for each in point.meter_readings:
            if each.reading_type.additive and each.readings:
                series.setdefault(_service(point, each, tariff), []).append(each)
    found, unpriced = [], []
    for service, given in series.items():
        # A file for gas or water alone may have its prices at the top.
        at_top = tariff.unit not in _ELECTRIC_UNITS
        own = None if service == "electricity" and at_top else tariff.of(service)
        if not (own := own or (tariff if at_top and service != "electricity" else None)):
            unpriced.append(service)
        elif service == "electricity":
            found.append(Supply(service, own, codes.WH, *grid_flows(model, name)))
        else:
            found.append(_other_supply(name, service, own, given))
    cause = f"the tariff has no prices for the {' and '.join(unpriced)} in {name}"
    if not found:
        raise WattletError(cause if unpriced else f"{name} has no readings of energy, gas or water")
    if unpriced:
        warn(cause)
    return found


def _service(point: UsagePoint, series: MeterReading, tariff: Tariff) -> str:
    kind = codes.SERVICE_OF_COMMODITY.get(series.reading_type.commodity)
    if kind is None and point.service_category:
        kind = point.service_category.kind
    if kind is not None:
        return codes.SERVICE.name(kind)
    unit = series.reading_type.unit
    if unit == codes.WH or not (size_in(unit, "m3", None) or size_in(unit, "kWh", None)):
        return "electricity"
    priced = [service for service in SERVICES if tariff.of(service)]
    return priced[0] if len(priced) == 1 else "gas" if unit == codes.THERM else "gas or water"


def _other_supply(name: str, service: str, tariff: Tariff, series: list[MeterReading]) -> Supply:
    fitting = [s for s in series if size_in(s.reading_type.unit, tariff.unit, tariff.kwh_per_m3)]
    if not fitting:
        raise WattletError(f"{name}: {unit_mismatch(series[0].reading_type.unit, tariff.unit)}")
    if len(fitting) > 1:
        names = ", ".join(repr(each.name or each.id) for each in fitting[:10])
        raise WattletError(f"{name} has several series of {service} ({names}); give --series NAME")
    kind, readings = fitting[0].reading_type, fitting[0].readings
    readings = readings.replace(value=readings.value.shifted(kind.multiplier or 0))
    return Supply(service, tariff, kind.unit, readings, Readings())


def bills_of(supply: Supply, zone: tzinfo, prices: Mapping[int, int], warn: Warn) -> Iterator[Bill]:
    """One for each billing period that has readings. `prices` are those of `[tariff.spot]`."""
    flows = [_Flow.of(readings) for readings in (supply.imported, supply.exported)]
    starts = np.concatenate([flow.start for flow in flows])
    lengths = np.concatenate([flow.duration for flow in flows])
    if not starts.size:
        raise WattletError("no reading has both a value and a length of time")
    time, last = int(starts.min()), int((starts + lengths).max())
    if time < 0 or last > LAST_TIME:
        raise WattletError("readings can be priced only in the years 1970 to 2241")
    for warning in _too_coarse(supply.tariff, int(np.median(lengths))):
        warn(warning)
    engine = Engine(
        [(-LAST_TIME, supply.tariff)],
        Calendar(zone),
        lambda start, end: _load(flows, Grid.over(start, end)),
        last - 1,
        lambda *_: prices,
        supply.unit,
    )
    while time < last:
        if bill := engine.bill(time):
            yield replace(bill, notes=(*_partial(bill), *bill.notes))
        time = engine.terms.period(time)[1]


def _too_coarse(tariff: Tariff, seconds: int) -> Iterator[str]:
    each = f"each reading is of about {seconds / 3_600:,.3g} h"
    if (tariff.demands or tariff.tiers_on_demand) and seconds > tariff.demand_minutes * 60:
        yield f"{each}, so peaks of {tariff.demand_minutes} minutes are not seen, and may be higher"
    if seconds > 3_600 and (tariff.spot or not all(p.at_all_hours for p in tariff.periods)):
        yield f"{each}, and is spread evenly over the times of use, which is only an estimate"


def _partial(bill: Bill) -> Iterator[str]:
    if bill.coverage < 1:
        days = (bill.end - bill.start) / _DAY_S
        yield (
            f"The readings cover {days * bill.coverage:.2f} of the period's {days:.0f} days. "
            "Nothing is estimated for the rest, and monthly charges are in full."
        )


class _Flow(NamedTuple):
    start: np.ndarray
    duration: np.ndarray
    amount: np.ndarray

    @classmethod
    def of(cls, readings: Readings) -> "_Flow":
        kept = readings.value.present & (readings.duration > 0)
        amounts = thousandths(readings.value.floats()[kept], 0)
        return cls(readings.start[kept], readings.duration[kept], amounts)


def _load(flows: list[_Flow], grid: Grid) -> Load:
    """Each reading is spread evenly over its time."""
    amounts, seconds = np.zeros((2, len(flows), grid.slots), np.int64)
    for n, flow in enumerate(flows):
        _, slot, overlap, share = spread(grid, *flow)
        np.add.at(amounts[n], slot, share)
        np.add.at(seconds[n], slot, overlap)
    covered = np.minimum(seconds.sum(axis=0), QUARTER)
    return Load(amounts[0], amounts[1], covered > 0, covered, np.full(grid.slots, QUARTER))
