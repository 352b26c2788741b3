# ruff: noqa: E501
"""Damages good files at random. `python -m tests.formats.fuzz SECONDS [SEED]` goes on for longer.

A reader must give a model that every writer accepts, or raise FormatError. The device's CBOR decoder
must agree with cbor2, or raise CborError.
"""

import gzip
import io
import random
import re
import sys
import time
import traceback
import warnings
import zipfile
from collections import Counter

import cbor2

from tests.formats.helpers import encoded, one_series, quarter_hours
from tests.formats.models import Models
from wattlet import cbor as device
from wattlet import wire
from wattlet_host import formats
from wattlet_host.formats.views.overview import overview
from wattlet_host.model import totals

TEXTS = [
    "Meter,7\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST\nElectric,2024-11-03,01:00,01:59,1.5,kWh,$0.30\nElectric,2024-11-03,01:00,01:59,2,kWh,$1\n",
    "UOM;kWh\nDate;Start Time;Duration;Consumption;Generation;Time zone\n13.1.2024;12:00 AM;60;1,5;0;PST\n13.1.2024;1:00 AM;60;2;1;PST\n",
    "Period,Usage (therms)\n2024-03-10 01:00 to 2024-03-10 03:00,1\nJan 5 2024 - Feb 4 2024,2\n",
    "Date,Hour Ending,kWh\n45304,1,1.5\n45304,24,2\n",
    "Date,Meter reading (m3)\n2024-01-01,5\n2024-02-01,6\n",
    "Read Date,Usage (kWh),Number of Days,Charge,Read Type\n2/17/2024,100,30,$20,ACTUAL\n1/18/2024,184,32,$32,ESTIMATED\n",
    "Account,Device ID,End Date,Peak kWh,Other kWh,Peak cost,Other cost\n1,a,2024-01-13,1,2,3,4\n1,b,2024-01-13,1,2,3,4\n2,a,2024-02-13,1,2,3,4\n",
    "Date," + "".join(f"{h}:00," for h in range(2, 25, 2)) + "Total kWh\n2024-03-10," + "0," * 12 + "0\n2024-11-03," + "1," * 12 + "12\n",
    "time,watts\n1704067200,1.5\n1704067201.5,-2\n1704069201,3\n",
    "time,watts\n2024-11-03T01:00:00,1.5\n2024-11-03T01:00:00,-2\n",
    "MEPMD01,19970401,A,E,C,OK,G,THERM,2.5,01000000,2,202401020000,V,6,,N,0\nMEPMD02,19970401,A,E,C,OK,E,KWH,1,1,TOTAL,,5\n",
    '<Batch><UsagePoint href="/u/1"><MeterReading><IntervalBlock><interval><duration>60</duration><start>5</start></interval>'
    "<IntervalReading><value>1</value></IntervalReading></IntervalBlock><ReadingType><uom>72</uom></ReadingType></MeterReading></UsagePoint></Batch>",
    "<entry><content><IntervalBlock><interval><servicePointId>6</servicePointId><unitOfMeasure>kWH</unitOfMeasure><secondsPerInterval>900</secondsPerInterval></interval>"
    "<IntervalReading><timePeriod><start>5</start></timePeriod><readingQuality>ACTUAL</readingQuality><value>0.5</value></IntervalReading></IntervalBlock></content></entry>",
    "<MirrorMeterReading><MirrorReadingSet><timePeriod><duration>60</duration><start>5</start></timePeriod>"
    "<Reading><value>1</value><localID>01</localID></Reading></MirrorReadingSet></MirrorMeterReading>",
]  # fmt: skip
WORDS = [
    *(b"", b" ", b"-", b"0", b"-1", b"1e99", b"1e59", b"9" * 19, b"9" * 70, b"253402300799", b"-62135596800", b"1.5", b"nan", b"\xff"),
    *(b"0001-01-01T00:00:00", b"9999-12-31T23:59:59", b"9999-12-31", b"24:00", b"PT1S", b"\xd9\xa3", b"\xc2\xb2", b'"', b",", b"\n", b"\0"),
]  # fmt: skip
ITEMS = [
    None,
    True,
    -1,
    0,
    1,
    2**63,
    -(2**64),
    2**200,
    1.5,
    "",
    "x",
    b"x",
    [],
    [[]],
    [1],
    {},
    {0: 1},
]


def corpus():
    meters = [{"name": "m", "rated": 9, "channels": [{"uom": 72}]}]
    capture = (
        [wire.DESCRIPTOR, 1, 7, 0, {"label": "Plug", "interval": 900, "meters": meters}],
        [
            wire.BATCH,
            7,
            1,
            0,
            5,
            0,
            [0, 9, [5, [3]]],
            [-1, 0, 9, 5],
            [-2, 1, 9, 0, None, 0],
            [-3, 1, 1, 1],
        ],
        [wire.PROJECTION, 0, 9, 9, 15, 0, [1, 2], [0, -3]],
    )
    files = [("text", text.encode()) for text in TEXTS] + [
        ("cbor", b"".join(map(cbor2.dumps, capture)))
    ]
    for seed in (1, 4, 6):
        files += [(name, encoded(Models(seed).model(), name)[0]) for name in formats.FORMATS]
    runs = one_series(quarter_hours(12, cost=True))
    files += [(name, encoded(runs, name)[0]) for name in ("eui", "espi", "openade", "sep2")]
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr(zipfile.ZipInfo("a.csv"), TEXTS[0], zipfile.ZIP_DEFLATED)
    return [
        *files,
        ("archive", archive.getvalue()),
        ("archive", gzip.compress(files[0][1], mtime=0)),
    ]


def changed_item(item, rng):
    if isinstance(item, list | dict) and item and rng.random() < 0.85:
        key = rng.choice(list(item) if isinstance(item, dict) else range(len(item)))
        item[key] = changed_item(item[key], rng)
        return item
    return cbor2.loads(cbor2.dumps(rng.choice(ITEMS)))


def damaged(kind, data, rng):
    if kind == "cbor" and rng.random() < 0.7:
        stream, items = io.BytesIO(data), []
        while stream.tell() < len(data):
            items.append(cbor2.load(stream))
        index = rng.randrange(len(items))
        items[index] = changed_item(items[index], rng)
        return b"".join(map(cbor2.dumps, items))
    for _ in range(rng.randint(1, 3)):
        # Whole values and whole elements get past the syntax, to the code behind it.
        pattern = (
            rb"(?<=>)[^<\n]+|<(\w+)>[^\n]*?</\1>|(?<=href=\")[^\"]*"
            if data[:1] == b"<"
            else rb"[^,;\n]+|\d+"
        )
        spans = [match.span() for match in re.finditer(pattern, data)]
        at = rng.randrange(len(data) + 1)
        start, end = (
            rng.choice(spans) if spans and rng.random() < 0.8 else (at, at + rng.choice((0, 1, 9)))
        )
        other = data[slice(*rng.choice(spans))] if spans else b""
        new = rng.choice(
            (rng.choice(WORDS), rng.choice(WORDS), other, data[start:end] * 2, rng.randbytes(1))
        )
        data = data[:start] + new + data[end:]
    return data


def exercise(data, rng):
    def quiet(_):
        pass

    zone = rng.choice(("America/Los_Angeles", "Asia/Tokyo"))
    try:
        model = formats.read(data, tz=zone, warn=quiet)
    except formats.FormatError:
        return
    for each in totals(model):
        each.to_json()
    action = rng.choice((*formats.FORMATS, "validate", "show"))
    if action == "validate":
        formats.validate(data, tz=zone)
    elif action == "show":
        list(overview(model, None))
    elif again := b"".join(formats.encode(model, action, warn=quiet)):
        formats.read(again, warn=quiet)


def exercise_device(data):
    try:
        ours = device.decode(data)
    except device.CborError:
        return
    try:
        theirs = cbor2.loads(data)
    except cbor2.CBORError:
        return  # it checks what tags hold, and the device skips them
    if not re.search(rb"[\xc0-\xdb\xe0-\xf3\xf7-\xfb]", data):  # tags, floats and simple values
        assert ours == theirs


def run(seed, rounds=sys.maxsize, seconds=float("inf"), tally=None):
    """Each distinct failure, with the input that caused it."""
    rng, files, failures = random.Random(seed), corpus(), {}
    ack = (
        cbor2.dumps([wire.ACK, 7, 1, 0, 5, 2**40, None, {"a": [b"b", -3]}])
        + b"\x9f\x7f\x61a\xff\xff"
    )
    deadline = time.process_time() + seconds
    for _ in range(rounds):
        if time.process_time() > deadline:
            break
        kind, data = rng.choice(files)
        message, data = damaged("bytes", b"\x82" + ack, rng), damaged(kind, data, rng)
        if tally is not None:
            tally[kind] += 1
        try:
            with warnings.catch_warnings(action="error"):
                exercise_device(message)
                exercise(data, rng)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-2:]
            key = " ".join(f"{frame.filename.rpartition('/')[2]}:{frame.lineno}" for frame in place)
            failures.setdefault(key, (key, repr(error)[:200], data, message))
    return list(failures.values())


if __name__ == "__main__":
    counts = Counter()
    found = run(int(sys.argv[2]) if sys.argv[2:] else 0, seconds=float(sys.argv[1]), tally=counts)
    print(dict(counts), *found, sep="\n")
    sys.exit(bool(found))
