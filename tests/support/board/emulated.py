"""The emulated board of `wattlet emulate`, set up for tests."""

import subprocess
import sys

from tests.bench import release
from tests.support import micropython, needs
from tests.support.servers import wait_for
from wattlet_host.deploy import boards
from wattlet_host.sim.board.emulator import Emulator


def wiring(name, *changes):
    if any(meter["chip"] == "runtime" for meter in boards.load(name).parts("meter")):
        changes = ("meter.rated_w=2000", *changes)
    return boards.load(name, changes).for_device()


def last_release(*arguments):
    """Its `wattlet` command. Its firmware needs a board that is not `strict`."""
    command = [sys.executable, "-m", "wattlet_host", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **release.options())
    assert done.returncode == 0, done.stderr
    return done


class Board(Emulator):
    """Its flash is in `folder`. It has 1200 W on its first meter, and runs at ten times speed."""

    def __init__(self, folder, name="athom-plug-v3", *changes, bits=64, **options):
        needs.module("mpremote")
        table = wiring(name, *changes)
        loads = [1200] + [0] * (len(table["meter"]) - 1)
        usual = {"speed": 10, "loads": loads, "command": [str(micropython.interpreter(bits))]}
        super().__init__(table, folder / "flash.img", **usual | options)

    def mpremote(self, *commands):
        command = [sys.executable, "-m", "mpremote", "connect", self.port, *map(str, commands)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def wait_to_print(self, text, times=1):
        def printed():
            assert not self.failure, self.console
            return self.console.count(text.encode()) >= times

        wait_for(printed)
