"""A sample, with energy flowing. tests/interop/test_power_cuts.py cuts every write."""

from tests.support.board.power_cuts import Sweep


def test_a_cut_in_an_update_or_a_rollback_leaves_one_version_and_every_reading(tmp_path):
    sweep = Sweep(tmp_path, firmware=True)
    for label, write in (("new", 300), ("bad", 380)):
        assert sweep.run(label, write, watts=1_200)[1]
