import pytest

from tests.formats.helpers import JAN_1, decoded, figures, refusal
from wattlet_host.model import codes

MIDNIGHT = JAN_1 - 10 * 3600  # by the market's clock
HEAD = "100,NEM12,202401030000,MDP,RETAILER\n"


def channel(suffix="E1", unit="kWh", minutes=30):
    return f"200,4000000001,E1B1,1,{suffix},N1,7,{unit},{minutes},\n"


def day(value, quality="A", count=48, date="20240101", updated="20240102000000"):
    return f"300,{date},{f'{value},' * count}{quality},,,{updated},\n"


def test_channels_are_series_in_market_time():
    text = HEAD + channel() + day(0.5) + channel("B1", "WH", 5) + day(2, count=288)
    model, _ = decoded(text + channel("Q1", "kVArh") + day(1) + "900\n", tz="Australia/Perth")
    assert figures(model, "name", "unit", "flow", "total", "start", "end") == [
        ("E1", "Wh", "forward", "24000", MIDNIGHT, MIDNIGHT + 86400),
        ("B1", "Wh", "reverse", "576", MIDNIGHT, MIDNIGHT + 86400),
        ("Q1", "VArh", "forward", "48000", MIDNIGHT, MIDNIGHT + 86400),
    ]


def test_a_channel_may_change_its_interval_and_its_unit():
    text = channel() + day(1) + channel(unit="Wh", minutes=15) + day(1, count=96, date="20240102")
    assert figures(decoded(text)[0], "count", "total") == [(144, "48096")]


def test_qualities_within_a_day():
    text = HEAD + channel() + day(1, "V") + "400,1,2,S14,,\n400,3,47,A,,\n400,48,48,N,,\n"
    model, warnings = decoded(text)
    qualities = [row.tags.qualities for row in next(model.series())[1].readings]
    assert qualities == [(codes.ESTIMATED,)] * 2 + [()] * 45
    assert "flagged N" in warnings


def test_the_latest_version_of_a_day_holds():
    text = HEAD + channel() + day(2, updated="20240105000000") + day(1, "E52")
    assert figures(decoded(text)[0], "total") == [("96000",)]


def test_nem13():
    text = (
        "100,NEM13,202402020000,MDP,RETAILER\n250,4000000001,11,1,11,11,7,E,1000,20240101000000,"
        "A,,,1250,20240201000000,A,,,250,kWh,20240501,20240202000000,\n900\n"
    )
    assert figures(decoded(text)[0], "total", "start") == [("250000", MIDNIGHT)]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (channel() + day(1, count=96), "line 3: the day has 96 values and should have 48"),
        (channel() + day(1)[:40], "cut off"),
        (day(1), "no 200 record"),
        (channel(minutes=7) + day(1), "not an interval's length"),
        (channel() + day(1, date="20241301"), "not a date"),
        (channel() + day(1) + "400,1,49,A", "does not have"),
        ("900", "no readings"),
    ],
)
def test_bad_files(body, cause):
    assert cause in refusal(HEAD + body)
