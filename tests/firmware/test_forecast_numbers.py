"""The forecaster on other arithmetic: MicroPython's, and single precision as on an ESP32."""

import json

import numpy as np
import pytest

from tests.support import forecast_replay, micropython
from wattlet.forecast import model, sizes


def load(days):
    """A daily wave, with noise and bursts, between about 0 and 3."""
    random, slots = np.random.default_rng(5), np.arange(days * 96)
    bursts = np.convolve(random.random(len(slots)) < 0.02, [1, 0.2, 0.8], "same")
    return 1 + 0.6 * np.sin(slots * np.pi / 48) + 0.3 * random.random(len(slots)) + bursts


def test_micropython_projects_what_cpython_does(tmp_path):
    minutes = forecast_replay.MONDAY + 75 * 1440 + 15 * np.arange(12 * 96)  # the clocks change
    rows = np.delete(np.column_stack([minutes, 900 * load(12) - 800]), np.s_[300:340], axis=0)
    np.savetxt(path := tmp_path / "series.txt", rows, fmt="%d")
    zone = "CET-1CEST,M3.5.0,M10.5.0/3"
    theirs = micropython.run(forecast_replay.__file__, path, zone).splitlines()
    ours = list(forecast_replay.replay(path, zone))
    assert len(ours) > 90
    np.testing.assert_allclose([json.loads(line) for line in theirs], ours, rtol=0, atol=0.011)


@pytest.mark.parametrize(("base", "scale"), [(0, 1), (0, 1e8), (5e6, 5e4), (0, 0)])
def test_single_precision_is_enough(monkeypatch, base, scale):
    def project(kind):
        forecaster, projected = model.Model(96), np.zeros(96, dtype=kind)
        for slot, watts in enumerate((base + scale * load(20)).astype(kind)):
            forecaster.learn(slot, watts, 0)
        forecaster.project(20 * 96, 1, projected)
        return projected

    double = project(float)
    # Scalars from a numpy array keep its precision through every sum and product.
    monkeypatch.setattr(sizes, "array", lambda _, values: np.array(values, dtype=np.float32))
    monkeypatch.setattr(model, "memoryview", lambda values: values, raising=False)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        single = project(np.float32)
    np.testing.assert_allclose(single, double, rtol=0, atol=scale / 200)
