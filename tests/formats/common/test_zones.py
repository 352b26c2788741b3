from datetime import datetime
from importlib import resources
from zoneinfo import ZoneInfo

import pytest

from wattlet.forecast.zone import Zone
from wattlet_host.errors import WattletError
from wattlet_host.formats.common.zones import named_zone, posix_rule

YEAR_2096 = 66_270_240  # as a Unix minute; past every zone's listed changes, so its rule holds


def test_a_name_in_any_case_gives_its_rule():
    assert posix_rule("Europe/Berlin") == "CET-1CEST,M3.5.0,M10.5.0/3"
    assert posix_rule(" america/new york") == "EST5EDT,M3.2.0,M11.1.0"
    assert named_zone("utc").key == "UTC"


@pytest.mark.parametrize("name", ["", "Europe", "Mars/Olympus", "../zones", "tzdata.zi"])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(WattletError, match="is not a time zone"):
        posix_rule(name)


def test_the_device_agrees_with_zoneinfo_on_every_rule():
    names = resources.files("tzdata").joinpath("zones").read_text().split()
    for rule, name in {posix_rule(name): name for name in names}.items():
        with resources.files("tzdata.zoneinfo").joinpath(name).open("rb") as file:
            theirs, ours = ZoneInfo.from_file(file), Zone(rule)
        for week in range(YEAR_2096, YEAR_2096 + 6 * 525_600, 10_080):
            ours.local(week)
            for minute in {week, max(week, ours._until - 1), max(week, ours._until)}:
                offset = datetime.fromtimestamp(minute * 60, theirs).utcoffset().total_seconds()
                assert ours.local(minute) == minute + offset // 60, (name, minute)
