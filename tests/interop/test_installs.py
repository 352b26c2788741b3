"""Upgrades from the last release by MicroPython's own tools: its build's freezing, and `mip`."""

from tests.bench import board_interpreter, release
from tests.support import needs
from tests.support.board.upgrading import upgrade


def test_a_frozen_plug_keeps_everything_when_it_is_flashed_again(tmp_path, wattlet):
    old, new = (
        {"command": [str(board_interpreter.program(root / "firmware"))]}
        for root in (release.folder(), needs.ROOT)
    )
    assert "lib/" not in upgrade(tmp_path, wattlet, old=old, new=new)


def test_after_a_mip_install(tmp_path, wattlet):
    def install(board, old):
        root = release.folder() if old else needs.ROOT
        board.mpremote("mip", "install", root / "firmware/package.json")

    upgrade(tmp_path, wattlet, install=install, options=["--settings-only"])
