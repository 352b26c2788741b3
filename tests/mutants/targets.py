"""The modules to mutate, and the quick tests that must catch a fault in each. Both are patterns."""

from typing import NamedTuple

from tests.support.needs import ROOT

FIRMWARE, HOST = "firmware/wattlet", "host_tools/wattlet_host"
_RELAY_TESTS = ["tests/firmware/appliance/test_parts.py"]


class Target(NamedTuple):
    sources: list[str]
    tests: list[str]


TARGETS = {
    "ingest": Target(
        [f"{HOST}/store/ingest.py", f"{HOST}/store/cursors.py"],
        [
            "tests/store/test_ingest*.py",
            "tests/store/test_cursors.py",
            "tests/hub/test_collector.py",
        ],
    ),
    "journal": Target(
        [f"{FIRMWARE}/journal.py"],
        ["tests/firmware/portable/test_journal*.py"],
    ),
    "ledger": Target(
        [f"{FIRMWARE}/metering/{name}.py" for name in ("ledger", "restoring", "lifetime")],
        [
            f"tests/firmware/portable/test_{name}*.py"
            for name in ("recovery", "time", "delivery", "lifetime")
        ],
    ),
    "relays": Target(
        [f"{FIRMWARE}/appliance/{name}.py" for name in ("relay", "retention", "restoring")],
        _RELAY_TESTS,
    ),
    "cut-offs": Target(
        [f"{FIRMWARE}/appliance/{name}.py" for name in ("cutoff", "thermistor")], _RELAY_TESTS
    ),
    "billing": Target(
        [f"{HOST}/facility/billing/**/*.py", f"{HOST}/facility/calendar.py"],
        [
            "tests/facility/billing/test_*.py",
            "tests/cli/test_bill.py",
            "tests/facility/test_calendar.py",
        ],
    ),
    "access": Target(
        [f"{HOST}/hub/access.py", f"{HOST}/web/access.py"],
        ["tests/hub/test_access*.py", "tests/web/test_access*.py"],
    ),
}


def files(patterns):
    """The files that match. A pattern that matches none is out of date."""
    found = []
    for pattern in patterns:
        matches = sorted(ROOT.glob(pattern))
        if not matches:
            raise SystemExit(f"no file matches {pattern}; correct tests/mutants/targets.py")
        found += matches
    return found
