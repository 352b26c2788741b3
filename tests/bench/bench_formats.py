"""Reading and writing files, beside the library greenbutton-objects.

Real downloads are small, so start-up takes most of their time. The large file is generated: 350,400
uniform readings with cost, which is a year of quarter hours from 10 meters.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.bench.figures import Figure
from tests.bench.timing import WATTLET, quickest
from tests.support import needs
from wattlet_host import formats
from wattlet_host.model import (
    Decimals,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    UsagePoint,
)

YEAR = 35_040
PEER = """
import sys
from greenbutton_objects import parse
points = parse.parse_feed(sys.argv[1])
print(sum(r.value for p in points for m in p.meterReadings for r in m.intervalReadings))
"""
# A child inherits its parent's peak memory, so a small process of its own starts each one.
MEASURE = """
import resource, subprocess, sys
output = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, check=True, text=True).stdout
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(used.ru_utime + used.ru_stime, megabytes, output)
"""


def meters(count):
    random = np.random.default_rng(1)
    points = []
    for index in range(count):
        values = random.integers(0, 3000, YEAR)
        readings = Readings(
            1704067200 + 900 * np.arange(YEAR), 900, values, Decimals(values * 14, -5)
        )
        kind = ReadingType(unit=72, direction=1, currency=840)
        series = MeterReading(id="import", reading_type=kind, readings=readings)
        points.append(UsagePoint(id=f"meter-{index}", meter_readings=[series]))
    return EnergyUsageInformation(usage_points=points)


def process(*arguments):
    """CPU seconds, peak megabytes and output of a whole Python process."""
    command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, arguments)]
    seconds, size, output = subprocess.check_output(command, text=True).split(" ", 2)
    return float(seconds), float(size), output


def cpu(work, *arguments):
    began = time.process_time()
    work(*arguments, warn=lambda _: None)
    return time.process_time() - began


def figures():
    needs.module("greenbutton_objects")
    yield from real_files()
    yield from large_file()


def real_files():
    """Whole commands, on each public file in which the peer finds readings."""
    paths = sorted(needs.shared("data/greenbutton").glob("*.xml"), key=lambda p: p.stat().st_size)
    ratios = []
    for path in paths:
        peer = [sys.executable, "-c", PEER, path]
        if subprocess.run(peer, capture_output=True, text=True).stdout.strip() in ("", "0"):
            continue
        ours, theirs = quickest([WATTLET, "show", path], peer, runs=5)
        ratios.append(ours / theirs)
        yield Figure(
            f"show on {path.name} ({path.stat().st_size / 1000:,.0f} kB)",
            ours / theirs,
            "times as long as the peer",
            beside=f"{ours * 1000:.0f} ms against {theirs * 1000:.0f} ms",
        )
    yield Figure(
        f"show on {len(ratios)} real files, median",
        statistics.median(ratios),
        "times as long as the peer",
        beside=f"{min(ratios):.1f} to {max(ratios):.1f}; the peer fails or finds no readings in"
        f" {len(paths) - len(ratios)} more",
    )
    (seconds,) = quickest([WATTLET, "show", paths[-1]], runs=5)
    yield Figure(f"show on the largest, of {paths[-1].stat().st_size / 1e6:.1f} MB", seconds, "s")


def large_file():
    with tempfile.TemporaryDirectory() as folder:
        path, model = Path(folder) / "usage", meters(10)
        formats.write(model, path, "espi")
        seconds, size, shown = process("-m", "wattlet_host", "show", "--json", path)
        peer_seconds, peer_size, peer_total = process("-c", PEER, path)
        assert sum(int(s["total"]) for s in json.loads(shown)["series"]) == int(peer_total)
        beside = f"{seconds:.2f} s against {peer_seconds:.2f} s of CPU"
        yield Figure(
            "show on 350,400 uniform readings, against the peer",
            peer_seconds / seconds,
            "times as fast",
            at_least=5,
            beside=beside,
        )
        beside = f"{size:.0f} MB against {peer_size:.0f} MB"
        yield Figure(
            "show's memory", size / peer_size, "of the peer's", at_most=0.25, beside=beside
        )

        for name in formats.FORMATS:
            writing, reading = cpu(formats.write, model, path, name), cpu(formats.read, path)
            beside = f"{writing:.2f} s against {reading:.2f} s, {path.stat().st_size / 1e6:.1f} MB"
            yield Figure(
                f"writing {name}", writing / reading, "of reading it", at_most=1, beside=beside
            )

        formats.write(meters(100), path, "espi")
        longer = process("-m", "wattlet_host", "show", "--json", path)[0]
        beside = f"{longer:.1f} s for 3,504,000 readings"
        yield Figure(
            "show on ten times the input",
            longer / seconds,
            "times as long",
            at_most=11,
            beside=beside,
        )
