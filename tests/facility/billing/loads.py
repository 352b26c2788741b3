"""Steady loads with a few changes, priced by the engine alone."""

from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np

from wattlet_host import tomlfile
from wattlet_host.facility.billing.engine import Engine
from wattlet_host.facility.billing.peaks import Load
from wattlet_host.facility.billing.tariff import Tariff
from wattlet_host.facility.calendar import Calendar

ZONE = ZoneInfo("America/New_York")


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp())


def tariff(text):
    text = text if "currency" in text else f'currency = "USD"\n{text}'
    return tomlfile.validate(Tariff, tomlfile.load(text, "t.toml"), "t.toml")


def reader(start, end, kw=1, changes=()):
    """`changes` has the kW from a time, for an hour or for `(kW, hours)`. Under 0 it is export."""

    def read(opens, closes):
        times = np.arange(opens, closes, 900)
        power = np.full(len(times), float(kw))
        for time, change in dict(changes).items():
            value, hours = change if isinstance(change, tuple) else (change, 1)
            power[(times >= at(time)) & (times < at(time) + hours * 3_600)] = value
        known = (times >= at(start)) & (times < at(end))
        mwh = np.rint(power * known * 250_000).astype(np.int64)
        return Load(mwh.clip(0), (-mwh).clip(0), known, known * 900, np.full(len(times), 900))

    return read


def engine(tariffs, start="2026-06-01", end="2026-07-01", kw=1, changes=(), prices=None, **more):
    """`tariffs` is a tariff's text or its model, or a dictionary of them by their first day."""
    dated = tariffs if isinstance(tariffs, dict) else {"1970-01-01": tariffs}
    models = [(at(day), tariff(t) if isinstance(t, str) else t) for day, t in dated.items()]
    read = reader(start, end, kw, changes)
    return Engine(models, Calendar(ZONE), read, at(end) - 1, lambda *_: prices or {}, **more)


def bill(tariffs, start="2026-06-01", end="2026-07-01", **load):
    """That of the load's last day. June 2026 has 720 hours, from a Monday."""
    found = engine(tariffs, start, end, **load).bill(at(end) - 1)
    assert sum(line.amount for line in found.lines) == found.total
    assert all(abs(x.quantity * x.price - x.amount) < Decimal("0.0101") for x in found.lines)
    return found


def lines(bill):
    return [f"{x.name}: {x.quantity:f} {x.unit} x {x.price:f} = {x.amount}" for x in bill.lines]
