from datetime import datetime
from importlib import resources
from unittest import mock
from zoneinfo import ZoneInfo

import pytest

from tests.support import needs
from wattlet.forecast.zone import Zone
from wattlet_host.errors import WattletError
from wattlet_host.formats.common.zones import local_zone, named_zone, posix_rule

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


@pytest.mark.parametrize("value", ["Asia/Tokyo", ":Asia/Tokyo", ":/usr/share/zoneinfo/Asia/Tokyo"])
def test_tz_names_the_computers_zone(monkeypatch, value):
    monkeypatch.setenv("TZ", value)
    assert local_zone(pytest.fail).key == "Asia/Tokyo"


@pytest.mark.parametrize(
    ("name", "key", "warned"),
    [("W. Europe Standard Time", "Europe/Berlin", 0), ("Mars Standard Time", "UTC", 1)],
)
def test_on_windows_the_zone_comes_from_the_registry(monkeypatch, name, key, warned):
    needs.module("tzlocal")
    registry = mock.Mock()
    registry.QueryInfoKey.return_value = (0, 1)
    registry.EnumValue.return_value = ("TimeZoneKeyName", name)
    monkeypatch.delenv("TZ", raising=False)
    warnings = []
    with mock.patch.dict("sys.modules", winreg=registry), mock.patch("sys.platform", "win32"):
        assert local_zone(warnings.append).key == key
    assert len(warnings) == warned
