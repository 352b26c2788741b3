"""Emulated boards that have been deployed, and a hub for them, for tests of updates."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import micropython, needs
from tests.support.board.emulated import Board
from tests.support.servers import wait_for
from wattlet_host.deploy import bundle, layout, provision
from wattlet_host.deploy.update import channel, delivery
from wattlet_host.deploy.update.keys import Keys
from wattlet_host.deploy.update.routes import Routes
from wattlet_host.micropython import compile_package
from wattlet_host.sim.board import image

WIFI = ["home", "wifi-secret"]

# Runs on MicroPython, whose littlefs is the real one.
_FILL = """
import os, sys, vfs
from wattlet_host.sim.board.flash import Flash
from wattlet_host.sim.board.world import World
class Powered:
    flash_writes, fatal_write = 0, None
World.current = Powered()
flash, folder = Flash(sys.argv[-2]), sys.argv[-1]
vfs.VfsLfs2.mkfs(flash)
vfs.mount(vfs.VfsLfs2(flash), "/board")
def copy(path):
    for name, kind, *_ in os.ilistdir(folder + path):
        if kind == 0x4000 and name[0] != ".":
            os.mkdir("/board" + path + name)
            copy(path + name + "/")
        elif kind != 0x4000:
            with open("/board" + path + name, "wb") as file:
                file.write(open(folder + path + name, "rb").read())
copy("/")
"""
_LIST = """
import binascii, hashlib, os, sys, vfs
from wattlet_host.sim.board.flash import Flash
vfs.mount(vfs.VfsLfs2(Flash(sys.argv[-1])), "/board", readonly=True)
def show(path):
    for name, kind, *_ in os.ilistdir("/board/" + path):
        if kind == 0x4000:
            show(path + name + "/")
        else:
            with open("/board/" + path + name, "rb") as file:
                print(path + name, binascii.hexlify(file.read()).decode())
show("")
"""


def write_flash(path, files, kilobytes=image.STOCK_KB):
    """A flash that holds these files: quicker than a deploy over the serial port."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"\xff" * (kilobytes * 1024))
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        micropython.run("-c", _FILL, path, folder)


def read_flash(path):
    """Every file on it, by its path. The board must be off or at rest."""
    lines = micropython.run("-c", _LIST, path).splitlines()
    return {name: bytes.fromhex(data) for name, _, data in (line.rpartition(" ") for line in lines)}


def install(folder, data, store, port, name="plug", board="athom-plug-v3", *changes, **options):
    """Leave a flash in `folder`, and in `data` all that a deploy from there would."""
    extra, kilobytes = options.pop("extra", {}), options.pop("kilobytes", image.STOCK_KB)
    usual = {"broker": f"mqtt://127.0.0.1:{port}", "tz": "UTC", "interval": 300}
    wishes = provision.Wishes(
        board, ("relay.power_on=on", *changes), name, wifi=WIFI[0], **usual | options
    )
    chosen, settings = provision.compose(wishes, {}, "", lambda ssid: WIFI[1])
    if store:
        provision.enrol(settings, store)
    files = layout.fresh_board(chosen, settings, Keys(data).current(), name) | extra
    write_flash(folder / "flash.img", files, kilobytes)
    Routes(data).remember(name, settings["broker"])
    return files


@contextmanager
def running(folder, store, name="plug", board="athom-plug-v3", **options):
    """The board of `install`, once the hub has its present values."""
    before = store.devices.get(name).present_at
    with Board(folder, board, **{"only_wifi": WIFI, "speed": 20} | options) as emulated:
        try:
            wait_for(lambda: store.devices.get(name).present_at != before)
            yield emulated
        except BaseException as error:
            print(repr(error)[:500])
            print(
                emulated.console.decode(errors="replace")[-3000:],
                emulated.restarts,
                emulated.failure,
            )
            raise


def compiled(source):
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "made")
        package.mkdir()
        (package / "made.py").write_text(source)
        return compile_package(package, Path(folder, "out"))[0].read_bytes()


def other_firmware(monkeypatch, changes):
    """Make `update` send a build with these files changed, added or, for None, left out."""
    files = {name: data for name, data in (bundle.compiled() | changes).items() if data is not None}
    monkeypatch.setattr(layout, "firmware_files", lambda: {f"lib/{n}": d for n, d in files.items()})


def write_app(folder, source, **others):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in ({"__init__": source} | others).items():
        path = folder / (name.replace("___", "/") + ".py")
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return folder


def be_quick(monkeypatch):
    """Emulated time runs fast, so the host need not wait as long as it would for a board."""
    monkeypatch.setattr(channel, "_GREET_S", 1)
    monkeypatch.setattr(delivery, "_ANSWER_S", 1)
    monkeypatch.setattr(delivery, "_PAUSE_S", 0.1)


def programs(files):
    """Of a board's files, those that an update may change or must leave."""
    passing = ("wattlet-data/", "wattlet-slot/", "wattlet-updated.json", "wattlet-trial.json")
    return {name: data for name, data in files.items() if not name.startswith(passing)}


def wait_until_tidy(board):
    """An update is over once the slot has been emptied, a few seconds after its trial."""
    until = board.world["ms"] + 8_000
    wait_for(lambda: board.world["ms"] > until)


def verdicts(cases, bits=32):
    """What the firmware makes of each `(kind, bytes, ...)`; see scripts/update_checks.py."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases")
        lines = (" ".join([kind, *(each.hex() for each in rest)]) for kind, *rest in cases)
        path.write_text("".join(line + "\n" for line in lines))
        script = needs.ROOT / "tests/firmware/scripts/update_checks.py"
        found = micropython.run(script, path, bits=bits, heap="96k").splitlines()
    found = [line for line in found if not line.startswith("Warning: Comparison between")]
    assert len(found) == len(cases)
    return found
