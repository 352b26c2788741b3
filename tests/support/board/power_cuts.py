"""Cuts an emulated board's power in one flash write of an update, or of its rollback.

The update replaces the settings and a file of code, removes a file, and adds a folder. At each
start the board prints what it has of all four, so a mixture of two versions would show. Every run
begins with the same flash, which holds readings that no hub has had. With no load and long
intervals, nothing but the update writes, so the nth write is the same one in every run.

The files are a maker's, unless `firmware` is asked for. The loader treats both alike, but the index
of the firmware alone takes two hundred writes.
"""

import json
import re
import shutil
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

from tests.support.board import updating
from tests.support.board.emulated import Board
from tests.support.servers import running_hub, wait_for
from wattlet import codes
from wattlet_host.deploy import layout
from wattlet_host.deploy.provision import Wishes
from wattlet_host.deploy.update import package
from wattlet_host.deploy.update.change import Order
from wattlet_host.deploy.update.fleet import Fleet
from wattlet_host.deploy.update.keys import Keys
from wattlet_host.deploy.update.routes import Routes

SPEED = 50
FLASH_KB = 768
APP = """
import json, os
def start(agent):
    label = json.load(open("wattlet.json"))["label"]
    changed = open("{folder}/changed.txt", "rb").read() == b"new"
    names = os.listdir("{folder}")
    print("HAS", label, changed, "removed.txt" not in names, "added" in names)
    if label == "bad":
        raise RuntimeError("a fault in the new version")
"""
OLD = "old False False False"


class Sweep:
    def __init__(self, folder, firmware=False):
        self._folder = folder
        self._place = place = "lib/wattlet" if firmware else "app"
        self._app = package.app_files(updating.write_app(folder / "app", APP.format(folder=place)))
        self._worker = threading.local()  # each keeps a port, and so a flash to copy
        with running_hub() as hub:
            files = updating.install(folder, folder, hub.store, hub.address.port, label="old")
        self._settings = json.loads(files["wattlet.json"]) | {"app": True}
        self._files = files | self._app
        self._files |= {f"{place}/changed.txt": b"old", f"{place}/removed.txt": b"old"}
        self._files |= self._metered()
        self._readings = None  # as a run with no cut delivers them

    def run(self, label, write=None, watts=0):
        """`label` is "new" or "bad". Returns how many writes there were, and if one was cut."""
        port = getattr(self._worker, "port", 0)
        with (
            tempfile.TemporaryDirectory() as name,
            running_hub(mqtt_port=port, limited=False) as hub,
        ):
            folder, store = Path(name), hub.store
            shutil.copytree(self._folder / "updates", folder / "updates")
            broker = self._settings["broker"] | {"port": hub.address.port}
            store.accounts.add("plug", "device", broker["password"])
            routes = Routes(folder)
            routes.remember("plug", broker)
            settings = self._settings | {"broker": broker, "interval_s": 3_600}
            old = self._files | layout.settings_file(settings)
            self._worker.port = hub.address.port
            snapshot = self._folder / f"{hub.address.port}.img"
            if not port:
                updating.write_flash(snapshot, old, FLASH_KB)
            shutil.copy(snapshot, folder / "flash.img")
            # Just after an hour, so that no interval ends meanwhile.
            world = {"speed": SPEED, "hang_s": 60, "loads": [watts], "unix_s": self._hour + 3_610}
            with updating.running(folder, store, **world) as board:
                wait_for(lambda: store.devices.get("plug").health.get("backlog") == 0)
                first = _writes(board)
                if write:
                    board.cut_power_at_write(write)
                order = self._order(label)
                (outcome,) = Fleet(order, Keys(folder).all(), routes, None, str).update(["plug"])
                assert outcome.result == {"new": "updated", "bad": "rolled back"}[label], outcome
                # It must also be ready for the next update.
                again = replace(order, app=None, settings_only=True, wishes=Wishes())
                for _ in range(2):  # the cut may still come, in the very last write
                    (ready,) = Fleet(again, Keys(folder).all(), routes, None, str).update(["plug"])
                assert ready.result == "up to date", ready
                wait_for(lambda: board.closed == [True])
                writes = _writes(board) - first
            self._check(label, board, old, order, updating.read_flash(folder / "flash.img"), store)
            return writes, any("flash write" in why for why in board.restarts)

    def _order(self, label):
        files = {f"{self._place}/changed.txt": b"new", f"{self._place}/added/file": b"new"}
        if self._place == "app":
            return Order(Wishes(label=label), 3_000, settings_only=True, app=self._app | files)
        order = Order(Wishes(label=label), 3_000)
        vars(order)["firmware"] = layout.firmware_files() | files
        return order

    def _check(self, label, board, old, order, found, store):
        starts = re.findall(r"HAS (.*?)\r", board.console.decode())
        new = f"{label} True True True"
        assert set(starts) == {OLD, new} and starts[-1] == (new if label == "new" else OLD), starts
        assert b"not installed" not in board.console and "the watchdog bit" not in board.restarts
        if label == "new":
            code = {name: found[name] for name in found if name.startswith(("lib/", "app/"))}
            assert code == layout.firmware_files() | self._app | order.firmware | (order.app or {})
        else:
            assert updating.programs(found) == updating.programs(old)
        assert not [name for name in found if name.startswith(("wattlet-slot/", "wattlet-trial"))]

        journal = {name: data for name, data in old.items() if "/journal/" in name}
        assert journal and all(found[name].startswith(data) for name, data in journal.items())
        assert not store.events.losses("plug")
        assert codes.FLASH_FAULT not in [event.code for event in store.events.between("plug")]
        columns = store.readings.columns(store.readings.series()[0])
        readings = list(zip(columns.start.tolist(), columns.value.tolist(), strict=True))
        self._readings = self._readings or readings
        assert readings == self._readings and [value for _, value in readings].count(200) >= 2
        assert store.devices.get("plug").totals[0][0] >= sum(value for _, value in readings)

    def _metered(self):
        """The agent's files after a few minutes with no broker."""
        self._hour = int(time.time()) // 3_600 * 3_600 + 3_600
        with running_hub() as stranger:  # which refuses it
            broker = self._settings["broker"] | {"port": stranger.address.port}
            settings = layout.settings_file(self._settings | {"broker": broker, "interval_s": 60})
            updating.write_flash(self._folder / "flash.img", self._files | settings, FLASH_KB)
            with Board(self._folder, speed=1_000, unix_s=self._hour) as board:
                wait_for(lambda: board.world.get("ms", 0) > 250_000)
        found = updating.read_flash(self._folder / "flash.img")
        return {name: data for name, data in found.items() if name.startswith("wattlet-data/")}


def _writes(board):
    board.call("skip", 0)  # which makes it report
    return board.world["flash_writes"]
