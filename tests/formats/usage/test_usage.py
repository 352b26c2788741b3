"""Registers and mean power as interval energy, and which series are the meter's."""

import json
from pathlib import Path

import pytest

from tests.formats.csv.test_understanding import REGISTER, USED, table
from tests.formats.helpers import JAN_1, decoded, figures, rows
from wattlet_host import formats
from wattlet_host.formats.usage import grid_flows
from wattlet_host.model import totals
from wattlet_host.store import open_store
from wattlet_host.store.imports import Imports

DOWNLOADS = Path(__file__).parents[1] / "csv/downloads"
HOMEWIZARD = (DOWNLOADS / "registers_homewizard.csv", "--tz", "Europe/Amsterdam")
RISES = ["4004", "4121", "5201", "4625"]


def usage(text, **options):
    return decoded(text, tz="UTC", usage=True, **options)


@pytest.mark.parametrize(
    ("reads", "hours", "warning"),
    [
        ([9000, 9002, 9005, 1, 5], [(0, 1, 2), (1, 1, 3), (3, 1, 4)], "each is a gap"),
        ([9000, 9002, 0, 0, 9009, 9010], [(0, 1, 2), (1, 3, 7), (4, 1, 1)], "2 stray reads"),
        (
            [9000, 9002, 99999, 9005, 9006, 9008],
            [(0, 1, 2), (1, 2, 3), (3, 1, 1), (4, 1, 2)],
            "stray",
        ),
        ([9000, 9002, 9001, 9005], [(0, 1, 2), (1, 2, 3)], "1 stray read"),
        ([0, 0, 9000, 9002, 9005], [(2, 1, 2), (3, 1, 3)], "2 stray reads"),
    ],
    ids=["reset", "dropout", "spike", "step back", "zeros first"],
)
def test_a_register_never_gives_negative_or_phantom_use(reads, hours, warning):
    model, warnings = usage(table("Time,Meter reading (Wh)", reads))
    assert rows(model) == [[(JAN_1 + 3600 * at, 3600 * length, wh) for at, length, wh in hours]]
    assert warning in warnings


def test_mean_power_becomes_energy_and_a_peak_does_not():
    model, _ = usage(table("Start,Average (kW),Max (kW)", [1.2, 0.6], [5, 4], minutes=5))
    assert figures(model, "unit", "total") == [("Wh", "150"), ("W", None)]


def test_usage_that_is_given_twice_is_not_doubled():
    powers = [value * 4 for value in USED]
    text = table("Start,Usage (Wh),Register (Wh),Power (W)", USED, REGISTER, powers, minutes=15)
    assert figures(usage(text)[0], "total") == [(str(sum(USED)),), (None,), (None,)]


def flows(header, *columns, **options):
    found = grid_flows(usage(table(f"Start,{header}", *columns), **options)[0])
    return [readings.value.sum() for readings in found]


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("Net (Wh)", [[5, -2, 1]], [6, 2]),
        ("Usage (Wh)", [[5, -2, 1]], [6, 2]),
        ("Import T1 (Wh),Import T2 (Wh),Export (Wh)", [[5, 0, 1], [0, 3, 1], [0, -2, 0]], [10, 2]),
        ("Peak (Wh),Off-peak (Wh),Total (Wh)", [[5, 0, 1], [0, 3, 1], [5, 3, 2]], [10, 0]),
        (
            "Load (Wh),Solar (Wh),From grid (Wh),To grid (Wh)",
            [[9, 1], [5, 4], [4, 0], [0, 3]],
            [4, 3],
        ),
        ("Usage (Wh),Gas (Wh)", [[5, 2], [70, 30]], [7, 0]),
    ],
)
def test_what_the_meter_took_and_gave(header, columns, expected):
    assert flows(header, *columns) == expected


def test_a_choice_of_series_is_left_to_the_user():
    with pytest.raises(formats.FormatError, match="--series NAME"):
        flows("Oven (Wh),Fridge (Wh)", [5, 2], [1, 1])
    assert flows("Oven (Wh),Fridge (Wh)", [5, 2], [1, 1], layout={"series": "fridge*"}) == [2, 0]


def test_the_same_energy_at_two_steps_counts_once():
    model, _ = usage(DOWNLOADS / "two_usage_columns_ameren.csv")
    imported, _ = grid_flows(model)
    assert (len(imported), imported.value.sum()) == (16, 11610)


def shown(wattlet, *arguments):
    return [
        each["total"] for each in json.loads(wattlet("show", "--json", *arguments).stdout)["series"]
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (("--to", "espi"), RISES),
        (("--to", "eui"), [total for rise in RISES for total in (None, rise)]),
        (("--to", "csv"), [None] * 4),
        (("--to", "csv", "--usage"), RISES),
        (("--to", "espi", "--as-read"), [None] * 4),
    ],
)
def test_convert(wattlet, tmp_path, options, expected):
    wattlet("convert", *HOMEWIZARD, "-o", tmp_path / "out", *options)
    assert shown(wattlet, tmp_path / "out") == expected
    assert list(filter(None, shown(wattlet, tmp_path / "out", "--usage"))) == RISES


def test_import_stores_energy_with_its_tariffs_marked(wattlet, tmp_path):
    wattlet("import", *HOMEWIZARD, "--data", tmp_path)
    with open_store(tmp_path) as store:
        model = Imports(store.db).read("provider")
        assert [str(each.total) for each in totals(model)] == RISES
        assert [series.reading_type.tou for _, series in model.series()] == [1, 2, 1, 2]


def test_simulate_keeps_both_flows_of_a_download(wattlet, tmp_path):
    result = wattlet("simulate", *HOMEWIZARD, "-o", tmp_path / "out")
    assert "8,125.0 Wh imported, 9,826.0 Wh exported" in result.stderr


def test_a_known_layouts_usual_unit_is_taken_with_a_warning(wattlet, tmp_path):
    result = wattlet("simulate", DOWNLOADS / "dropped_columns_dsmr.csv", "-o", tmp_path / "out")
    assert "15,665.0 Wh imported, 4,004.0 Wh exported" in result.stderr
    assert "taken to be in kWh" in result.stderr


def test_backtest_takes_a_register_as_it_takes_the_same_trace(wattlet, tmp_path):
    used = USED * 4
    reads = [5000 + sum(used[:hour]) for hour in range(len(used) + 1)]
    (tmp_path / "trace").write_text(table("time,watts", used))
    (tmp_path / "reads").write_text(table("Zeit,Stand", reads))
    options = ("--tz", "UTC")
    assert "--unit kWh" in wattlet("backtest", tmp_path / "reads", *options, status=1).stderr
    scores = wattlet("backtest", tmp_path / "reads", *options, "--unit", "Wh").stdout
    assert scores == wattlet("backtest", tmp_path / "trace", *options).stdout


def test_a_refusal_is_mended_by_its_option_or_by_editing_the_explanation(wattlet, tmp_path):
    (path := tmp_path / "a.csv").write_text(table("Time,Kanal 7", USED))
    given = (path, "--tz", "UTC")
    assert "--column 'Kanal 7=kWh,import,amount'" in wattlet("show", *given, status=1).stderr
    assert shown(wattlet, *given, "--column", "Kanal 7=Wh,import,amount") == [str(sum(USED))]
    assert "the words are" in wattlet("show", *given, "--column", "Kanal 7=big", status=1).stderr
    draft = wattlet("show", *given, "--explain", status=1).stdout
    (layout := tmp_path / "a.toml").write_text(draft.replace('role = "ignore"', 'unit = "Wh"'))
    assert shown(wattlet, *given, "--layout", layout) == [str(sum(USED))]
