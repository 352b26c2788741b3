"""What a whole appliance costs: bytecode to deploy, heap, and time."""

import json
import tempfile
from pathlib import Path

from tests.bench.figures import Figure
from tests.support import micropython
from tests.support.board import bench
from wattlet_host.deploy.install import FIRMWARE, sources
from wattlet_host.micropython import compile_package

SCRIPT = Path(__file__).with_name("board_load.py")
EVERYTHING = {"home_assistant": True, "power_quality": 230}
BOARDS = (
    ("devkit-pzem004t", {}),
    ("athom-plug-v3", {}),
    ("shelly-plus-2pm-v019", EVERYTHING),
    ("devkit-p1", EVERYTHING),
)


def figures():
    with tempfile.TemporaryDirectory() as scratch:
        size = sum(p.stat().st_size for p in compile_package(FIRMWARE, Path(scratch), sources()))
        yield Figure("bytecode of a first deploy", size / 1024, "KiB")
        for board, options in BOARDS:
            path = Path(scratch, "settings.json")
            path.write_text(json.dumps(bench.settings(board, **options)))
            name = board + " with every option" * bool(options)
            heap, _ = json.loads(bench.run_32_bit(SCRIPT, path))
            yield Figure(f"32-bit heap held, {name}", heap / 1024, "KiB")
            _, tick_us = json.loads(micropython.run(SCRIPT, path))
            yield Figure(f"a tick on the unix port, {name}", tick_us, "µs")
