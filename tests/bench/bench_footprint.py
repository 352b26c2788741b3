"""What the agent costs on a device, and on the wire. bench_boards.py measures its heap."""

import json
import os
import statistics
import tempfile
import time
from pathlib import Path

import cbor2
import numpy as np

from tests.bench.figures import Figure
from tests.firmware.portable.kit import QUARTER, Bench
from tests.support import micropython, needs
from wattlet import PowerMeter
from wattlet_host import formats
from wattlet_host.deploy import bundle
from wattlet_host.sim import Load, Simulation

HERE = Path(__file__).parent
FLASH_DAYS = int(os.environ.get("FLASH_DAYS", 365))
ERASES = 100_000  # that a sector lasts


def figures():
    yield from bytecode()
    yield from allocation()
    yield from payload()
    yield from files()
    yield from flash_life()


def trace(path, rows=None):
    samples = formats.read_trace(path)
    return Load.from_trace(path.name.split(".")[0], samples.times[:rows], samples.watts[:rows])


def bytecode():
    needs.module("mpy_cross")
    sizes = {name: len(data) for name, data in bundle.compiled().items()}
    apart = ("appliance", "drivers", "ports")
    core = sum(size for name, size in sizes.items() if name.split("/")[1] not in apart)
    name = "bytecode without appliance/, drivers/ and ports/"
    beside = f"a first deploy copies {sum(sizes.values()) / 1000:.0f} kB"
    yield Figure(name, core / 1000, "kB", at_most=40, beside=beside)


def allocation():
    script = HERE / "footprint_samples.py"
    for bits in (32, 64):
        worst, mean = map(int, micropython.run(script, heap="2m", bits=bits).split())
        beside = f"{mean} B a second with checkpoints, present values and intervals"
        yield Figure(f"allocation in a sample, {bits}-bit build", worst, "B", 0, beside=beside)


def payload():
    bench = Bench(lambda b: [PowerMeter(lambda: b.mw, 4_000, export=True, hold_ms=10**6)])
    for quarter in range(400):
        bench.draw(3_600_000 - quarter * 10_000)
        bench.run(QUARTER, step=QUARTER)
        bench.deliver()
    sizes = [
        len(data)
        for topic, data, _ in bench.hub.sent
        if topic.endswith("batch") and cbor2.loads(data)[4] == 1
    ]
    beside = f"median {statistics.median(sizes):g} B; quoted: Tasmota 238 B, Shelly 206 B"
    yield Figure("largest live interval, import and export", max(sizes), "B", 32, beside=beside)


def files():
    folder = needs.shared("data/loads")
    manifest = json.loads((folder / "manifest.json").read_text())
    ours, senml, plain, slowest = [], [], [], 0
    for entry in manifest:
        if entry["step_s"] != 900:
            continue
        load = trace(folder / entry["file"])
        began = time.process_time()
        with Simulation() as simulation, tempfile.NamedTemporaryFile() as file:
            simulation.replay(load)
            usage = simulation.usage()
            formats.write(usage, file.name, "cbor")
            slowest = max(slowest, (time.process_time() - began) * 35_040 / entry["rows"])
            ours.append(os.path.getsize(file.name) / entry["rows"])
            readings = next(usage.series())[1].readings
            rows = list(zip(readings.start.tolist(), readings.value.digits.tolist(), strict=True))
        pack = [{-3: rows[0][0], -4: "Wh"}] + [{6: t - rows[0][0], 2: v / 10} for t, v in rows]
        senml.append(len(cbor2.dumps(pack, canonical=True)) / entry["rows"])
        text = json.dumps([{"t": t, "v": v / 10} for t, v in rows], separators=(",", ":"))
        plain.append(len(text) / entry["rows"])
    beside = f"SenML CBOR {np.mean(senml):.1f} B, JSON {np.mean(plain):.1f} B"
    yield Figure(".cbor file, a reading", np.mean(ours), "B", 1.6, beside=beside)
    yield Figure("simulating a year of quarter hours, slowest series", slowest, "s of CPU", 60)


def flash_life():
    def erases(days, pace):
        script = HERE / "footprint_flash.py"
        return json.loads(micropython.run(script, days, pace, heap="3m", timeout=3_600))

    counts = erases(FLASH_DAYS, "quick")
    daily, exact = sum(counts) / FLASH_DAYS, sum(erases(1, "exact"))
    assert daily >= 0.97 * exact, "the quick way wears the flash less than the agent does"
    yield Figure(
        f"flash life, from the worst block in {FLASH_DAYS} days",
        ERASES * FLASH_DAYS / 365.25 / max(counts),
        "years",
        at_least=20,
        beside=f"{daily:.0f} erases a day over {np.count_nonzero(counts)} blocks;"
        f" {exact} in a day with every checkpoint made by the agent",
    )
