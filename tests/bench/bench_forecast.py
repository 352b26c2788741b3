"""The forecaster's accuracy on measured loads, alone and summed by building, and its cost.

The comparison favours us. Our features were chosen on the same series that are scored here, and
LightGBM was not tuned. Its scores were recorded once, and are read from the data's manifest.
"""

import functools
import json
import os
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.bench.figures import Figure
from tests.support import forecast_replay, micropython, needs
from wattlet.forecast.model import Model
from wattlet_host.facility.projection.backtest import WARM_UP_DAYS, backtest
from wattlet_host.facility.projection.band import HISTORY_S, Past, band
from wattlet_host.facility.projection.building import total
from wattlet_host.formats import read_trace
from wattlet_host.formats.common.zones import posix_rule

REPLAY = needs.ROOT / "tests/support/forecast_replay.py"
BAND_EVERY = 3  # issues; coprime to the four of a day, so that each hour of issue is checked


@functools.cache
def backtests():
    """Each long series' entry in the manifest, and its backtest."""
    listed = json.loads(needs.shared("data/loads/manifest.json").read_text())
    with warnings.catch_warnings(action="ignore"):  # some files have a column of temperatures
        return [
            (entry, backtest(read_trace(needs.shared("data/loads/" + file)), entry["time_zone"]))
            for entry in listed
            if (file := entry["file"]).startswith("long/")
        ]


def buildings():
    """The sum of each building that has several series."""
    found = defaultdict(list)
    for entry, result in backtests():
        found[entry["building"]].append(result)
    return {name: total(parts) for name, parts in found.items() if len(parts) > 1}


def figures():
    scores = [result.scores() for _, result in backtests()]
    yield from devices(scores, [entry["baselines"]["lightgbm"] for entry, _ in backtests()])
    yield from facilities(list(buildings().values()))
    chiller = next(result for entry, result in backtests() if entry["building"] == "campus")
    yield from cost(chiller, posix_rule("Europe/Rome"))


def devices(scores, peers):
    for field, limit in (("day_ahead", 0.683), ("first_hour", 0.53)):
        yield Figure(
            f"forecast {field.replace('_', ' ')}, {len(scores)} series, none held out",
            geometric([getattr(score, field) for score in scores]),
            "of yesterday's error",
            at_most=limit,
            beside=f"untuned LightGBM {geometric([peer[field] for peer in peers]):.3f}",
        )
    yield Figure("forecast day ahead, worst series", max(s.day_ahead for s in scores), at_most=1)
    bias = 100 * np.median([abs(score.bias) for score in scores])
    yield Figure("forecast median absolute bias", bias, "%", at_most=2)


def facilities(totals):
    yield Figure(
        f"summed forecast day ahead, {len(totals)} buildings",
        geometric([result.scores().day_ahead for result in totals]),
        "of yesterday's error",
        at_most=0.646,
    )
    covered = [100 * coverage(result) for result in totals]
    for name, pick in (("mean", np.mean), ("lowest", min), ("highest", max)):
        yield Figure(
            f"80% band covers, {name} of buildings", pick(covered), "%", at_least=75, at_most=85
        )


def cost(result, rule):
    """A year of quarter hours, issuing whenever the forecaster asks to."""
    known = np.flatnonzero(np.isfinite(result.measured))
    minutes = (result.first + known * result.step_s) // 60
    steps = np.round(result.measured[known] * result.step_s / 360).astype(int)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.txt"
        np.savetxt(path, np.column_stack([minutes, steps]), fmt="%d")
        before = os.times().children_user
        theirs = [json.loads(line) for line in micropython.run(REPLAY, path, rule).splitlines()]
        micropython_s = os.times().children_user - before
        before = time.process_time()
        ours = list(forecast_replay.replay(path, rule))
        cpython_s = time.process_time() - before
    beside = f"CPython {cpython_s:.1f} s"
    yield Figure("forecasting a year on MicroPython", micropython_s, "s of CPU", beside=beside)
    yield Figure("projections issued a day", len(ours) / (len(known) / 96))
    ours, theirs = np.array(ours), np.array(theirs)
    apart = np.abs(ours - theirs)[:, 1:].max() / np.abs(ours[:, 1:]).max()
    yield Figure(
        "MicroPython's projections differ from CPython's by", apart, "of the peak", at_most=1e-4
    )
    size = sum(path.stat().st_size for path in micropython.compiled().glob("wattlet/forecast/*"))
    yield Figure("forecaster bytecode", size, "B")
    yield Figure("forecaster state", 4 * len(Model(96).state), "B", at_most=4096)


def coverage(result):
    """The share of outcomes inside a band that was drawn from earlier ones alone."""
    starts, outcomes = result.starts, result.outcomes()
    issued = np.broadcast_to(result.issued[:, None], starts.shape)
    inside = count = 0
    for row in range(4 * WARM_UP_DAYS, len(starts), BAND_EVERY):
        now, known = result.issued[row], np.isfinite(outcomes[row])
        if known.any():
            rows = slice(np.searchsorted(result.issued, now - HISTORY_S), row)
            ended = np.where(starts[rows] + result.step_s <= now, outcomes[rows], np.nan)
            past = Past(
                *(a.ravel() for a in (issued[rows], starts[rows], result.projected[rows], ended))
            )
            low, high = band(past, now, starts[row], result.projected[row])
            inside += ((low <= outcomes[row]) & (outcomes[row] <= high)).sum()
            count += known.sum()
    return inside / count


def geometric(values):
    return float(np.exp(np.log(values).mean()))
