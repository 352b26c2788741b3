"""How the facility's cost grows with what is stored. Times are CPU, on SQLite."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from tests.bench import fleet, release
from tests.bench.figures import Figure
from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.facility import Facility, set_config
from wattlet_host.store import open_store

NOW = 1_749_945_600
DAY = 86_400
TARIFF = 'zone = "UTC"\ntariff = {currency = "EUR", price = 0.3}'
# Ten circuits of a hundred devices, of which two have a meter.
# The ratchet makes a bill need all 90 days.
FLEET = TARIFF.replace("0.3", "0.3, demand = {price = 9, ratchet = 0.8}") + "".join(
    f"\n[circuit.c{n}]\ndevices = {[f'd{100 * n + k}' for k in range(1, 100)]}"
    + f"\nmeter = 'd{100 * n}'" * (n < 2)
    for n in range(10)
)
# It runs on this release and on the last. Each question is put to a new view, as a request is.
BOOKS = """
import json, sys, time
from wattlet_host import facility
from wattlet_host.store import open_store

where, text, now, first, last = *sys.argv[1:3], *map(int, sys.argv[3:])
store, old = open_store(where), not hasattr(facility, "Editor")
(facility.set_plan if old else facility.set_config)(store, text)

def timed(ask):
    began = time.process_time()
    answer = ask(facility.Facility(store, now))
    return time.process_time() - began, answer

def bill(view):
    return str(view.bill().total)

def breakdown(view):
    return round(sum(s.imported for s in view.breakdown(None, first, last, devices=True) if s.node))

def move(name, place):
    if old:
        return store.devices.move(name, place)
    editor = facility.Editor(facility.Facility(store, now), "bench")
    editor.move(name, place).apply()  # with no look at the bills, which would warm them

def cold(ask):
    store.db.run("DELETE FROM node_sum")
    return timed(ask)

def moved():
    move("d1", "c5")  # out from under a meter, so the bill changes
    found = timed(bill)
    move("d1", None)
    return found

def told(view):
    return len(facility.Editor(view, "bench").move("d1", "c5").bills)

times = {
    "first breakdown": min(cold(breakdown) for _ in range(3)),
    "first bill": min(cold(bill) for _ in range(2)),
    "breakdown": min(timed(breakdown) for _ in range(5)),
}
pairs = [(timed(bill), moved()) for _ in range(1 if old else 9)]
times["warm bill"], times["moved"] = map(min, zip(*pairs))
if not old:
    times["told"] = timed(told)
print(json.dumps(times))
"""


def figures():
    with tempfile.TemporaryDirectory() as folder:
        yield from books(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from day_chart(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from large_site(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        yield from export_memory(Path(folder))


def books(folder, days=90):
    now = fleet.START + days * DAY
    month = now - 30 * DAY - 7_200, now - 7_200  # not whole UTC days, as in most zones
    runs = []
    for old in (True, False):
        where = folder / ("old" if old else "new")
        fleet.fill(where, days=days, old=old)
        runs.append(release.run(BOOKS, where, FLEET, now, *month, old=old))
    before, after = runs
    assert all(after[name][1] == answer for name, (_, answer) in before.items()), runs
    size = f"1,000 devices and {days} days"
    for name, title in (
        ("first bill", "a first bill, with nothing kept"),
        ("first breakdown", "a month's breakdown, with nothing kept"),
        ("breakdown", "a month's breakdown, again"),
    ):
        (then, _), (seconds, _) = before[name], after[name]
        beside = f"{seconds:.2f} s, and the last release {then:.2f} s"
        yield Figure(
            f"{title}, {size}", then / seconds, "times as fast", at_least=10, beside=beside
        )
    moved, warm = after["moved"][0], after["warm bill"][0]
    yield Figure(
        f"the bill after moving one device, {size}",
        moved / warm,
        "of a warm one's time",
        at_most=1.5,
        beside=f"{moved:.3f} s and {warm:.3f} s;"
        f" the last release {before['moved'][0]:.2f} s and {before['warm bill'][0]:.3f} s",
    )
    yield Figure(f"saying which closed bills that move changes, {size}", after["told"][0], "s")


def site(folder, devices, days):
    store = open_store(folder)
    set_config(store, TARIFF)
    for first in range(0, devices, 100):
        with store.db.transaction():
            for n in range(first, min(first + 100, devices)):
                FakeDevice(store, f"d{n}", now=NOW).present(40)
                key = store.devices.key(f"d{n}")
                values = (np.arange(days * 96) * 7_919 + key) % 1_000
                store.readings.add((key, 0), NOW - days * DAY, 900, values)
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
