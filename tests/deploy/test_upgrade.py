"""A plug of the last release keeps its journal, registers, relay, calibration and settings.

tests/interop/test_installs.py does the same for frozen firmware and for `mip`.
"""

from tests.support.board.upgrading import upgrade


def test_after_a_deploy(tmp_path, wattlet):
    upgrade(tmp_path, wattlet)
