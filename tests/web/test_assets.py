import importlib.util
import shutil
import sys
from pathlib import Path

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from wattlet_host.web import assets


@pytest.fixture
def client():
    app = FastAPI()
    app.include_router(assets.router)
    return TestClient(app)


def test_uplot_is_served_without_running_the_package_that_holds_it(client):
    assert "var uPlot" in client.get("/static/uplot.js").text
    assert client.get("/static/uplot.css").headers["content-type"].startswith("text/css")
    assert "youplot" not in sys.modules


def test_a_changed_or_missing_copy_of_uplot_is_not_served(client, tmp_path, monkeypatch, caplog):
    installed = Path(importlib.util.find_spec("youplot").origin).parent
    vendor = shutil.copytree(installed, tmp_path / "youplot") / "vendor"
    monkeypatch.syspath_prepend(tmp_path)
    assert client.get("/static/uplot.js").status_code == 200
    with open(vendor / "uplot.iife.min.js", "a") as script:
        script.write(";")
    (vendor / "uplot.min.css").unlink()
    assert client.get("/static/uplot.js").status_code == 404
    assert client.get("/static/uplot.css").status_code == 404
    assert "charts cannot be drawn" in caplog.text
