"""Bills from a load and the tariffs in force. It does no I/O: a file and a facility both use it.

Where the tariff changes within a billing period there is still one bill:

- each quarter hour's energy is at the tariff then in force, and tiers count from the bill's start;
- each tariff's monthly, demand and minimum charges are for its share of the days, and its demand
  charges are on the peaks of the whole period;
- but a change of the billing day or the currency ends the bill, and starts a new one.
"""

import functools
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...model import codes
from ...model.decimals import join
from ..calendar import QUARTER, Calendar
from ..results import Integers
from . import charges
from .energy import Amounts, Energy, Flows, Surplus
from .lines import Bill, Item, Line
from .peaks import Load, Peaks, Read, exact, peak_of
from .tariff import Kind, Tariff
from .terms import Dated, Span, Terms
from .times import Clock, Mask
from .units import size_in

# For a series of dated prices and a range: prices in billionths, by their quarter hour's start.
ReadPrices = Callable[[str, int, int], Mapping[int, int]]

_EXPONENT = -3  # of a load's amounts
_CHARGES: tuple[Kind, ...] = ("energy", "export", "demand", "fixed")


class Costs(NamedTuple):
    """Of each quarter hour, before tax, in the currency times ten to the `COST_EXPONENT`."""

    charges: Amounts
    credits: Amounts
    periods: Integers  # as `Tariff.periods_at` counts them
    tiers: Integers  # in which each starts, from 1


class _Priced(NamedTuple):
    span: Span
    slots: slice  # of the billing period
    energy: Energy


class Engine:
    """`read` gives the whole site's load, in the `unit` of its meter, up to the Unix time `now`.

    Where a method takes a `part`, that is the load of a part of the site in the same period.
    """

    def __init__(
        self,
        tariffs: Dated,
        calendar: Calendar,
        read: Read,
        now: int,
        prices: ReadPrices,
        unit: codes.Code | None = codes.WH,
        periods_kept: int = 40,  # whose loads stay in memory
    ) -> None:
        self._calendar, self._now, self._prices, self._unit = calendar, now, prices, unit
        self._read = functools.lru_cache(periods_kept)(read)
        self._spot = functools.lru_cache(maxsize=4)(self._read_spot)
        self._surplus = functools.cache(self._work_out_surplus)
        self.terms = Terms(tariffs, calendar)
        self.peaks = Peaks(self.terms, calendar, self._read)

    def bill(self, time: int, part: Load | None = None) -> Bill | None:
        """That of the period which holds a time. None with no tariff or no readings."""
        start, end = self.terms.period(time)
        load, spans = part or self._read(start, end), self.terms.spans(start, end, self._now)
        if not spans or not load.known.any():
            return None
        priced, tariff = self._price(start, end, part), spans[-1].tariff
        lines = self._before_tax(priced, whole=not part)
        if priced and not part:
            lines += self._yearly_minimum(priced[-1].span, lines)
        for each in priced:
            lines += charges.taxes(each.span, lines)
        tariffs = [each.span.tariff for each in priced if not part]
        billed = [w for each in tariffs for w in self._billed(each, start, end) if w is not None]

        def total(kind: Kind, sign: int = 1) -> Decimal:
            return sum((sign * line.amount for line in lines if line.kind == kind), 0 * tariff.coin)

        return Bill(
            start=start,
            end=end,
            currency=tariff.currency,
            imported=join(int(load.imported.sum()), _EXPONENT),
            exported=join(int(load.exported.sum()), _EXPONENT),
            coverage=float(load.covered_s.sum() / max(load.expected_s.sum(), 1)),
            peak=peak_of(load, start, tariff.demand_minutes) if self._unit == codes.WH else None,
            billed_watts=max(billed, default=None),
            energy_charge=total("energy"),
            export_credit=total("export", -1),
            demand_charge=total("demand"),
            fixed_charge=total("fixed"),
            minimum_charge=total("minimum"),
            tax=total("tax"),
            lines=tuple(lines),
            notes=tuple(self._notes(start, end, load, priced)),
        )

    def costs(self, start: int, end: int, part: Load | None = None) -> Costs:
        """Of a billing period."""
        count = (end - start) // QUARTER
        charged, credited = np.zeros((2, count), object)
        costs = Costs(charged, credited, np.zeros(count, np.int64), np.ones(count, np.int64))
        for _, slots, energy in self._price(start, end, part):
            found = energy.costs("energy"), -energy.costs("export"), energy.periods, energy.tiers
            for column, values in zip(costs, found, strict=True):
                column[slots] = values[slots]
        return costs

    def _price(self, start: int, end: int, part: Load | None = None) -> list[_Priced]:
        """Each tariff prices the whole period, and the bill takes its own slots from that."""
        site, found = self._read(start, end), []
        days = Fraction(round((end - start) / 86_400))
        for span in self.terms.spans(start, end, self._now):
            tariff = span.tariff
            if not (size := size_in(self._unit, tariff.unit, tariff.kwh_per_m3)):
                continue
            watts = self._tier_watts(tariff, start, end) if tariff.tiers_on_demand else 0
            clock = Clock.over(self._calendar, start, end, tariff.holidays)
            energy = Energy(tariff, clock, size / 1000, days, Fraction(watts) / 1000)
            paid = _flows(site)
            if tariff.net_metering != "none" and not part:
                paid = energy.net(paid, self._carried(span, start))
            flows = _flows(part) if part else paid
            energy.price(flows, paid.imported)
            if tariff.spot:
                energy.add_spot(flows, *self._spot(tariff.spot.prices, start, end))
            slots = slice((span.start - start) // QUARTER, (span.end - start) // QUARTER)
            found.append(_Priced(span, slots, energy))
        return found

    def _billed(self, tariff: Tariff, start: int, end: int) -> list[Decimal | None]:
        """The watts of each demand charge."""
        return [self.peaks.billed_watts(tariff, demand, start, end) for demand in tariff.demands]

    def _tier_watts(self, tariff: Tariff, start: int, end: int) -> Decimal:
        """The demand that limits in kWh for each kW grow with."""
        pairs = zip(self._billed(tariff, start, end), tariff.demands, strict=True)
        overall = [watts for watts, demand in pairs if watts and demand.at_all_hours]
        peak = peak_of(self._read(start, end), start, tariff.demand_minutes)
        return max(overall, default=exact(peak))

    def _read_spot(self, series: str, start: int, end: int) -> tuple[Amounts, Mask]:
        """Each quarter hour's price, and whether it is known."""
        prices, times = self._prices(series, start, end), range(start, end, QUARTER)
        known = np.array([time in prices for time in times])
        return np.array([prices.get(time, 0) for time in times], object), known

    def _before_tax(self, priced: list[_Priced], whole: bool) -> list[Line]:
        items = [(each.span, item) for each in priced for item in self._items(each, whole)]
        if priced:
            span, _, energy = priced[-1]
            items += [(span, item) for item in energy.surplus_items(self._ends_year(span))]
        lines = []
        for kind in _CHARGES:
            lines += charges.rounded([(span, item) for span, item in items if item.kind == kind])
        for span in (each.span for each in priced if whole):
            if (least := charges.least_charge(span)) is not None:
                paid = charges.total(
                    [line for line in lines if line.start == span.start], *_CHARGES
                )
                lines += charges.top_up(span, "Minimum", least, paid)
        return lines

    def _items(self, priced: _Priced, whole: bool) -> Iterator[Item]:
        span = priced.span
        yield from priced.energy.items(priced.slots)
        if whole:
            for n, watts in enumerate(self._billed(span.tariff, *self.terms.period(span.start))):
                kw = Fraction(watts or 0) / 1000
                yield from charges.demand_items(span, n + 1, span.tariff.demands[n], kw)
            yield from charges.fixed_items(span)

    def _ends_year(self, span: Span, time: int | None = None) -> bool:
        """Whether the span's bill, or that of a time, starts in the last month of its year."""
        start = self.terms.period(span.start if time is None else time)[0]
        return self._calendar.date_of(start).month == span.tariff.year_ends

    def _carried(self, span: Span, start: int) -> list[Surplus]:
        if span.tariff.net_metering != "year" or self._ends_year(span, start - 1):
            return []
        return self._surplus(*self.terms.period(start - 1))

    def _work_out_surplus(self, start: int, end: int) -> list[Surplus]:
        priced = self._price(start, end)
        return priced[-1].energy.surplus if priced else []

    def _yearly_minimum(self, last: Span, lines: list[Line]) -> list[Line]:
        """It is settled in the year's last bill, for the share of the year that has readings."""
        if not last.tariff.yearly_minimum or not self._ends_year(last):
            return []
        least, paid = Fraction(0), charges.total(lines, *_CHARGES, "minimum")
        for back in range(12):
            start, end = self.terms.period(last.start, -back)
            if self._read(start, end).known.any():
                priced = self._price(start, end)
                least += sum(
                    Fraction(p.span.tariff.yearly_minimum) * p.span.charged("year") for p in priced
                )
                if back:
                    paid += charges.total(self._before_tax(priced, True), *_CHARGES, "minimum")
        return charges.top_up(last, "Yearly minimum", least, paid)

    def _notes(self, start: int, end: int, load: Load, priced: list[_Priced]) -> Iterator[str]:
        unpriced = load.imported + load.exported > 0
        for span in self.terms.spans(start, end, self._now):
            unpriced[(span.start - start) // QUARTER : (span.end - start) // QUARTER] = False
            if not size_in(self._unit, span.tariff.unit, span.tariff.kwh_per_m3):
                yield f"Nothing is charged: {unit_mismatch(self._unit, span.tariff.unit)}."
        if unpriced.any():
            yield f"{unpriced.sum() / 4:g} h of use had no tariff in force, and are not charged."
        for span, slots, _ in priced:
            if spot := span.tariff.spot:
                known = self._spot(spot.prices, start, end)[1]
                if missing := (load.known & ~known)[slots].sum():
                    fate = "left out" if spot.fallback is None else "taken as the fallback"
                    yield f"The spot price is not known for {missing / 4:g} h, and is {fate} there."


def unit_mismatch(metered: codes.Code | None, priced: str) -> str:
    return (
        f"the meter counts {codes.UNIT.name(metered or 0)} and the tariff prices {priced}; "
        "give the tariff another unit, or kwh_per_m3"
    )


def _flows(load: Load) -> Flows:
    return Flows(load.imported.astype(object), load.exported.astype(object))
