"""wattlet as a new user gets it: installed with no extras, away from the checkout."""

import json
import os
import subprocess
import sys
import venv

import pytest

from tests.support import needs


def run(*command, **options):
    unset = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")  # or each command would compile numpy again
    environment = {k: v for k, v in os.environ.items() if k not in unset}
    return subprocess.run(command, capture_output=True, text=True, env=environment, **options)


def wheel(folder):
    built = run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, needs.ROOT)
    assert built.returncode == 0, built.stderr
    return next(folder.glob("*.whl"))  # built from the source archive, so that is whole too


def git_url(folder):
    needs.tool("git")
    if not (needs.ROOT / ".git").exists():
        needs.missing("a git checkout")
    return f"git+{needs.ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url] if needs.CI else [wheel])
def test_the_demo_runs_from_a_bare_installation(source, tmp_path):
    venv.create(tmp_path / "env")
    python, wattlet = (tmp_path / "env/bin" / name for name in ("python", "wattlet"))
    pip = (sys.executable, "-m", "pip", "--python", python)
    installed = run(*pip, "install", "--no-compile", source(tmp_path))
    assert installed.returncode == 0, installed.stderr

    demo = run(wattlet, "demo", "--once", "--data", "out", cwd=tmp_path)
    assert demo.returncode == 0 and "Heat pump" in demo.stdout, demo.stderr
    for name in ("usage.eui.xml", "usage.espi.xml"):
        assert run(wattlet, "validate", name, cwd=tmp_path / "out").returncode == 0
        series = json.loads(run(wattlet, "show", "--json", name, cwd=tmp_path / "out").stdout)[
            "series"
        ]
        assert sum(each["count"] > 2_000 for each in series) > 9
        assert ("Demo building", True) in [(s["usage_point"], s["forecast"]) for s in series]
    assert "UsageSummary" in (tmp_path / "out/usage.eui.xml").read_text()

    assert "shelly" in run(wattlet, "boards", cwd=tmp_path).stdout.lower()
    lacking = run(wattlet, "export", "-o", "-", "--db", "postgresql://localhost/x", cwd=tmp_path)
    assert lacking.returncode == 1 and "pip install 'wattlet[postgres]'" in lacking.stderr
