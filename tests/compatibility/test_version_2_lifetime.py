"""Checkpoints with a meter's own counts, and a gap that still waits for the time."""

from pathlib import Path

from tests.firmware.portable.kit import START, MemoryFiles
from tests.firmware.portable.test_lifetime import House

SAVED = Path(__file__).with_name("2") / "lifetime"


def test_the_gap_and_the_time_since_are_both_filled():
    files = MemoryFiles()
    for path in SAVED.glob("*/*"):
        files.data[f"{path.parent.name}/{path.name}"] = path.read_bytes()
    house = House(files=files, now=START + 6_000)
    house.identity = 77
    assert len(house.assert_lost_nothing().readings) == 7
