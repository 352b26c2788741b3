"""Cuts the power in every flash write of an update, and of a rollback. It takes some minutes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.board import updating
from tests.support.board.power_cuts import Sweep


@pytest.mark.timeout(3_600)
@pytest.mark.parametrize("label", ["new", "bad"])
def test_a_power_cut_in_every_flash_write(tmp_path, monkeypatch, label):
    updating.be_quick(monkeypatch)
    sweep = Sweep(tmp_path)
    writes, _ = sweep.run(label)
    assert sweep.run(label)[0] == writes, "something else writes too, so a write could be missed"
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda write: sweep.run(label, write), range(1, writes + 2)))
    assert [was_cut for _, was_cut in runs] == [True] * writes + [False]
    print(f"{label}: the power was cut in each of {writes} writes")
