"""Each board's real main.py on MicroPython, from an emulated chip to the hub's store."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from tests.support import micropython, needs
from tests.support.board import bench
from tests.support.servers import running_hub, wait_for
from wattlet import codes
from wattlet_host.deploy import boards, bundle, provision
from wattlet_host.sim.board.chips import EMULATORS

NAMES = [name for name in boards.names() if boards.load(name).soc != "linux"]
ESP32S = [(name,) for name in NAMES]
if not needs.CI:  # one board of each chip gets the long test, and the others a short one
    ESP32S = list({boards.load(*b).parts("meter")[0]["chip"]: b for b in ESP32S}.values())
OTHER_CHIPS = [
    ("shelly-plus-1pm", "meter.chip=hlw8012", "meter.divider=2351"),
    ("devkit-ina226", "meter.chip=ina219"),
    ("shelly-plus-2pm-v019", "meter.export=true"),
]
# The trace plays from LEAD_S, with a dropout. After a pause, the chip resets under a steady load.
LEAD_S, DROPOUT_S = 20, (140, 165)  # a longer one would open the relay
TRACE_S = 1_060 if needs.CI else 460
PAUSE_END_S = LEAD_S + TRACE_S + 120
RESET_S, OFF_S, END_S = PAUSE_END_S + 30, PAUSE_END_S + 50, PAUSE_END_S + 180


@pytest.fixture(scope="module")
def hub():
    with running_hub(limited=False) as running:
        yield running


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    needs.module("mpy_cross")
    bundle.build(folder)
    return folder


@pytest.fixture(autouse=True)
def as_on_a_board(monkeypatch, deployed):
    """The files that deploy installs, on the 32-bit MicroPython if that has been built."""
    bits = micropython.BITS
    monkeypatch.setattr(
        micropython, "start", partial(micropython.start, path=[deployed], bits=bits)
    )


def joules(rows, start_s=0, end_s=10**6):
    """Imported and exported by a load that holds each value until the next."""
    totals = [0, 0]
    for (ms, watts), (until, _) in pairwise(rows):
        seconds = min(until / 1000, end_s) - max(ms / 1000, start_s)
        totals[watts < 0] += abs(watts) * max(0, seconds)
    return totals


def load_for(spec, index):
    peak_w = {"runtime": 2000, "ina219": 18, "ina226": 18}.get(spec["chip"], 1500 / (1 + index))
    rows = [[ms + LEAD_S * 1000, watts] for ms, watts in bench.trace(TRACE_S, peak_w)]
    if spec.get("export"):  # the last of it flows the other way, after a rest
        turn = (LEAD_S + TRACE_S - 150) * 1000
        rows = [
            [ms, watts if ms < turn else -watts if ms > turn + 5000 else 0] for ms, watts in rows
        ]
    rows += [[(LEAD_S + TRACE_S) * 1000, 0], [PAUSE_END_S * 1000, peak_w], [OFF_S * 1000, 0]]
    return [[0, 0], *rows], peak_w


@pytest.mark.parametrize("board", ESP32S + OTHER_CHIPS, ids=" ".join)
def test_the_hub_gets_the_energy(board, hub, tmp_path):
    switched = ["relay.power_on=on"] if boards.load(board[0]).parts("relay") else []
    name = f"b{(ESP32S + OTHER_CHIPS).index(board)}"
    settings = bench.settings(*board, *switched, name=name, port=hub.address.port)
    provision.enrol(settings, hub.store)
    specs = settings["board"]["meter"]
    chip = EMULATORS[specs[0]["chip"]](specs[0])
    loads = [load_for(spec, index) for index, spec in enumerate(specs)]
    events = [[ms, "load", w, i] for i, (rows, _) in enumerate(loads) for ms, w in rows]
    drops = specs[0]["chip"] not in ("runtime", "pulse")
    if drops:
        events += [[s * 1000, "chip", "dropped", s == DROPOUT_S[0]] for s in DROPOUT_S]
    if chip.resets:
        events.append([RESET_S * 1000, "reset_chip"])
    if specs[0]["chip"] == "runtime":  # the button switches its load as the trace's heater does
        rows = [[ms, 2000 * (watts > 1000)] for ms, watts in loads[0][0]]
        rows = [[0, 2000], [5000, 0], *(b for a, b in pairwise(rows) if a[1] != b[1])]
        loads = [(rows, 2000)]
        events = [[ms + 200 * up, "level", 0, up] for ms, _ in rows[1:] for up in (0, 1)]
    # Time runs too fast for a hub to answer, so there is Wi-Fi only at the start and the end.
    events += [[15_000, "set", "wifi", False], [(END_S - 60) * 1000, "set", "wifi", True]]

    def delivered():
        printed()
        spans = [hub.store.readings.span(series) for series in hub.store.readings.series(name)]
        end = bench.START_S + END_S - 60
        return spans and all(span and span[1] >= end for span in spans)

    with bench.running_main(tmp_path, settings, events, END_S) as printed:
        wait_for(delivered, timeout=300)
        assert "Traceback" not in printed()

    stored = hub.store.readings.series(name)
    assert len(stored) == sum(1 + spec.get("export", 0) for spec in specs)
    for series in stored:
        spec, (rows, peak_w) = specs[series.position], loads[series.position]
        step_j = 3600 * 10.0 ** (0 if spec.get("input") == "gas" else series.exponent)
        read = hub.store.readings.columns(series)
        at = read.start - bench.START_S
        wanted = joules(rows, 0, PAUSE_END_S)[series.reverse]
        allowed = chip.resolution_j + step_j
        if drops and not chip.counts_unheard:  # unknown, and neither made up nor hidden
            wanted -= joules(rows, *DROPOUT_S)[series.reverse]
            assert read.quality[(at == 120) | (at == 180)].max() & codes.QUESTIONABLE
        if not chip.resolution_j:  # sampled, and a last sample is held for two seconds
            allowed += 2.5 * peak_w if drops else 0.2 * peak_w * len(rows)
        if spec["chip"] == "bl0942":  # the count in progress when the flow turns
            allowed += chip.resolution_j
        assert abs(read.value[at < PAUSE_END_S].sum() * step_j - wanted) <= allowed

        # A reset costs at most the energy since the read before it, and until the one after.
        after = read.value[at >= PAUSE_END_S].sum() * step_j
        lost = joules(rows, PAUSE_END_S)[series.reverse] - after
        assert -allowed <= lost <= allowed + 2.5 * peak_w * chip.resets
        if chip.resets and chip.resolution_j and spec.get("input") != "gas":
            assert read.quality[at == PAUSE_END_S][0] & codes.QUESTIONABLE
        if spec["chip"] == "runtime":
            assert np.all(read.quality & codes.DERIVED)
        elif spec.get("input") != "gas":  # a wrap is no cause for doubt
            assert not read.quality[(at == 60) | ((at >= 240) & (at < PAUSE_END_S))].any()


@pytest.mark.parametrize("name", [name for name in NAMES if needs.CI or (name,) not in ESP32S])
def test_a_steady_minute_reaches_the_hub(name, hub, tmp_path):
    switched = ["relay.power_on=on"] if boards.load(name).parts("relay") else []
    settings = bench.settings(name, *switched, name=name, port=hub.address.port)
    provision.enrol(settings, hub.store)
    spec = settings["board"]["meter"][0]
    watts = load_for(spec, 0)[1]

    def second_minute():
        printed()
        for series in hub.store.readings.series(name):
            read = hub.store.readings.columns(series)
            if (series.position, series.reverse) == (0, False):
                values = read.value[read.start == bench.START_S + 60]
                return list(values * 3600 * 10.0**series.exponent)

    with bench.running_main(tmp_path, settings, [[0, "load", watts]], 20) as printed:
        (got,) = wait_for(second_minute)
        assert "Traceback" not in printed()
    step_j = EMULATORS[spec["chip"]](spec).resolution_j
    assert got == pytest.approx(watts * 60, abs=2 * step_j + 2 * watts + 360)
