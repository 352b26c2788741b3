"""How soon the command line answers, beside a Python that only imports the libraries."""

import sys

from tests.bench.figures import Figure
from tests.bench.timing import WATTLET, quickest
from tests.support import needs

LIBRARIES = "import numpy, lxml.etree, click"


def figures():
    yield ratio("`wattlet --help`", ["--help"], "import click", at_most=3)
    green_button = needs.shared("data/greenbutton/gba_hourly_nine_days.xml")
    for path in (green_button, needs.shared("data/downloads/two_usage_columns_ameren.csv")):
        what = f"`show` on {path.name} ({path.stat().st_size / 1000:.1f} kB)"
        yield ratio(what, ["show", path, "--tz", "America/Los_Angeles"], LIBRARIES, at_most=1.5)


def ratio(what, arguments, imports, at_most):
    ours, bare = quickest([WATTLET, *arguments], [sys.executable, "-c", imports], runs=25)
    beside = f"{ours * 1000:.0f} ms and {bare * 1000:.0f} ms"
    return Figure(f"{what}, over `{imports}`", ours / bare, at_most=at_most, beside=beside)
