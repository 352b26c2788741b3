"""The modules to mutate, and the quick tests that must catch a fault in each. Both are patterns."""

from typing import NamedTuple

from tests.support.needs import ROOT

FIRMWARE, HOST = "firmware/wattlet", "host_tools/wattlet_host"
_RELAY_TESTS = ["tests/firmware/appliance/test_parts.py"]


class Group(NamedTuple):
    """A mutant that survives meets all tests of its group, so small groups make a quick run."""

    sources: list[str]
    tests: list[str]


def _billing(sources, tests):
    return Group(
        [f"{HOST}/facility/billing/{name}.py" for name in sources.split()],
        [f"tests/facility/billing/test_{name}.py" for name in tests.split()],
    )


TARGETS = {
    "ingest": [
        Group(
            [f"{HOST}/store/ingest.py", f"{HOST}/store/cursors.py"],
            ["tests/store/test_ingest*.py", "tests/store/test_cursors.py"],
        )
    ],
    "journal": [Group([f"{FIRMWARE}/journal.py"], ["tests/firmware/portable/test_journal*.py"])],
    "ledger": [
        Group(
            [f"{FIRMWARE}/metering/{name}.py" for name in ("ledger", "restoring", "lifetime")],
            [f"tests/firmware/portable/test_{name}.py" for name in ("recovery_ledger", "lifetime")],
        )
    ],
    "relays": [
        Group(
            [f"{FIRMWARE}/appliance/{name}.py" for name in ("relay", "retention", "restoring")],
            _RELAY_TESTS,
        )
    ],
    "cut-offs": [
        Group(
            [f"{FIRMWARE}/appliance/{name}.py" for name in ("cutoff", "thermistor")], _RELAY_TESTS
        )
    ],
    "billing": [
        Group([f"{HOST}/facility/calendar.py"], ["tests/facility/test_calendar*.py"]),
        _billing("prices price_files", "prices"),
        _billing("files urdb/*", "urdb"),
        _billing("usage", "usage"),
        _billing("bills summary", "billing*"),
        _billing("tariff times wording", "tariff engine*"),
        _billing("charges energy engine lines peaks terms units", "engine*"),
    ],
    "access": [
        Group(
            [f"{HOST}/hub/access.py", f"{HOST}/web/access.py"],
            ["tests/hub/test_access*.py", "tests/web/test_access*.py"],
        )
    ],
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
