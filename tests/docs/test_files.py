"""The README's commands, and those of the pages that need nothing but files."""

import shutil

import pytest

from tests.docs.pages import blocks, page
from tests.docs.shell import Shell, commands
from tests.support import needs
from wattlet_host import formats

ROWS = "".join(f"{1_700_000_100 + 900 * n},{40 + n % 96}\n" for n in range(16 * 96))


@pytest.fixture
def shell(tmp_path, request):
    (tmp_path / "fridge.csv").write_text("time,watts\n" + ROWS)
    with Shell(tmp_path, quick=request.node.name != "test_the_readme") as running:
        yield running


def test_the_readme(shell):
    demo, test, *others = commands("README.md")
    assert test == "make test" and test in (needs.ROOT / ".ci/run").read_text()
    needs.tool("make")
    # The demo itself is tested in sim/test_demo.py; this is what make would start.
    plan = shell.run(f"cd {needs.ROOT} && {demo.partition('#')[0]} --dry-run && cd {shell.folder}")
    assert "wattlet demo" in plan
    (shell.folder / "fridge.csv").unlink()
    shutil.copytree(needs.ROOT / "docs/examples", shell.folder / "docs/examples")
    assert "753.2 Wh" in [shell.run(command) for command in others][-1]
    assert "docs/dashboard.png" in page("README.md")


@pytest.mark.parametrize("name", ["reliability.md", "forecasting.md"])
def test_pages_that_replay_a_trace(shell, name):
    shutil.copy(shell.folder / "fridge.csv", shell.folder / "house.csv")
    for command in commands(name):
        shell.run(command)
    assert len(list(shell.folder.iterdir())) > 3  # each writes a file


def test_formats(shell, monkeypatch):
    needs.module("pandas")
    monkeypatch.chdir(shell.folder)
    for name in ("download.xml", "a.xml", "usage.xml"):
        formats.write(formats.read("fridge.csv"), name)
    shutil.make_archive("b", "zip", ".", "a.xml")
    (shell.folder / "bill.csv").write_text(
        "Date,Time,Usage (kWh)\n2026-01-13,00:00,1.5\n2026-01-13,01:00,2\n"
    )
    outputs = [shell.run(command) for command in commands("formats.md")]
    assert "value>1500<" in outputs[2] or "value>15<" in outputs[2]
    names = {}
    exec(*blocks("formats.md", "python"), names)
    assert len(names["frame"]) == 16 * 96
