"""Downloads in real layouts, with made-up values. `downloads/expected.json` has their results."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from tests.formats.helpers import decoded, rows
from wattlet_host.formats.csv import layout, layout_file
from wattlet_host.formats.usage import as_usage
from wattlet_host.model import codes, totals

FOLDER = Path(__file__).with_name("downloads")
CASES = json.loads((FOLDER / "expected.json").read_text())
FLOWS = {"import": "forward", "export": "reverse", "net": "net"}
each_download = pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])


@each_download
def test_it_gives_its_expected_series(case):
    model, _ = decoded(FOLDER / case["file"], tz=case["tz"])
    found = [
        (series, shown, usage)
        for (_, series), shown, usage in zip(
            model.series(), totals(model), totals(as_usage(model, print)), strict=True
        )
        if series.reading_type.default_quality != codes.DERIVED
    ]
    assert len(found) == len(case["expected"])
    for (series, shown, usage), expected in zip(found, case["expected"], strict=True):
        given = shown.to_json()
        assert given["flow"] == FLOWS[expected["flow"]]
        for key in ("unit", "count", "total"):
            assert given[key] == expected[key]
        for key in ("start", "end"):
            assert expected.get(key) in (None, given[key])
        assert (series.reading_type.accumulation == codes.SUMMATION) == ("register" in expected)
        if energy := expected.get("rise") or expected.get("energy_wh"):
            assert usage.total == Decimal(energy)


@each_download
def test_its_explanation_reads_it_the_same_way(case, tmp_path):
    texts = []
    model, _ = decoded(FOLDER / case["file"], tz=case["tz"], explain=texts.append)
    for text in texts:
        (tmp_path / "layout.toml").write_text(text)
        again, _ = decoded(FOLDER / case["file"], tz=case["tz"], layout=tmp_path / "layout.toml")
        assert rows(again) == rows(model)
        assert [s.reading_type for _, s in again.series()] == [
            s.reading_type for _, s in model.series()
        ]


@pytest.mark.parametrize("name", layout.known_names())
def test_a_known_layout_is_one_that_a_user_could_have_written(name):
    known = layout.known(name)
    assert layout_file.load(Path(layout.FOLDER, f"{name}.toml")) == known
    assert known.name
    assert layout.known_for([pattern.replace("*", " ") for pattern in known.match]) == known
