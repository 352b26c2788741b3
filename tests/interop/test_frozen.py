"""MicroPython's own build freezes the firmware by its manifest.py, and a plug upgrades to that."""

from tests.bench import board_interpreter, release
from tests.support import needs
from tests.support.board.upgrading import upgrade


def test_a_frozen_plug_keeps_everything_when_it_is_flashed_again(tmp_path, wattlet):
    old, new = (
        {"command": [str(board_interpreter.program(root / "firmware"))]}
        for root in (release.folder(), needs.ROOT)
    )
    assert "lib/" not in upgrade(tmp_path, wattlet, old=old, new=new)
