"""A tariff, as the facility's file gives it. Prices are of a kWh, in whole currency."""

import re
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from decimal import Decimal
from typing import NamedTuple

from ..config.table import Table

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SETS = {"weekdays": "mon-fri", "weekends": "sat-sun"}
_DASH = re.compile(r"\s*(?:[-\u2013]|\bto\b)\s*")
_CLOCK = re.compile(r"(\d{1,2})(?:[:.](\d\d))?\s*(am|pm)?")
_QUARTERS = 96
_MAX_PRICE = 1_000_000
_MAX_ENTRIES = 100
# ISO 4217 currencies whose smallest coin is not a hundredth.
_PLACES = dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), 0) | dict.fromkeys(
    ("BHD", "JOD", "KWD", "OMR", "TND"), 3
)


class Period(NamedTuple):
    """A time of use. Holidays count as Sundays."""

    price: Decimal
    export_price: Decimal
    months: frozenset[int]  # from 0, like the next two
    days: frozenset[int]
    quarters: frozenset[int]


class Tier(NamedTuple):
    above_kwh: Decimal  # imported in the billing period
    extra: Decimal  # on top of the price of the hour


class DemandCharge(NamedTuple):
    price: Decimal  # of a kW, each billing period
    seconds: int  # that demand is averaged over
    ratchet: Decimal  # the share of an earlier peak that is billed at least
    ratchet_months: int


@dataclass(frozen=True, slots=True)
class Tariff:
    name: str | None
    currency: str
    billing_day: int
    price: Decimal
    export_price: Decimal
    monthly_charge: Decimal
    daily_charge: Decimal
    periods: list[Period]
    holidays: frozenset[date]
    tiers: list[Tier]
    demand: DemandCharge | None

    @property
    def coin(self) -> Decimal:
        return Decimal(1).scaleb(-_PLACES.get(self.currency, 2))

    def period_at(self, time: int, zone: tzinfo) -> int:
        """The first period that holds a time, counted from 1, or 0 if none does."""
        when = datetime.fromtimestamp(time, zone)
        day = 6 if when.date() in self.holidays else when.weekday()
        quarter = when.hour * 4 + when.minute // 15
        for number, period in enumerate(self.periods, 1):
            if (
                quarter in period.quarters
                and day in period.days
                and when.month - 1 in period.months
            ):
                return number
        return 0


def read_tariff(top: Table) -> Tariff:
    table = top.table(
        "tariff",
        (
            *("name", "currency", "billing_day", "price", "export_price", "monthly_charge"),
            *("daily_charge", "holidays", "period", "tier", "demand"),
        ),
    )
    table.need("currency", "price")
    currency = (table.text("currency") or "").upper()
    if not re.fullmatch("[A-Z]{3}", currency):
        raise table.error("currency", "must be three letters, such as USD or EUR")
    for key in ("period", "tier"):
        if len(table.items(key)) > _MAX_ENTRIES:
            raise table.error(key, f"is given over {_MAX_ENTRIES} times")
    price, export_price = _price(table, "price"), _price(table, "export_price")
    periods = [
        Period(
            _price(each, "price") if "price" in each else price,
            _price(each, "export_price") if "export_price" in each else export_price,
            _cycle(each, "months", _MONTHS),
            _cycle(each, "days", _DAYS),
            _quarters(each),
        )
        for each in _priced(
            table.tables("period", ("name", "price", "export_price", "months", "days", "hours"))
        )
    ]
    return Tariff(
        table.text("name"),
        currency,
        table.integer("billing_day", 1, 31, 1),
        price,
        export_price,
        table.number("monthly_charge", 0, 10**9),
        table.number("daily_charge", 0, 10**9),
        periods,
        frozenset(_date(table, item) for item in table.items("holidays")),
        _tiers(table, price, bool(periods)),
        _demand(table) if "demand" in table else None,
    )


def _price(table: Table, key: str) -> Decimal:
    return table.number(key, -_MAX_PRICE, _MAX_PRICE)


def _priced(tables: list[Table]) -> list[Table]:
    for table in tables:
        if "export_price" not in table:
            table.need("price")
    return tables


def _tiers(tariff: Table, price: Decimal, timed: bool) -> list[Tier]:
    tiers: list[Tier] = []
    for table in tariff.tables("tier", ("above_kwh", "price", "extra")):
        table.need("above_kwh")
        if ("price" in table) == ("extra" in table):
            raise table.error("", "needs either price or extra")
        if timed and "price" in table:
            raise table.error(
                "price", "would hide the periods' prices; give extra, which is added to them"
            )
        above = table.number("above_kwh", 0, 10**9)
        if tiers and above <= tiers[-1].above_kwh:
            raise table.error("above_kwh", "must be more than that of the tier before")
        tiers.append(
            Tier(
                above,
                _price(table, "price") - price if "price" in table else _price(table, "extra"),
            )
        )
    return tiers


def _demand(tariff: Table) -> DemandCharge:
    table = tariff.table("demand", ("price", "minutes", "ratchet", "ratchet_months"))
    table.need("price")
    minutes = table.integer("minutes", 15, 60, 15)
    if minutes not in (15, 30, 60):
        raise table.error("minutes", "must be 15, 30 or 60")
    return DemandCharge(
        table.number("price", 0, _MAX_PRICE),
        minutes * 60,
        table.number("ratchet", 0, 1),
        table.integer("ratchet_months", 1, 36, 11),
    )


def _date(table: Table, item: object) -> date:
    try:
        return date.fromisoformat(str(item))
    except ValueError:
        raise table.error("holidays", "must be dates such as 2026-12-25") from None


def _ranges(table: Table, key: str) -> list[tuple[str, list[str]]]:
    texts = [part.strip() for text in table.texts(key) for part in text.lower().split(",")]
    if not texts:
        raise table.error(key, "is empty; leave it out to mean all")
    return [(text, _DASH.split(_SETS.get(text, text))) for text in texts]


def _cycle(table: Table, key: str, names: tuple[str, ...]) -> frozenset[int]:
    """From names, and ranges of them that may wrap round, such as "nov-mar"."""
    if key not in table:
        return frozenset(range(len(names)))

    def number(word: str) -> int | None:
        for n, name in enumerate(names):
            # Days have no numbers, because people start the week on different ones.
            if (len(word) > 2 and name.startswith(word)) or (
                names is _MONTHS and word.lstrip("0") == str(n + 1)
            ):
                return n
        return None

    found: set[int] = set()
    for text, words in _ranges(table, key):
        first, last = number(words[0]), number(words[-1])
        if first is None or last is None or len(words) > 2:
            example = f"{names[0][:3]}-{names[4][:3]}"
            raise table.error(key, f'has {text!r}; write names or ranges, such as "{example}"')
        found.update((first + n) % len(names) for n in range((last - first) % len(names) + 1))
    return frozenset(found)


def _quarters(table: Table) -> frozenset[int]:
    if "hours" not in table:
        return frozenset(range(_QUARTERS))
    found: set[int] = set()
    for text, words in _ranges(table, "hours"):
        first, last = _quarter(words[0]), _quarter(words[-1])
        # "4-9pm" could start at either four o'clock.
        if (
            first is None
            or last is None
            or len(words) != 2
            or ("m" in words[0]) != ("m" in words[1])
        ):
            raise table.error("hours", f'has {text!r}; write quarter hours such as "16:00-21:30"')
        found.update(
            (first + n) % _QUARTERS for n in range((last - first) % _QUARTERS or _QUARTERS)
        )
    return frozenset(found)


def _quarter(word: str) -> int | None:
    if not (clock := _CLOCK.fullmatch(word)):
        return None
    hour, minute = int(clock[1]), int(clock[2] or 0)
    if minute not in (0, 15, 30, 45) or hour * 60 + minute > 1440 or (clock[3] and hour > 12):
        return None
    return (hour % 12 + 12 * (clock[3] == "pm") if clock[3] else hour) * 4 + minute // 15
