"""Each way in which a table's words mislead, in shapes other than those of `downloads/`."""

import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import accumulate

import pytest

from tests.formats.helpers import JAN_1, decoded, figures, refusal, rows

_random = random.Random(14)
USED = [_random.randrange(100, 900) for _ in range(96)]
REGISTER = list(accumulate(USED, initial=4_100_000))


def table(header, *columns, first=0, minutes=60, form="%Y-%m-%d %H:%M", separator=","):
    start = datetime.fromtimestamp(JAN_1, UTC)
    lines = [
        separator.join([f"{start + timedelta(minutes=minutes * (first + n)):{form}}", *map(str, r)])
        for n, r in enumerate(zip(*columns, strict=False))
    ]
    return "\n".join([header, *lines])


def shown(text, *keys, **options):
    return figures(decoded(text, tz="UTC", **options)[0], *keys)


def test_every_column_is_read_or_named():
    text = table(
        "Time,Usage (kWh),Outside (°C),Widgets,Remark,Empty", USED, USED, USED, "xy", ["", ""]
    )
    assert "'Outside (°C)', 'Widgets', 'Remark', 'Empty' are not read" in decoded(text, tz="UTC")[1]
    assert "'volts' is not read" in decoded("time,watts,volts\n0,1,230\n60,2,231")[1]


def test_a_section_that_is_not_read_is_named():
    text = table("Time,Wh", USED) + "\n" + table("Day,Rain", USED[:5], minutes=1440)
    assert "section of 5 rows with 'Day', 'Rain' is not read" in decoded(text, tz="UTC")[1]


def test_like_names_are_never_merged():
    text = table("Time,Usage (Wh),Usage (Wh)", [1, 5, 2], [7, 3, 9])
    assert shown(text, "name", "total") == [("Usage (Wh)", "8"), ("Usage (Wh) (2)", "19")]


def test_tables_side_by_side_keep_their_own_times():
    days = ["2024-01-01 00:00,10", "2024-01-02 00:00,20", ",", ","]
    text = table("From,Wh,From,Wh", [1, 4, 2, 3], days)
    assert shown(text, "total", "end") == [("10", JAN_1 + 4 * 3600), ("30", JAN_1 + 2 * 86400)]


@pytest.mark.parametrize("order", ["ien", "nei", "eni", "ie", "ei"])
def test_like_sections_get_their_flows_from_their_values(order):
    values = {"i": [5, 1, 7], "e": [-2, -4, 0], "n": [3, -3, 7]}
    text = "\n".join(table("Time,Usage (Wh)", values[letter]) for letter in order)
    expected = {"i": ("forward", "13"), "e": ("reverse", "-6"), "n": ("net", "7")}
    assert shown(text, "flow", "total") == [expected[letter] for letter in order]


def test_like_sections_that_show_no_flow_are_told_apart_by_the_user():
    text = table("Time,Wh", [5, 1, 7]) + "\n" + table("Time,Wh", [2, 4, 0])
    assert "--column 'Wh=import' --column 'Wh (2)=export'" in refusal(text, tz="UTC")
    layout = {"column": [{"name": "Wh (2)", "flow": "export"}]}
    assert shown(text, "flow", "total", layout=layout) == [("forward", "13"), ("reverse", "6")]


def test_a_row_that_is_the_total_of_others_is_not_added():
    text = "From,To,Wh\n2024-01-01 00:00,2024-01-01 03:00,9\n" + "\n".join(
        f"2024-01-01 0{hour}:00,2024-01-01 0{hour + 1}:00,{value}"
        for hour, value in enumerate((4, 2, 3))
    )
    assert shown(text, "count", "total") == [(3, "9")]


@pytest.mark.parametrize(
    "values",
    [
        REGISTER[:6],
        [value - REGISTER[0] for value in REGISTER],
        [*REGISTER[:40], *(value - REGISTER[40] for value in REGISTER[40:])],
        [sum(USED[n - n % 24 : n + 1]) for n in range(96)],
        [-value for value in REGISTER],
    ],
    ids=["short", "from zero", "new meter", "reset daily", "downwards"],
)
def test_a_register_is_known_by_its_values(values):
    assert shown(table("Time,Consumption (Wh)", values), "total") == [(None,)]


def test_a_register_that_stands_still_is_known_by_its_neighbour():
    text = table("Time,T1 (Wh),T2 (Wh)", REGISTER, [2_900_000] * 96)
    assert shown(text, "total") == [(None,), (None,)]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Meter reading (Wh)", USED),
        ("Wh", [10_000 + value % 9 for value in USED]),
        ("Wh", [500 + 50 * (n // 2 % 12) + n % 7 // 6 for n in range(96)]),
    ],
    ids=["named like one", "steady", "a load that climbs all day"],
)
def test_amounts_are_no_register(name, values):
    assert shown(table(f"Time,{name}", values), "total") == [(str(sum(values)),)]


def test_a_short_rise_is_refused_until_the_user_says():
    text = table("Time,Wh", sorted(USED[:9]))
    assert "--column 'Wh=register'" in refusal(text, tz="UTC")
    assert shown(text, "total", layout={"kind": "amount"}) == [(str(sum(USED[:9])),)]
    assert shown(text, "total", layout={"kind": "register"}) == [(None,)]


def test_a_days_total_shows_that_its_columns_are_power():
    header = ",".join(f"{n // 2}:{n % 2 * 30:02}" for n in range(48))
    text = (
        f"Date,{header},Total kWh\n2024-01-01,{','.join(map(str, USED[:48]))},{sum(USED[:48]) / 2}"
    )
    assert shown(text, "unit", "total", usage=True) == [("Wh", str(sum(USED[:48]) * 500))]


def test_two_units_for_one_column_are_refused():
    text = table("Time,Usage (kWh),Unit", [1, 2], ["kW", "kW"])
    assert "--column 'Usage (kWh)=kW'" in refusal(text, tz="UTC")


def test_a_unit_may_be_in_each_cell():
    text = table("Time,House", ["950 Wh", "1.2 kWh", "-", "80Wh"])
    assert shown(text, "unit", "total") == [("Wh", "2230")]
    assert "differ in what they measure" in refusal(table("Time,A", ["1 W", "2 Wh"]), tz="UTC")


def test_times_that_run_up_to_midnight_are_ends():
    text = table("Time,Wh", USED, first=1, minutes=15)
    closing = text.replace("2024-01-02 00:00", "2024-01-01 00:00")
    for spelling in (text, closing, closing.replace("01 00:00", "01 24:00")):
        assert shown(spelling, "start", "end") == [(JAN_1, JAN_1 + 86400)]


def test_a_register_shows_that_the_amounts_beside_it_end_at_their_times():
    text = table("Time,Counter (Wh),Usage (Wh)", REGISTER[1:12], USED, first=8)
    assert shown(text, "start")[1] == (JAN_1 + 7 * 3600,)


def test_times_that_may_be_either_are_refused_until_the_user_says():
    text = table("Time,kW", USED[:20], first=1, minutes=15)
    assert "--stamps end" in refusal(text, tz="UTC")
    assert shown(text, "start", layout={"stamps": "end"}) == [(JAN_1,)]
    assert shown(text, "start", layout={"stamps": "start"}) == [(JAN_1 + 900,)]


def test_a_change_of_step_is_followed():
    text = table("Time,kW", [4] * 24) + table("", [4] * 96, first=96, minutes=15)
    assert shown(text, "total", usage=True) == [("192000",)]


@pytest.mark.parametrize(
    ("header", "columns", "total"),
    [
        ("Zeit;Wh", [["2.974", "941"]], "3915"),
        ("Zeit;Wh;Kosten", [["2.974", "1.122"], ["1,30", "2"]], "4096"),
        ("Zeit;Wh", [["2.974", "0.941"]], "3.915"),
        ("Zeit;Wh", [["2.974", "1200"]], "1202.974"),
        ("Zeit;Wh", [["1.002.974", "1.122"]], "1004096"),
        ("Zeit;Wh;Cost", [["2,974", "1,122"], ["1.30", "2"]], "4096"),
    ],
)
def test_other_numbers_show_the_decimal_mark(header, columns, total):
    assert shown(table(header, *columns, separator=";"), "total") == [(total,)]


def test_a_mark_that_nothing_shows_is_refused_until_the_user_says():
    text = table("Zeit;Wh", ["2.974", "1.122"], separator=";")
    assert "--decimal comma" in refusal(text, tz="UTC")
    assert shown(text, "total", layout={"decimal": "comma"}) == [("4096",)]
    assert shown(text, "total", layout={"decimal": "point"}) == [("4.096",)]


def test_thousands_in_the_tidy_table():
    row = "s;2024-01-01T0{}:00:00Z;2024-01-01T0{}:00:00Z;{};Wh;{}\n"
    text = "series_id;start;end;value;unit;cost\n" + row.format(0, 1, "2.974", "1,30")
    assert shown(text + row.format(1, 2, "1.122", "0,09"), "total") == [("4096",)]


def test_what_may_be_generation_is_not_taken_for_import():
    sun = [value * (7 < n % 24 < 18) for n, value in enumerate(USED)]
    assert "--column 'Roof (Wh)=export'" in refusal(table("Time,Roof (Wh)", sun), tz="UTC")
    assert "=export'" in refusal(table("Amser,Mewn (Wh),Allan (Wh)", USED, USED), tz="UTC")


def test_a_layout_reads_a_table_in_any_language(tmp_path):
    text = table("Amser;Mewn;Allan", USED[:4], REGISTER, form="%Hh%M %j/%Y", separator=";", first=1)
    assert "'Amser', 'Mewn', 'Allan'" in (message := refusal(text, tz="UTC"))
    assert "--time-format" in message
    (path := tmp_path / "dwr.toml").write_text(
        'time = "Amser"\ntime_format = "%Hh%M %j/%Y"\nstamps = "end"\nunit = "Wh"\n'
        '[[column]]\nname = "mewn"\nflow = "import"\nkind = "amount"\n'
        '[[column]]\nname = "#3"\nflow = "export"\nkind = "register"\n'
    )
    assert shown(text, "flow", "total", "start", layout=path, usage=True) == [
        ("forward", str(sum(USED[:4])), JAN_1),
        ("reverse", str(sum(USED[:3])), JAN_1 + 3600),
    ]


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"stamp": "end"}, "did you mean stamps"),
        ({"unit": "furlongs"}, "must be such as kWh"),
        ({"time": "Hour"}, "must be among 'Time', 'Wh'"),
        ({"column": [{"name": "kWh", "flow": "export"}]}, "there are 'Time', 'Wh'"),
        ({"column": [{"name": "Wh", "kind": "power"}]}, "cannot be of the kind power"),
        ({"series": "Gas"}, "no series is named 'Gas'"),
        ("homewizzard-p1", "did you mean homewizard-p1"),
    ],
)
def test_a_mistake_in_a_layout_is_named(layout, cause):
    assert cause in refusal(table("Time,Wh", USED), tz="UTC", layout=layout)


@pytest.mark.parametrize(
    "text",
    [
        "Date and time;Wh\n01.01.2024;\n00:00;5\n01:00;2\n02:00;7",
        "Date,Time,Wh\n2024-01-01,00:00,5\n,01:00,2\n,02:00,7",
        "Year,Month,Day,Hour,Wh\n2024,1,1,0,5\n2024,1,1,1,2\n2024,1,1,2,7",
        "Datum;Tid;Wh\n2024-01-01;00-01;5\n2024-01-01;01-02;2\n2024-01-01;02-03;7",
        "Sensor,Unit,2024-01-01 00:00,2024-01-01 01:00,2024-01-01 02:00\nShed,Wh,5,2,7",
        ",Power\nTime,Usage\n,[Wh]\n2024年1月1日 0:00,5\n2024年1月1日 1:00,2\n2024年1月1日 2:00,7",
    ],
)
def test_other_arrangements(text):
    expected = [(JAN_1 + 3600 * hour, 3600, Decimal(n)) for hour, n in enumerate((5, 2, 7))]
    assert rows(decoded(text, tz="UTC")[0]) == [expected]


def test_a_day_in_each_row_with_no_header():
    text = "\n".join(f"2024-01-0{day},{','.join(map(str, USED[:48]))}" for day in range(1, 6))
    assert "--step 30min" in refusal(text, tz="UTC")
    assert shown(text, "count", "start", layout={"step": "30min"}) == [(240, JAN_1)]


@pytest.mark.parametrize(
    "odd", ["2024-01-02 03:00,oops", "2024-02-30 03:00,5", "2024-01-02 3:00,1,5"]
)
def test_one_odd_row_is_skipped_and_named(odd):
    lines = table("Start,Wh", USED).splitlines()
    lines[28] = odd
    model, warnings = decoded("\n".join(lines), tz="UTC")
    assert figures(model, "total") == [(str(sum(USED) - USED[27]),)]
    assert "line 29" in warnings


def test_rows_that_nothing_tells_apart_are_refused():
    text = table("Date,Slot no,Wh", [1, 2, 3, 4] * 6, USED, form="%Y-%m-%d", minutes=360)
    assert "--step" in refusal(text, tz="UTC")
    assert "--time" in refusal(table("Date,Wh", USED, form="%Y-%m-%d"), tz="UTC")
