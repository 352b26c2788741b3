"""How the facility's cost grows with what is stored. Times are CPU, on SQLite."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from tests.bench.figures import Figure
from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.facility import Facility, set_config
from wattlet_host.store import open_store

NOW = 1_749_945_600
DAY = 86_400
TARIFF = 'zone = "UTC"\ntariff = {currency = "EUR", price = 0.3}'
# The year's 35 million rows are written by the database itself; the collector would take minutes.
FILL = """
WITH RECURSIVE times(start) AS (
    SELECT ? UNION ALL SELECT start + 900 FROM times WHERE start + 900 < ?
)
INSERT INTO reading SELECT ?, 0, start, 900, (start / 900 * 7919 + ?) % 1000, 0 FROM times
"""


def figures():
    with tempfile.TemporaryDirectory() as folder:
        yield from day_chart(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from large_site(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from export_memory(Path(folder))


def site(folder, devices, days):
    store = open_store(folder)
    set_config(store, TARIFF)
    for first in range(0, devices, 100):
        with store.db.transaction():
            for n in range(first, min(first + 100, devices)):
                FakeDevice(store, f"d{n}", now=NOW).present(40)
                key = store.devices.key(f"d{n}")
                store.db.run(FILL, NOW - days * DAY, NOW, key, key)
    return store


def cpu(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def day_chart(folder):
    def chart(store):
        history = Facility(store, NOW).history(None, NOW - DAY, NOW)
        assert history.coverage.min() == 1

    with site(folder / "week", 1_000, 7) as week, site(folder / "year", 1_000, 365) as year:
        times = []
        for _ in range(5):
            for store in (week, year):
                store.db.run("DELETE FROM node_sum")
                times.append([cpu(lambda: chart(store)) for _ in range(2)])  # noqa: B023
    weeks, years = np.median(np.reshape(times, (-1, 2, 2)), axis=0)
    for name, short, long in zip(("from readings", "from kept sums"), weeks, years, strict=True):
        yield Figure(
            f"day chart of 1,000 devices {name}, a year stored",
            long / short,
            "of a week's time",
            at_most=2,
            beside=f"{1_000 * long:.0f} ms and {1_000 * short:.0f} ms",
        )


def large_site(folder):
    with site(folder, 10_000, 2) as store:
        amounts = json.dumps(list(range(112)))
        issues = range(NOW - 2 * DAY, NOW + 1, DAY // 4)
        rows = [(key, 0, at, at, 900, -1, amounts) for key in range(1, 10_001) for at in issues]
        store.db.run_many("INSERT INTO projection VALUES (?, ?, ?, ?, ?, ?, ?, '[]')", rows)
        questions = {
            "present demand": lambda f: f.present(),
            "day chart": lambda f: f.history(None, NOW - DAY, NOW),
            "projection with its band": lambda f: f.projection(),
            "summary": lambda f: f.summary(),
            "day's breakdown": lambda f: f.breakdown(None, NOW - DAY, NOW),
        }
        for name, ask in questions.items():
            first, *later = (cpu(lambda: ask(Facility(store, NOW))) for _ in range(5))  # noqa: B023
            beside = f"{1_000 * first:.0f} ms the first time"
            yield Figure(f"{name} of 10,000 devices", 1_000 * min(later), "ms", beside=beside)


def export_memory(folder):
    """Even the smaller export is of more than a chunk, as any whose memory matters is."""

    def peak(store, to, options):
        store.db.run("DELETE FROM node_sum")
        tracemalloc.start()
        for _ in formats.encode(Facility(store, NOW).export(**options), to, warn=lambda _: None):
            pass
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    total = {"devices": False, "total": True}
    cases = [("raw", to, {}) for to in ("eui", "espi", "cbor", "csv")] + [("summed", "eui", total)]
    with site(folder / "small", 2, 200) as small, site(folder / "large", 2, 2_000) as large:
        for name, to, options in cases:
            _, less, more = (peak(store, to, options) for store in (small, small, large))
            yield Figure(
                f"memory to export ten times the {name} data as {to}",
                more / less,
                "of the first's",
                at_most=1.1,
                beside=f"{more / 1e6:.2f} MB and {less / 1e6:.2f} MB",
            )
