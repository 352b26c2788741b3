"""Random dated changes and corrections, beside a loop over each reading and quarter hour."""

import random
from collections import Counter, defaultdict
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.devices import FakeDevice
from wattlet_host.facility import Editor, Facility
from wattlet_host.facility.history import kept
from wattlet_host.model import totals
from wattlet_host.store import open_store

ZONE = ZoneInfo("Europe/Berlin")
START = 1_743_199_200  # 28 March 2025, 23:00. The clocks change on the 30th.
APRIL = 1_743_458_400
END = START + 4 * 86_400
QUARTERS = range(START, END, 900)
INTERVALS = {"mains": 900, "strip": 3_600, "a": 900, "b": 300, "c": 900, "roof": 900}
SPARES = ("spare1", "spare2")  # no file names them
PLACES = ("site", "panel", "kitchen")  # each inside the one before
FACTORS = ("0.5", "2", "0.1", "1.25")


class Books:
    """The readings and the log, kept apart from the store, and what they should add up to."""

    def __init__(self):
        self.readings = {}  # by device and start: duration, import and export in 0.1 Wh
        self.log = []

    def last(self, time, *kinds, device=None):
        """Of the entries that apply by a time, the one that was made last."""
        found = [e for e in self.log if e.kind in kinds and e.start <= time and e.device == device]
        return found[-1] if found else None

    def position(self, device, time):
        """Its place, and whether it measures that place. None if it is counted nowhere."""
        listed = self.last(time, "file").members
        for took in self.log:
            if took.kind == "replace" and took.new == device and took.start <= time:
                move = self.move_before(took.device, took)
                return moved(listed.get(took.device, ("site", False)), move)
        move = self.last(time, "move", device=device)
        if self.last(time, "replace", "retire", device=device):
            return None
        return moved(listed.get(device, ("site", False)), move)

    def move_before(self, device, replacement):
        return self.last(replacement.start, "move", device=device)

    def corrected(self, device, start, duration, value):
        """In mWh, or why it does not count."""
        kinds, amount = set(), Decimal(value * 100)
        for e in self.log:
            corrects = e.device == device and e.kind in ("void", "scale", "accept")
            if corrects and e.start <= start < e.end:
                kinds.add(e.kind)
                amount *= Decimal(e.factor or 1)
        limit = 3_680 * 1.25 * duration / 3.6 + 100
        if "void" in kinds:
            return "void"
        if "accept" not in kinds and value * 100 > limit and amount > limit:
            return "impossible"
        return round(amount)

    def by_device(self):
        """For each device and quarter hour: imported, exported, known and left out."""
        found = defaultdict(Counter)
        for (device, start), (duration, *values) in self.readings.items():
            for flow, value in zip(("imported", "exported"), values, strict=True):
                amount = "none" if value is None else self.corrected(device, start, duration, value)
                found[device, start - start % 900]["left_out"] += amount == "impossible"
                if isinstance(amount, int):
                    parts = max(duration // 900, 1)
                    for n in range(parts):
                        share = amount * (n + 1) // parts - amount * n // parts
                        quarter = found[device, start - start % 900 + 900 * n]
                        quarter[flow] += share
                        quarter["known"] |= flow == "imported" or share > 0
        return found

    def place(self, place, time, positions, devices):
        own = [devices[d, time] for d, at in positions.items() if at == (place, True)]
        parts, sources = [], 0
        for inner in PLACES[PLACES.index(place) :]:
            if inner != place and (inner, True) in positions.values():
                parts.append(self.place(inner, time, positions, devices))
                sources += parts[-1]["known"] > 0
                break
            plain = [devices[d, time] for d, at in positions.items() if at == (inner, False)]
            parts, sources = parts + plain, sources + len(plain)
        whole, rest = together(own, len(own)), together(parts, sources)
        if whole["known"]:
            return whole
        rest["left_out"] += whole["left_out"]
        return rest

    def sums(self):
        devices, found = self.by_device(), defaultdict(list)
        for time in QUARTERS:
            positions = {name: self.position(name, time) for name in (*INTERVALS, *SPARES)}
            for place in PLACES:
                found[place].append(self.place(place, time, positions, devices))
            for name, at in positions.items():
                if at and not at[1]:
                    found[name].append(devices[name, time])
        return found

    def bill(self, quarters, first, last):
        charge = credit = Decimal(0)
        for time, sums in zip(QUARTERS, quarters, strict=True):
            if first <= time < last:
                file = self.last(time, "file")
                night = datetime.fromtimestamp(time, ZONE).hour < 6
                charge += sums["imported"] * (file.night if night else file.price) / 10**6
                credit += sums["exported"] * Decimal("0.08") / 10**6
        charge, credit = (n.quantize(Decimal("0.01"), ROUND_HALF_UP) for n in (charge, credit))
        return charge - credit


def moved(position, move):
    return (move.place, False) if move and move.place not in (None, position[0]) else position


def together(parts, sources):
    total = Counter()
    for part in parts:
        total.update(part)
    if sources > 1:
        total.subtract(
            dict.fromkeys(("imported", "exported"), min(total["imported"], total["exported"]))
        )
    return total


def random_file(rng):
    members = {name: (rng.choice(PLACES), False) for name in INTERVALS}
    for name, place in (("mains", rng.choice(PLACES[:2])), ("strip", "kitchen")):
        if rng.random() < 0.6:
            members[name] = place, True
    price, night = (Decimal(rng.randrange(5, 60)) / 100 for _ in range(2))

    def listed(place):
        names = ([n for n, at in members.items() if at == (place, role)] for role in (True, False))
        return "meter = {}\ndevices = {}\n".format(*names)

    text = (
        f'zone = "{ZONE.key}"\n{listed("site")}[panel.panel]\n{listed("panel")}'
        f'[circuit.kitchen]\nparent = "panel"\n{listed("kitchen")}'
        f'[tariff]\ncurrency = "EUR"\nprice = {price}\nexport_price = 0.08\n'
        f'period = [{{hours = "00:00-06:00", price = {night}}}]'
    )
    return text, {"members": members, "price": price, "night": night}


def send(rng, books, device, start, count):
    interval = INTERVALS.get(device.name, 900)
    most = 10 * interval
    forward = [rng.randrange(most * 30 if rng.random() < 0.02 else most) for _ in range(count)]
    reverse = [rng.randrange(most) for _ in forward] if device.name == "roof" else None
    device.readings(start, forward, reverse)
    for n, value in enumerate(forward):
        row = interval, value, reverse and reverse[n]
        books.readings.setdefault((device.name, start + n * interval), row)


def random_change(rng, books, editor):
    """A proposal, and the same as an entry for `books`."""
    kind = rng.choice(
        ["file", "move", "move", "move", "replace", "retire", "void", "scale", "accept"]
    )
    device, time = rng.choice(list(INTERVALS)), rng.choice(QUARTERS)
    entry = SimpleNamespace(kind=kind, device=device, start=time, factor=None)
    ended = any(e.device == device and e.kind in ("replace", "retire") for e in books.log)
    free = set(SPARES) - {e.new for e in books.log if e.kind == "replace"}
    if kind in ("file", "move") and rng.random() < 0.3:
        entry.start = 0
    if kind == "file":
        text, fields = random_file(rng)
        vars(entry).update(fields, device=None)
        return editor.set_file(text, start=entry.start), entry
    if kind == "move" and not ended:
        entry.place = rng.choice([*PLACES, None])
        return editor.move(device, entry.place, entry.start), entry
    moves_later = any(
        e.kind == "move" and e.device == device and e.start >= time for e in books.log
    )
    if kind == "replace" and free and not ended and not moves_later:
        entry.new = min(free)
        return editor.replace(device, entry.new, time + rng.randrange(900)), entry
    if kind == "retire" and not ended and not moves_later:
        return editor.retire(device, time), entry
    entry.kind = kind if kind in ("void", "accept") else "scale"
    entry.device = rng.choice([*INTERVALS, *SPARES])
    entry.start += rng.randrange(900)
    entry.end = entry.start + rng.randrange(1, 150_000)
    entry.factor = rng.choice(FACTORS) if entry.kind == "scale" else None
    factor = entry.factor and Decimal(entry.factor)
    return editor.correct(entry.kind, entry.device, entry.start, entry.end, factor), entry


def check(books, facility):
    """Returns the closed bill of each place."""
    expected, closed = books.sums(), {}
    for place in PLACES:
        history = facility.history(place, START, END)
        for flow in ("imported", "exported"):
            found = np.rint(np.nan_to_num(getattr(history, flow)) * 1_000).tolist()
            assert found == [each[flow] for each in expected[place]], (place, flow)
        assert history.left_out.tolist() == [each["left_out"] for each in expected[place]]
        for offset, period in ((0, (APRIL, END)), (-1, (START, APRIL))):
            bill = facility.bill(place, offset)
            closed[f"_{place}"] = bill.total if bill else 0
            assert closed[f"_{place}"] == books.bill(expected[place], *period), (place, offset)
    for share in facility.breakdown(None, START, END, devices=True):
        if share.node and share.node.meter:
            total = sum(each["imported"] for each in expected[share.node.id])
            assert round((share.imported or 0) * 1_000) == total, share.node.id
    return closed


@pytest.mark.parametrize("seed", range(2))
def test_sums_and_bills_follow_every_change(seed, monkeypatch):
    monkeypatch.setattr(kept, "FEWEST_SERIES", 1)
    monkeypatch.setattr(kept, "_DRIFT", seed % 2)
    rng, store, books = random.Random(seed), open_store(None), Books()
    devices = []
    for name in (*INTERVALS, *SPARES):
        interval = INTERVALS.get(name, 900)
        devices.append(FakeDevice(store, name, END, interval=interval, export=name == "roof"))
        # Each has a gap, which late readings may fill.
        count = (END - START) // interval
        gap = rng.randrange(1, count - 20)
        send(rng, books, devices[-1], START, gap)
        send(rng, books, devices[-1], START + (gap + 10) * interval, count - gap - 10)
    text, fields = random_file(rng)
    number = Editor(Facility(store, END), "ada").set_file(text).apply().id
    books.log.append(SimpleNamespace(kind="file", start=0, device=None, id=number, **fields))
    closed = check(books, Facility(store, END))

    for _ in range(10):
        editor = Editor(Facility(store, END), "ada", "a test")
        if len(books.log) > 1 and rng.random() < 0.15:
            proposal = editor.undo(books.log.pop(rng.randrange(1, len(books.log))).id)
            told = {bill.node: bill.difference for bill in proposal.bills}
            proposal.apply()
        else:
            proposal, entry = random_change(rng, books, editor)
            told = {bill.node: bill.difference for bill in proposal.bills}
            entry.id = proposal.apply().id
            books.log += [entry] if entry.id else []
        before, closed = closed, check(books, Facility(store, END))
        # A new tariff changes what each part pays too, and of those only the site is listed.
        files = any(c.kind == "file" for c in (*proposal.undoes, proposal.change) if c)
        for node in ["_site", *told] if files else closed:
            assert told.get(node, 0) == closed[node] - before[node], node
        if (
            rng.random() < 0.3
            and (late := rng.choice(devices)).name not in store.accounts.revoked()
        ):
            send(rng, books, late, START, (END - START) // INTERVALS.get(late.name, 900))
            closed = check(books, Facility(store, END))

    by_device, exported = books.by_device(), Facility(store, END).export()
    found = iter(totals(exported))
    for point in exported.usage_points:
        for flow, _ in zip(("imported", "exported"), point.meter_readings, strict=False):
            assert next(found).total * 1_000 == sum(by_device[point.id, t][flow] for t in QUARTERS)
