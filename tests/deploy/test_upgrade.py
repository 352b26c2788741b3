"""A plug of the last release keeps its journal, registers, relay, calibration and settings.

tests/interop/test_frozen.py does the same for firmware that is frozen in.
"""

from tests.bench import release
from tests.support import needs
from tests.support.board.upgrading import upgrade


def test_after_a_deploy(tmp_path, wattlet):
    upgrade(tmp_path, wattlet)


def test_after_a_mip_install(tmp_path, wattlet):
    def install(board, old):
        root = release.folder() if old else needs.ROOT
        board.mpremote("mip", "install", root / "firmware/package.json")

    upgrade(tmp_path, wattlet, install=install, options=["--settings-only"])
