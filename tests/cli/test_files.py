import json
import os
import subprocess
import sys
from decimal import Decimal

import pytest

import wattlet_host
from tests.formats.helpers import JAN_1, one_series, quarter_hours
from tests.support import needs
from wattlet_host import formats
from wattlet_host.cli.common import options, reading


@pytest.fixture
def usage(tmp_path):
    model = one_series(quarter_hours(96, cost=True), multiplier=-1, currency=840)
    model.usage_points[0].name = "[red]Shed\x9b2J"
    formats.write(model, tmp_path / "usage.xml")
    return tmp_path / "usage.xml"


def test_show_json(wattlet, usage):
    assert json.loads(wattlet("show", usage, "--json").stdout) == {
        "series": [
            {
                "usage_point": "[red]Shed\x9b2J",
                "name": "s",
                "unit": "Wh",
                "flow": "forward",
                "count": 96,
                "total": "3192",
                "cost": "40.2",
                "start": JAN_1,
                "end": JAN_1 + 86400,
                "forecast": False,
            }
        ]
    }


def test_show_prints_names_as_text_with_a_sparkline(wattlet, usage):
    shown = wattlet("show", usage, "--tz", "Asia/Tokyo").stdout
    for part in ("[red]Shed\ufffd2J", "3.192 kWh", "40.20 USD", "2024-01-01 09:00", "▁▂", "▇█"):
        assert part in shown


@pytest.mark.parametrize("name", options.FORMATS)
def test_convert_then_validate_and_show(wattlet, usage, tmp_path, name):
    result = wattlet("convert", usage, "-o", tmp_path / "out", "--to", name)
    assert result.stdout == ""
    assert ("Reading.cost" in result.stderr) == (name in ("openade", "sep2", "cmep"))
    assert (
        f"valid {formats.FORMATS[name].title}, with 96"
        in wattlet("validate", tmp_path / "out").stdout
    )
    assert '"total": "3192"' in wattlet("show", tmp_path / "out", "--json").stdout


def test_a_name_that_promises_another_format_is_warned_of(wattlet, usage, tmp_path):
    assert "--to csv" in wattlet("convert", usage, "-o", tmp_path / "a.CSV.gz").stderr
    assert "--to" not in wattlet("convert", usage, "-o", tmp_path / "a.csv", "--to", "eui").stderr
    assert "--to" not in wattlet("convert", usage, "-o", tmp_path / "csv.eui.xml").stderr


def test_convert_in_a_pipe(wattlet, usage):
    table = wattlet("convert", "-", "-o", "-", "--to", "csv", input=usage.read_bytes()).stdout
    assert len(table.splitlines()) == 97
    assert "valid CSV" in wattlet("validate", "-", input=table).stdout


def test_convert_to_batches(wattlet, usage, tmp_path):
    wattlet("convert", usage, "-o", tmp_path / "b.zip", "--to", "openade", "--batch-size", 50)
    assert wattlet("validate", tmp_path / "b.zip").stdout.count("valid OpenADE") == 3
    assert (
        "only OpenADE" in wattlet("convert", usage, "-o", "-", "--batch-size", 5, status=1).stderr
    )


def test_bad_input_gives_one_sentence_and_no_file(wattlet, usage, tmp_path):
    usage.write_bytes(usage.read_bytes()[:5000])
    for command in (["convert", "-o", tmp_path / "out"], ["show"], ["validate"]):
        for path, cause in (
            (usage, "cut off"),
            (tmp_path / "no", "No such file"),
            (tmp_path, "directory"),
        ):
            result = wattlet(*command, path, status=1)
            assert (result.stdout, result.stderr.count("\n")) == ("", 1)
            assert str(path) in result.stderr
            assert cause in result.stderr
    assert os.listdir(tmp_path) == ["usage.xml"]


def test_validate_lists_faults(wattlet, usage):
    usage.write_bytes(usage.read_bytes().replace(b"forward", b"sideways"))
    assert "line 13: schema" in wattlet("validate", usage, status=1).stdout


def test_long_work_shows_progress_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(reading, "_QUIET_S", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with reading.progress("Reading") as advance:
        advance(5_000_000)
    shown = capsys.readouterr()
    assert (shown.out, "Reading" in shown.err) == ("", True)


def test_the_python_api(usage):
    needs.module("pandas")
    model = wattlet_host.read(usage)
    frame = wattlet_host.to_dataframe(model)
    assert (len(frame), frame.value.sum(), frame.unit[0]) == (96, pytest.approx(3192), "Wh")
    assert frame.start[1].isoformat() == "2024-01-01T00:15:00+00:00"
    assert wattlet_host.to_dataframe(model, exact=True).cost.sum() == Decimal("40.2")
    with pytest.warns(wattlet_host.FormatWarning, match="cannot hold"):
        wattlet_host.write(model, usage, "cmep")
    model.usage_points.clear()
    assert list(wattlet_host.to_dataframe(model).columns) == list(frame.columns)


def test_importing_the_command_imports_no_translator():
    code = "import sys, wattlet_host.cli; sys.exit('numpy' in sys.modules or 'lxml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
