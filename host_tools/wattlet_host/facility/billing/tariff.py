"""A tariff, as a `[tariff]` table gives it. docs/tariffs.md describes each key.

Prices are in whole currency. Those of energy are for one `unit`, which is a kWh of electricity.
"""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ...tomlfile import Many, MistakeError, Table, Text, number, whole
from .times import ALL_YEAR, MAX_ENTRIES, Clock, Holidays, Month, Season, Timed
from .units import unit_named

PRICE_PLACES = 9
MAX_PRICE = 1_000_000
SERVICES = ("gas", "water", "heat")  # beside electricity

Price = Annotated[Decimal, number(-MAX_PRICE, MAX_PRICE, PRICE_PLACES)]
Amount = Annotated[Decimal, number(0, 10**9, PRICE_PLACES)]
Kind = Literal["energy", "export", "demand", "fixed", "minimum", "tax"]  # of a line of a bill

_ZERO = Decimal(0)
_LOWER = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
# ISO 4217 currencies whose smallest coin is not a hundredth.
_PLACES = dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), 0) | dict.fromkeys(
    ("BHD", "JOD", "KWD", "OMR", "TND"), 3
)


def _tables(key: str) -> Any:
    """The field for the tables that are headed [[key]]."""
    return Field([], alias=key, max_length=MAX_ENTRIES)


class Tier(Table):
    """A unit of energy is in the last tier whose limit the bill has passed."""

    above_kwh: Amount | None = None
    above: Amount | None = None  # the same, by a name that suits gas and water
    per: Annotated[Literal["bill", "day", "kw", "kw day"], _LOWER] = "bill"
    at_least: Amount = _ZERO  # the limit is never under this
    price: Price | None = None
    extra: Price | None = None  # on top of the period's price

    @property
    def limit(self) -> Decimal:
        return self.above_kwh or self.above or _ZERO

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.above_kwh is None and self.above is None:
            raise MistakeError("is missing", "above_kwh")
        if self.above_kwh is not None and self.above is not None:
            raise MistakeError("means the same as above_kwh; give one of them", "above")
        if (self.price is None) == (self.extra is None):
            raise MistakeError("needs either price or extra")
        return self


def _rising(tiers: list[Tier]) -> list[Tier]:
    before: dict[str, tuple[Decimal, Decimal]] = {}
    for n, tier in enumerate(tiers):
        if tier.per in before and (tier.limit, tier.at_least) <= before[tier.per]:
            key = "above_kwh" if tier.above is None else "above"
            raise MistakeError("must be more than that of the tier before", n, key)
        before[tier.per] = tier.limit, tier.at_least
    return tiers


Tiers = Annotated[Many[Tier], AfterValidator(_rising)]


class Period(Timed):
    """A time of use. What it leaves out is the tariff's own."""

    price: Price | None = None
    export_price: Price | None = None
    tiers: Tiers = _tables("tier")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price is None and self.export_price is None:
            raise MistakeError("is missing", "price")
        return self


class DemandTier(Table):
    above_kw: Amount
    price: Price


class Demand(Timed):
    """A charge on the highest demand in its hours."""

    price: Price  # of a kW
    per: Annotated[Literal["month", "day"], _LOWER] = "month"
    tiers: Many[DemandTier] = _tables("tier")
    minutes: Annotated[int, whole(15, 60)] = 15  # that demand is averaged over
    minimum_kw: Amount = _ZERO
    ratchet: Annotated[Decimal, number(0, 1)] = _ZERO  # bill at least this share of earlier peaks
    ratchet_months: Annotated[int, whole(1, 36)] = 11
    ratchet_season: Season = ALL_YEAR  # only peaks on these dates set the ratchet

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.minutes not in (15, 30, 60):
            raise MistakeError("must be 15, 30 or 60", "minutes")
        for n in range(1, len(self.tiers)):
            if self.tiers[n].above_kw <= self.tiers[n - 1].above_kw:
                raise MistakeError(
                    "must be more than that of the tier before", "tier", n, "above_kw"
                )
        return self


class Charge(Table):
    """A named charge, or with a negative price a credit."""

    name: Text
    price: Price
    per: Annotated[Literal["month", "day", "year", "kwh", "unit"], _LOWER] = "month"
    months: Season = ALL_YEAR

    @property
    def on_energy(self) -> bool:
        return self.per in ("kwh", "unit")


class Tax(Table):
    """A percentage of some kinds of line. Under 0 it is a discount."""

    name: Text = "Tax"
    percent: Annotated[Decimal, number(-100, 1_000)]
    on: Many[Annotated[Kind, _LOWER]] = Field(
        ["energy", "demand", "fixed", "minimum"], min_length=1
    )


class Spot(Table):
    """Dated prices, which are added to the period's."""

    prices: Text  # the name that they are kept under
    factor: Annotated[Decimal, number(-100, 100)] = Decimal(1)
    export_factor: Annotated[Decimal, number(-100, 100)] = _ZERO
    fallback: Price | None = None  # where none is known


def _currency(text: str) -> str:
    if not re.fullmatch("[A-Z]{3}", text.upper()):
        raise ValueError("must be three letters, such as USD or EUR")
    return text.upper()


class Tariff(Table):
    name: Text | None = None
    currency: Annotated[Text, AfterValidator(_currency)]
    billing_day: Annotated[int, whole(1, 31)] = 1
    year_ends: Month = 12
    holidays: Holidays = Field([], max_length=10_000)
    unit: Annotated[Text, AfterValidator(unit_named)] = "kWh"
    kwh_per_m3: Annotated[Decimal, number(0, 1_000)] | None = None

    price: Price | None = None
    export_price: Price = _ZERO
    periods: Many[Period] = _tables("period")
    tiers: Tiers = _tables("tier")
    tiers_count: Annotated[Literal["in order", "shared", "each period"], _LOWER] = "in order"
    net_metering: Annotated[Literal["none", "hour", "bill", "year"], _LOWER] = "none"
    spot: Spot | None = None
    demands: Many[Demand] = _tables("demand")

    monthly_charge: Amount = _ZERO
    daily_charge: Amount = _ZERO
    charges: Many[Charge] = _tables("charge")
    monthly_minimum: Amount = _ZERO
    daily_minimum: Amount = _ZERO
    yearly_minimum: Amount = _ZERO
    taxes: Many[Tax] = _tables("tax")

    gas: "Tariff | None" = None
    water: "Tariff | None" = None
    heat: "Tariff | None" = None

    @property
    def coin(self) -> Decimal:
        return Decimal(1).scaleb(-_PLACES.get(self.currency, 2))

    @property
    def tiered(self) -> bool:
        return bool(self._all_tiers())

    @property
    def tiers_on_demand(self) -> bool:
        return any(tier.per.startswith("kw") for tier in self._all_tiers())

    @property
    def demand_minutes(self) -> int:
        return self.demands[0].minutes if self.demands else 15

    def of(self, service: str) -> "Tariff | None":
        """The tariff of "electricity", "gas", "water" or "heat"."""
        if service == "electricity":
            return self if self.price is not None or self.periods or self.spot else None
        return getattr(self, service) if service in SERVICES else None

    def periods_at(self, clock: Clock) -> NDArray[np.int64]:
        """For each time, the first period that holds it, counted from 1, or 0 if none does."""
        found = np.zeros(np.broadcast(*clock).shape, np.int64)
        for n, period in enumerate(self.periods, 1):
            found[(found == 0) & period.applies(clock)] = n
        return found

    def warnings(self, place: str = "tariff") -> list[str]:
        """What is allowed, but is probably a mistake."""
        used = np.unique(self.periods_at(Clock.every_moment()))
        found = [
            f"{place}.period[{n}]{f' ({period.name})' if period.name else ''} can never apply: "
            "the periods before it cover all of its times, and the first that fits is used"
            for n, period in enumerate(self.periods, 1)
            if n not in used
        ]
        for service in SERVICES:
            found += other.warnings(f"{place}.{service}") if (other := self.of(service)) else []
        return found

    @field_validator(*SERVICES, mode="before")
    @classmethod
    def _inherit(cls, given: object, info: Any) -> object:
        if not isinstance(given, dict):
            return given
        keys = {key.lower().replace("-", "_") for key in given}
        if "unit" not in keys:
            raise MistakeError('is missing; say what the price is for, such as "m3"', "unit")
        for key in sorted(keys & {"demand", *SERVICES}):
            raise MistakeError("belongs in the tariff for electricity", key)
        shared = {"currency", "billing_day"} & info.data.keys()
        return {key: info.data[key] for key in shared - keys} | given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price is None and not self.spot and not self._needs_no_price():
            raise MistakeError("is missing", "price")
        if self.demands and self.unit != "kWh":
            raise MistakeError("must be kWh in a tariff with demand charges", "unit")
        for n, tier in enumerate(self.tiers):
            if self.periods and tier.price is not None:
                cause = "would hide the periods' prices; give extra, which is added to them"
                raise MistakeError(cause, "tier", n, "price")
        return self

    def _all_tiers(self) -> list[Tier]:
        return self.tiers + [tier for period in self.periods for tier in period.tiers]

    def _needs_no_price(self) -> bool:
        if not self.periods:
            return any(map(self.of, SERVICES))
        priced = all(period.price is not None for period in self.periods)
        return priced and bool(self.periods_at(Clock.every_moment()).all())
