"""A sample, with energy flowing. tests/interop/test_power_cuts.py cuts every write."""

from tests.support.board.power_cuts import Sweep


def test_a_cut_in_the_loaders_rename_hides_no_other_file(tmp_path):
    sweep = Sweep(tmp_path)
    assert sweep.run("new", 77)[1]  # the second write of the rename of the new folder


def test_a_cut_in_an_update_or_a_rollback_leaves_one_version_and_every_reading(tmp_path):
    sweep = Sweep(tmp_path, firmware=True)
    for label, write in (("new", 360), ("bad", 400)):
        assert sweep.run(label, write, watts=1_200)[1]
