"""The hour that clocks repeat in autumn, and the one that they skip in spring."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from wattlet_host import formats
from wattlet_host.facility.calendar import Calendar, parse_time
from wattlet_host.formats.common import times
from wattlet_host.formats.common.notes import Notes
from wattlet_host.model import LocalTimeParameters

HOUR, QUARTER = 3_600, 900
BERLIN = ZoneInfo("Europe/Berlin")


def utc(text):
    """Also a local clock time, as `times` takes it."""
    return int(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp())


def clocks(instants, zone):
    local = (datetime.fromtimestamp(time, zone).replace(tzinfo=UTC) for time in instants)
    return np.array([int(each.timestamp()) for each in local])


# When clocks go back. In Santiago that is at midnight, and on Lord Howe Island by half an hour.
AUTUMNS = {
    "Europe/Berlin": utc("2024-10-27 01:00"),
    "America/Toronto": utc("2024-11-03 06:00"),
    "America/Santiago": utc("2024-04-07 03:00"),
    "Australia/Lord_Howe": utc("2024-04-06 15:00"),
}
BACK = AUTUMNS["Europe/Berlin"]
every_autumn = pytest.mark.parametrize(
    ("zone", "back"), [(ZoneInfo(k), v) for k, v in AUTUMNS.items()], ids=list(AUTUMNS)
)


def around(time, step=QUARTER):
    return list(range(time - 3 * HOUR, time + 3 * HOUR, step))


def placed(instants, zone=BERLIN):
    notes = Notes("a file", zone)
    found, skipped = times.to_utc(clocks(instants, zone), notes)
    assert not skipped.any()
    return found.tolist(), notes.warnings()


@every_autumn
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_series_through_the_repeated_hour_keeps_each_time(zone, back, order):
    for step in (QUARTER, HOUR // 2):
        instants = around(back, step)[::order]
        assert placed(instants, zone) == (instants, [])


def test_an_hourly_series_has_the_hour_twice():
    for instants in (around(BACK, HOUR), [BACK - HOUR, BACK]):
        assert placed(instants) == (instants, [])


def test_times_stay_late_once_the_clock_has_gone_back():
    instants = [BACK - 2 * HOUR, BACK - 2 * QUARTER, BACK, BACK + 3 * QUARTER, BACK + HOUR]
    assert placed(instants) == (instants, [])


def test_each_year_has_its_own_repeated_hour():
    instants = around(BACK) + around(utc("2025-10-26 01:00"))
    assert placed(instants) == (instants, [])


def test_an_hour_that_is_given_once_is_the_first_and_is_warned_of():
    found, warnings = placed([BACK - 2 * HOUR, BACK, BACK + HOUR])
    assert found == [BACK - 2 * HOUR, BACK - HOUR, BACK + HOUR]
    assert len(warnings) == 1 and "2024-10-27 02:00 came twice" in warnings[0]


def test_only_the_skipped_hour_never_happened():
    clock = np.array([utc(f"2024-03-31 {time}") for time in ("01:59", "02:00", "02:59", "03:00")])
    found, skipped = times.to_utc(clock, Notes("a file", BERLIN))
    assert skipped.tolist() == [False, True, True, False]
    assert found[[0, 3]].tolist() == [utc("2024-03-31 00:59"), utc("2024-03-31 01:00")]


@every_autumn
@pytest.mark.parametrize("length", [QUARTER, HOUR // 2])
def test_an_end_is_the_first_such_time_after_its_start(zone, back, length):
    starts = np.array(around(back, length))
    ends = times.ends_to_utc(clocks(starts + length, zone), starts, Notes("a file", zone))
    assert ends.tolist() == (starts + length).tolist()


def test_an_hour_may_end_at_the_clock_time_of_its_start():
    start = np.array([BACK - HOUR])
    assert times.ends_to_utc(clocks(start, BERLIN), start, Notes("a file", BERLIN)) == [BACK]


def test_a_lone_time_in_the_repeated_hour_is_the_first():
    assert times.instant("2024-10-27T02:30", Notes("a file", BERLIN), None) == BACK - HOUR // 2
    assert parse_time("2024-10-27T02:30", BERLIN) == BACK - HOUR // 2


@every_autumn
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,kWh", "{start},{n}"),
        ("start,end,kWh", "{start},{end},{n}"),
        ("end,kWh", "{end},{n}"),
    ],
)
def test_a_table_in_local_time(zone, back, header, row):
    def text(time):
        return f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M}"

    starts = around(back)
    rows = [row.format(start=text(t), end=text(t + QUARTER), n=n % 7) for n, t in enumerate(starts)]
    model = formats.read("\n".join([header, *rows]).encode(), tz=zone, warn=lambda _: None)
    ((_, series),) = model.series()
    assert series.readings.start.tolist() == starts
    assert set(series.readings.duration.tolist()) == {QUARTER}
    assert series.readings.value.floats().tolist() == [n % 7 for n in range(len(starts))]


@every_autumn
def test_a_trace_in_local_time(zone, back):
    rows = [f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M},5" for time in around(back)]
    trace = formats.read_trace("\n".join(["time,watts", *rows]).encode(), tz=zone)
    assert trace.times.tolist() == around(back)


@every_autumn
def test_espis_rules_change_the_offset_at_the_same_second_as_the_zone(zone, back):
    rules = LocalTimeParameters.from_zone(zone, 2024)
    instants = [back - HOUR, back - 1, back, back + HOUR]
    assert [t + rules.offset_at(t) for t in instants] == clocks(instants, zone).tolist()


def test_a_day_begins_at_the_first_of_two_midnights():
    havana = Calendar(ZoneInfo("America/Havana"))
    start = havana.midnight(date(2024, 11, 3))
    assert start == utc("2024-11-03 04:00")
    assert havana.day(start + HOUR) == (start, start + 25 * HOUR)
