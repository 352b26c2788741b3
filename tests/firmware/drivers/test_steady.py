"""Sampling allocates nothing, with 63-bit small integers and with an ESP32's 31."""

import json
from pathlib import Path

import pytest

from tests.support import micropython
from tests.support.board import bench

SCRIPT = Path(__file__).with_name("steady.py")
GAINS = ("relay.power_on=on", "meter.voltage_gain=1.07", "meter.current_gain=0.95")
BOARDS = [
    ("sonoff-powr320d", *GAINS),
    ("shelly-1pm-mini-gen3", *GAINS),
    ("shelly-plus-plug-s", *GAINS),
    ("shelly-plus-2pm-v019", *GAINS),
    ("sonoff-thr320d", "relay.power_on=on"),
    ("devkit-pzem004t",),
    ("devkit-sdm630",),
    ("devkit-p1",),
    ("devkit-c1219", "meter.password=open"),
    ("devkit-s0",),
    ("devkit-ina226",),
]


@pytest.fixture
def settings(tmp_path):
    path = tmp_path / "boards.json"
    path.write_text(json.dumps([bench.settings(*board) for board in BOARDS]))
    return path


def test_on_the_unix_port(settings):
    assert micropython.run(SCRIPT, settings).count("steady:") == len(BOARDS)


def test_with_31_bit_integers(settings):
    assert bench.run_32_bit(SCRIPT, settings).count("steady:") == len(BOARDS)
