"""Shapes of utilities' downloads in which a plausible reading is the wrong one."""

from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from tests.formats.helpers import decoded, refusal, rows
from wattlet_host.model import codes, totals

ZONE = "America/Toronto"  # where no custom says whether the day or the month is first


def at(*parts):
    return int(datetime(*parts, tzinfo=ZoneInfo(ZONE)).timestamp())


def shown(text, *keys):
    model, warnings = decoded(text, tz=ZONE)
    assert all(warning.endswith("not read") for warning in warnings.splitlines())
    return [tuple(each.to_json()[key] for key in keys) for each in totals(model)]


def periods(text):
    (series,) = rows(decoded(text, tz=ZONE)[0])
    return [(start, start + duration) for start, duration, _ in series]


@pytest.mark.parametrize(
    ("names", "cells", "costs"),
    [
        ("Usage low (kWh),Usage high (kWh),Cost high ($),Cost low ($)", "1,2,7,5", ["5", "7"]),
        ("Night (kWh),Total (kWh),Cost", "1,2,7", [None, "7"]),
        ("Demand (kW),Usage (kWh),Cost", "1,2,7", [None, "7"]),
        ("Import (kWh),Export (kWh),Credit,Cost", "1,2,5,7", ["7", "5"]),
        ("Usage (kWh),Supply charge,Total charges", "1,2,7", ["7"]),
        ("Usage (kBtu),Usage per day,Cost", "1,2,Not Available", [None]),
    ],
)
def test_each_cost_goes_with_its_amount(names, cells, costs):
    assert shown(f"Date,{names}\n2024-01-13,{cells}\n", "cost") == [(cost,) for cost in costs]


def test_a_cost_that_is_left_out_is_named():
    _, warnings = decoded("Date,kWh,Supply charge,Delivery charge\n2024-01-13,1,2,3\n", tz=ZONE)
    assert "'Delivery charge' is not read" in str(warnings)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Read Date,Therms,Number of Days\n3/20/2024,1,29\n2/20/2024,2,33\n1/18/2024,3,30", 20),
        ("Date,Therms,Days\n1/18/2024,3,30\n2/20/2024,2,33\n3/20/2024,1,29", 20),
        ("Date,Therms,Days\n12/20/2023,3,30\n1/19/2024,2,33\n2/21/2024,1,29", 20),
        ("End Date,Days In Bill,Therms\n1/18/2024,30,3\n2/20/2024,33,2\n3/20/2024,29,1", 20),
        ("Start Date,Days,Therms\n12/20/2023,30,3\n1/19/2024,33,2\n2/21/2024,29,1", 20),
        ("Read Date,Therms\n1/18/2024,3\n2/20/2024,2\n3/20/2024,1", 21),
    ],
)
def test_a_bill_ends_on_the_day_that_the_meter_was_read(text, first):
    edges = [at(2023, 12, first), at(2024, 1, 19), at(2024, 2, 21), at(2024, 3, 21)]
    assert periods(text) == [(edges[i], edges[i + 1]) for i in range(3)]


def test_bills_a_month_apart_show_the_order_of_a_date():
    text = "Start Date,End Date,Therms\n11/2/2023,12/4/2023,1\n12/5/2023,1/3/2024,2\n"
    assert shown(text, "start", "end") == [(at(2023, 11, 2), at(2024, 1, 4))]


@pytest.mark.parametrize(
    ("name", "cells"), [("Read Type", ("ACTUAL", "ESTIMATED")), ("Estimation", ("No", "Yes"))]
)
def test_an_estimate_stays_in_its_series(name, cells):
    text = f"Date,kWh,{name}\n2024-01-13,1,{cells[0]}\n2024-01-14,2,{cells[1]}\n"
    (series,) = decoded(text, tz=ZONE)[0].usage_points[0].meter_readings
    readings = series.readings
    assert [readings.tags[tag][0] for tag in readings.tag] == [(), (codes.ESTIMATED,)]


@pytest.mark.parametrize(("name", "key"), [("Account No", "usage_point"), ("Device ID", "name")])
def test_equal_rows_of_two_sources_are_no_repeats(name, key):
    body = "".join(f"{who},2024-01-13 0{hour}:00,1\n" for who in "AB" for hour in "01")
    assert shown(f"{name},Time,kWh\n{body}", key, "total") == [("A", "2000"), ("B", "2000")]


def test_the_autumn_hour_does_not_split_a_series():
    hours = zip((0, 1, 1, 2, 3, 4), "DDSSSS", strict=True)
    body = "".join(f"2024-11-03 0{hour}:00,{code},1\n" for hour, code in hours)
    assert shown(f"Time,Season code,kWh\n{body}", "count") == [(6,)]


def test_outflow_is_export_and_an_address_is_no_name():
    text = "Date,Inflow (kWh),Outflow (kWh),Service Address\n2024-01-13,1,2,1 Elm St\n"
    expected = [("Inflow (kWh)", "forward"), ("Outflow (kWh)", "reverse")]
    assert shown(text, "name", "flow") == expected


def test_a_clock_is_read_or_refused_but_never_ignored():
    text = "Day,Hour of Day,Hourly Total,Daily Total,Unit\n1/13/2024,{},1,3,kWh\n"
    text += "1/13/2024,1:0 AM,2,3,kWh\n"
    assert shown(text.format("12:0 AM"), "total", "end") == [("3000", at(2024, 1, 13, 2))]
    assert "line 2" in refusal(text.format("12:75 AM"), tz=ZONE)


def test_a_column_may_name_the_zone():
    text = f"interval_start,interval_end,kWh,interval_timezone\n1/13/24 0:00,1/13/24 1:00,1,{ZONE}"
    assert rows(decoded(text)[0]) == [[(at(2024, 1, 13), 3600, 1000)]]


def wide(names, *days):
    header = f"Meter,Date,{','.join(names)},Total kWh"
    return "\n".join([header, *(f"7,{day},{','.join(map(str, v))},0" for day, v in days)])


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in range(24)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"Hour {hour}" for hour in range(1, 25)],
    ],
)
def test_a_column_for_each_hour(names):
    spring = [1, 2, 0, *range(3, 24)]
    text = wide(names, ("2024-03-09", range(1, 25)), ("2024-03-10", spring))
    values = [*range(1, 25), *range(1, 24)]
    expected = [(at(2024, 3, 9) + 3600 * i, 3600, Decimal(1000 * v)) for i, v in enumerate(values)]
    assert rows(decoded(text, tz=ZONE)[0]) == [expected]
    assert "line 3" in refusal(text[:-9], tz=ZONE)


def test_a_grand_total_below_the_days_is_no_reading():
    text = wide([f"{hour}:00" for hour in range(24)], ("2024-01-13", [1] * 24))
    assert shown(text + "\n" + "," * 26 + "24", "total") == [("24000",)]


def test_numbered_intervals_divide_the_day():
    names = [f"KWH_INTERVAL_{number}" for number in range(1, 51)]
    text = wide(names, ("2024-01-13", [1] * 48 + [0, ""]))
    assert shown(text, "count", "total", "end") == [(48, "48000", at(2024, 1, 14))]
    autumn = wide(names, ("2024-11-03", [1] * 50))
    assert shown(autumn, "count", "start", "end") == [(50, at(2024, 11, 3), at(2024, 11, 4))]
    assert "hour 25 of a day of 24" in refusal(wide(names, ("2024-11-04", [1] * 50)), tz=ZONE)


@pytest.mark.parametrize("count", [2, 40])  # long runs of readings take a faster path
def test_blocks_that_state_their_own_unit(count):
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{900 * n}</start></timePeriod><readingQuality>"
        f"{('ACTUAL', 'ESTIMATED')[n % 2]}</readingQuality><value>0.5</value></IntervalReading>"
        for n in range(count)
    )
    blocks = "".join(
        f"<IntervalBlock><interval><servicePointId>{point}</servicePointId><unitOfMeasure>{unit}"
        f"</unitOfMeasure><secondsPerInterval>900</secondsPerInterval></interval>{readings}"
        "</IntervalBlock>"
        for point, unit in (("61", "kWH"), ("62", "CCF"))
    )
    text = f"<entry><content>{blocks}</content></entry>"
    assert shown(text, "usage_point", "unit", "total", "end") == [
        ("61", "Wh", str(500 * count), 900 * count),
        ("62", "ft3", str(50 * count), 900 * count),
    ]
    found = decoded(text)[0].usage_points[0].meter_readings[0].readings
    assert [found.tags[tag][0] for tag in found.tag] == [(0,), (codes.ESTIMATED,)] * (count // 2)


@pytest.mark.parametrize(
    ("spellings", "plain"),
    [
        (("K Wh", "kW-hr", "kW·h", "kilo-watt hours", "Kilowatt Hrs", "KWHR"), ("kWh", 2)),
        (("M Wh", "mega watt hours", "MWH"), ("kWh", 2_000)),
        (("mWh",), ("Wh", "0.002")),
        (("W h", "watt-hrs"), ("Wh", 2)),
        (("1,000 gallons", "thousands of gallons", "gal x 1000", "K Gal"), ("gal", 2_000)),
        (("100 cubic feet", "Hundred Cubic Feet", "cu. ft. in hundreds", "CF x100"), ("cf", 200)),
        (("first 1,000 gallons", "meter 7 100 gallons"), ("gal", 2)),
    ],
)
def test_a_unit_keeps_its_size_however_it_is_spelt(spellings, plain):
    def read(unit, value):
        return shown(f'Date,"Usage ({unit})"\n2024-01-13,{value}\n', "unit", "total")

    for spelling in spellings:
        assert read(spelling, 2) == read(*plain), spelling


@pytest.mark.parametrize("unit", ["hundred cubic feet", "1,000 gallons", "gal x 100", "mWh"])
def test_a_column_for_each_hour_has_the_same_units(unit):
    hours = ",".join(f"{hour}:00" for hour in range(24))
    by_hour = f'Date,{hours},"Total ({unit})"\n2024-01-13,{"1," * 24}24\n'
    by_day = f'Date,"Usage ({unit})"\n2024-01-13,24\n'
    assert shown(by_hour, "unit", "total") == shown(by_day, "unit", "total")
