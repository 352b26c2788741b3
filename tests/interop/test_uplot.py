import hashlib

from tests.interop import install
from wattlet_host.web.assets import UPLOT, UPLOT_VERSION


def test_the_hashes_that_the_dashboard_trusts_are_those_of_npms_uplot():
    dist = install.npm("uplot", f"uplot@{UPLOT_VERSION}") / "uplot/dist"
    for file, sha256 in UPLOT.values():
        assert hashlib.sha256((dist / file).read_bytes()).hexdigest() == sha256
