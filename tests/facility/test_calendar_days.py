"""Local days, billing periods and slots, above all where the clocks change."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from wattlet_host.errors import WattletError
from wattlet_host.facility.calendar import (
    LAST_TIME,
    MAX_SLOTS,
    Calendar,
    check_step,
    parse_step,
    parse_time,
    quarters,
)

BERLIN = Calendar(ZoneInfo("Europe/Berlin"))


def at(text, calendar=BERLIN):
    return int(datetime.fromisoformat(text).replace(tzinfo=calendar.zone).timestamp())


def times(*texts):
    return tuple(map(at, texts))


@pytest.mark.parametrize(
    "day, after, shown",
    [
        ("2026-10-24", "2026-10-27", [*range(96), *range(12), *range(8, 96), *range(96)]),
        ("2026-03-29", "2026-03-30", [*range(8), *range(12, 96)]),
    ],
    ids=["autumn", "spring"],
)
def test_the_clock_repeats_or_skips_the_hour_from_two(day, after, shown):
    clock = BERLIN.local_quarters(at(day), at(after))
    assert (clock % 86_400 // 900).tolist() == shown
    assert clock[0] == datetime.fromisoformat(f"{day}T00:00Z").timestamp()


def test_the_clocks_may_change_in_the_first_or_the_last_quarter_hour():
    change = at("2026-03-29T03:00")
    for before, after in ((1, 3), (3, 1)):
        clock = BERLIN.local_quarters(change - 900 * before, change + 900 * after)
        assert (clock % 86_400 // 900).tolist() == [*range(8 - before, 8), *range(12, 12 + after)]


def test_days():
    time = at("2028-03-01T00:30")
    assert BERLIN.day(time) == times("2028-03-01", "2028-03-02")
    assert BERLIN.day(time, -1, -1) == times("2027-02-28", "2027-03-01")
    assert BERLIN.day(time, 2, 2) == times("2030-03-03", "2030-03-04")


def test_midnight_is_on_a_quarter_hour_where_the_zone_was_not():
    assert Calendar(ZoneInfo("Africa/Monrovia")).midnight(date(1970, 1, 1)) == 1_800


@pytest.mark.parametrize(
    "time, first_day, offset, start, end",
    [
        ("2026-03-15", 15, (), "2026-03-15", "2026-04-15"),
        ("2026-03-14T23:59", 15, (), "2026-02-15", "2026-03-15"),
        ("2026-03-01", 31, (), "2026-02-28", "2026-03-31"),
        ("2026-01-10", 15, (-1,), "2025-11-15", "2025-12-15"),
        ("2026-11-20", 1, (2,), "2027-01-01", "2027-02-01"),
    ],
)
def test_billing_periods(time, first_day, offset, start, end):
    assert BERLIN.period(at(time), first_day, *offset) == times(start, end)


@pytest.mark.parametrize(
    "start, end, step, edges",
    [
        ("06-01T00:20", "06-01T02:00", 3_600, ["06-01T00:00", "06-01T01:00", "06-01T02:00"]),
        ("06-01T07:00", "06-01T12:01", 21_600, ["06-01T06:00", "06-01T12:00", "06-01T18:00"]),
        ("06-01T00:20", "06-01T08:00", 25_200, ["06-01T00:15", "06-01T07:15", "06-01T14:15"]),
        ("06-01T00:20", "06-01T00:30", 420, ["06-01T00:20", "06-01T00:27", "06-01T00:34"]),
        ("10-24T12:00", "10-26T00:00", "day", ["10-24", "10-25", "10-26"]),
        ("10-24T12:00", "10-25T00:00:01", "day", ["10-24", "10-25", "10-26"]),
        ("02-10", "04-01", "month", ["02-01", "03-01", "04-01"]),
    ],
)
def test_slots_are_on_the_local_clock(start, end, step, edges):
    start, end, *edges = (at(f"2026-{text}") for text in (start, end, *edges))
    assert BERLIN.edges(start, end, step).tolist() == edges
    assert BERLIN.edges(start, end, step).dtype == "int64"
    assert BERLIN.edges(start, end, step, limit=1).tolist() == edges[:2]


def test_months_go_on_through_the_years():
    assert len(BERLIN.edges(*times("2025-11-05", "2027-02-05"), "month")) == 17


def test_a_range_is_widened_to_quarter_hours():
    assert [quarters(0, 900), quarters(901, 1_801)] == [(0, 900), (900, 2_700)]


def test_the_limits_of_a_range():
    assert len(BERLIN.edges(0, 60 * MAX_SLOTS, 60)) == MAX_SLOTS + 1
    assert quarters(0, LAST_TIME)[1] >= LAST_TIME
    for arguments, words in (
        ((0, 60 * MAX_SLOTS + 1, 60), "that is over 100,000 slots"),
        ((0, 900, 900, 0), "a limit is at least 1"),
        ((0, 900, 90), "a step is whole minutes"),
        *(((*ends, 900), "a time range ends") for ends in ((-1, 9), (9, 9), (9, LAST_TIME + 1))),
    ):
        with pytest.raises(WattletError, match=f"^{words}"):
            BERLIN.edges(*arguments)


def test_a_step_is_at_most_a_leap_year():
    assert parse_step("8784h") == 366 * 86_400
    with pytest.raises(WattletError):
        check_step(366 * 86_400 + 60)


def test_each_part_of_a_time_counts():
    found = [parse_time(text, BERLIN.zone) for text in ("2026-03", "20260405", "0", "999999999")]
    assert found == [*times("2026-03-01", "2026-04-05"), 0, 999_999_999]
    for text, end in (("1767222000000", "seconds, not milliseconds"), ("17672220000", "seconds")):
        with pytest.raises(WattletError, match=f"{end}$"):
            parse_time(text, BERLIN.zone)
