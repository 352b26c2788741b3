"""How soon the command line answers, beside a Python that only imports the libraries."""

import sys

from tests.bench.figures import Figure
from tests.bench.timing import WATTLET, quickest
from tests.support import needs

SMALL_FILES = ("greenbutton/gba_hourly_nine_days.xml", "greenbutton/nist_water.xml")


def figures():
    yield ratio("`wattlet --help`", ["--help"], "import click", at_most=3)
    for name in SMALL_FILES:
        path = needs.shared(f"data/{name}")
        what = f"`show` on {path.name} ({path.stat().st_size / 1000:.0f} kB)"
        yield ratio(what, ["show", path], "import numpy, lxml.etree, click", at_most=1.5)


def ratio(what, arguments, imports, at_most):
    ours, bare = quickest([WATTLET, *arguments], [sys.executable, "-c", imports], runs=15)
    beside = f"{ours * 1000:.0f} ms and {bare * 1000:.0f} ms"
    return Figure(f"{what}, over `{imports}`", ours / bare, at_most=at_most, beside=beside)
