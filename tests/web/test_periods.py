"""Which period a page shows, how it compares with the one before, and the peak's tile."""

import html
import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.web.building import FILE, NOW
from tests.web.clients import client_of
from wattlet_host.facility import Calendar, set_config
from wattlet_host.web.pages.periods import bounds

BERLIN = ZoneInfo("Europe/Berlin")


def text_of(answer):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", answer.text)).split())


@pytest.mark.parametrize(
    ("length", "day", "back", "first", "after"),
    [
        ("month", None, 0, "2025-05-17", "2025-06-16"),
        ("year", None, 1, "2023-07-01", "2024-07-01"),
        ("day", date(2025, 3, 31), 1, "2025-03-30", "2025-03-31"),
        ("week", date(2025, 3, 26), 0, "2025-03-24", "2025-03-31"),
        ("month", date(2025, 3, 31), 1, "2025-02-01", "2025-03-01"),
        ("year", date(2024, 2, 29), 1, "2023-01-01", "2024-01-01"),
    ],
)
def test_periods_end_today_or_follow_the_calendar(length, day, back, first, after):
    midnights = [datetime.fromisoformat(each).replace(tzinfo=BERLIN) for each in (first, after)]
    found = bounds(Calendar(BERLIN), NOW, length, day, back)
    assert list(found) == [each.timestamp() for each in midnights]


def test_a_period_is_compared_with_as_much_of_the_one_before(house):
    client = client_of(house.hub)

    def totals(query):
        return text_of(client.get(f"/?part=totals&{query}"))

    assert totals("date=2025-06-14") == "Imported 26.4 kWh +0.0% from 26.4 kWh the day before"
    assert totals("date=2025-06-13") == "Imported 26.4 kWh"
    assert totals("node=fridge").endswith("+0.0% from 1.20 kWh the day before, up to the same time")
    assert "partial" in totals("date=") and "%" not in totals("date=")  # the heater has a gap
    for query in ("date=1972-01-01&back=9", "date=2199-12-31", "back=99999999"):
        assert client.get(f"/?period=year&compare=true&{query}").status_code == 200
    for query in ("date=0001-01-01", "date=2025-02-30"):
        assert client.get(f"/?{query}").status_code == 422


def test_steps_in_minutes_keep_their_length_across_a_clock_change(house):
    """As docs/api.md says. Programs divide by the step, and exports state it."""
    client = client_of(house.hub)
    for step, hours in (("24h", [23, 23, 0]), ("day", [0, 0, 0])):
        url = f"/api/v1/readings?start=2025-03-29&end=2025-04-01&step={step}"
        starts = [each["start"] for each in client.get(url).json()["readings"]]
        assert [datetime.fromtimestamp(start, BERLIN).hour for start in starts] == hours


def test_the_peaks_tile_gives_the_chance_of_passing_each_limit_of_its_node(house):
    limits = [("site", 500), ("site", 90_000), ("kitchen", 777), ("nowhere", 1)]
    tables = "".join(f'[[alerts.limit]]\nnode = "{n}"\nwatts = {w}\n' for n, w in limits)
    set_config(house.store, FILE + tables)
    tile = text_of(client_of(house.hub).get("/?part=figures"))
    assert "chance of passing this period's peak, 1.10 kW" in tile
    chances = {w: int(c) for c, w in re.findall(r"(\d+)% chance of passing the limit, (\S+)", tile)}
    assert list(chances) == ["500", "90.0"] and chances["500"] > 90 and chances["90.0"] < 5
