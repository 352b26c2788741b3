"""Each bad update ends with the old version running, and with a clear reason at the hub."""

import socket
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.support import needs
from tests.support.board import updating
from tests.support.servers import running_hub, wait_for
from wattlet import codes
from wattlet_host.deploy.update import change, channel, package
from wattlet_host.deploy.update.keys import Key, Keys

FLASH_KB = 768
RELAY = "wattlet/appliance/relay.mpy"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One board takes them all in turn. Its relay latches, and its numbers are 32-bit."""
    needs.module("cryptography")
    folder, kind = tmp_path_factory.mktemp("site"), "sonoff-powr320d"
    with running_hub(folder / "hub", limited=False) as hub:
        place = folder, folder / "hub", hub.store, hub.address.port
        files = updating.install(*place, "plug", kind, kilobytes=FLASH_KB)
        with updating.running(folder, hub.store, board=kind, bits=32) as board:
            yield hub.store, board, folder, files


@pytest.fixture
def fails(site, wattlet):
    store, board, folder, files = site

    def run(outcome, reason, *options):
        energy = store.devices.get("plug").totals[0][0]
        done = wattlet("update", "plug", "--data", folder / "hub", *options, status=1)
        assert f"plug: {outcome}: " in done.stdout and reason in done.stdout, done.output
        wait_for(lambda: (last := store.versions.get("plug").last_update) and reason in last.why)
        assert store.versions.get("plug").last_update.outcome == outcome
        wait_for(lambda: store.devices.get("plug").totals[0][0] > energy)
        wait_for(lambda: board.closed == [True])
        assert updating.programs(updating.read_flash(folder / "flash.img")) == files
        assert codes.FLASH_FAULT not in [event.code for event in store.events.between("plug")]

    return run


def tamper(monkeypatch, alter):
    """Change each package after it has been signed."""
    monkeypatch.setattr(change, "pack", lambda *a, **k: alter(package.pack(*a, **k)))


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def test_a_wrong_signing_key(fails, monkeypatch):
    monkeypatch.setattr(change, "pack", lambda files, _, **k: package.pack(files, Key(), **k))
    fails("refused", "not signed by a key that this device trusts", "--label", "x")


def test_another_directorys_key(fails, monkeypatch):
    monkeypatch.setattr(Keys, "all", lambda _: [Key()])
    fails("refused", "made with another key", "--label", "x")


def test_a_changed_byte_in_a_message(fails, monkeypatch):
    seal = channel.seal
    monkeypatch.setattr(channel, "seal", lambda *arguments: flipped(seal(*arguments), 12))
    fails("refused", "changed on the way", "--label", "x")


def test_a_changed_byte_in_the_manifest(fails, monkeypatch):
    tamper(monkeypatch, lambda made: replace(made, envelope=flipped(made.envelope, -40)))
    fails("refused", "manifest was changed", "--label", "x")


@pytest.mark.parametrize("part", ["index", "1"])
def test_a_changed_byte_in_a_file(fails, monkeypatch, part):
    tamper(monkeypatch, lambda p: replace(p, parts=p.parts | {part: flipped(p.parts[part], 20)}))
    fails("refused", "a file was changed", "--label", part)


def test_another_boards_bundle(fails):
    fails("refused", "for another board", "--board", "sonoff-powr316d")


def test_another_devices_bundle(fails, monkeypatch):
    monkeypatch.setattr(change, "pack", lambda *a, **k: package.pack(*a, **k | {"device": "oven"}))
    fails("refused", "for another device", "--label", "x")


def test_a_bundle_that_would_replace_the_loader(fails, monkeypatch):
    main = {"main.py": b""}
    monkeypatch.setattr(change, "pack", lambda f, *a, **k: package.pack(f | main, *a, **k))
    fails("refused", "may not change main.py", "--label", "x")


def test_too_little_flash(fails, tmp_path):
    app = updating.write_app(tmp_path / "app", "def start(agent): pass")
    (app / "table.bin").write_bytes(bytes(FLASH_KB * 1024))
    fails("refused", "too little flash", "--app", app)


def test_code_that_raises_on_import_and_its_replay(fails, monkeypatch):
    updating.other_firmware(monkeypatch, {"wattlet/compat.mpy": updating.compiled("1 / 0")})
    sent = []
    tamper(monkeypatch, lambda made: sent.append(made) or made)
    fails("rolled back", "ZeroDivisionError")
    tamper(monkeypatch, lambda _: sent[0])
    fails("refused", "not newer than the last one")


def test_an_older_bundle(fails, monkeypatch):
    monkeypatch.setattr(change, "pack", lambda *a, **k: package.pack(*a, **k | {"sequence": 7}))
    fails("refused", "not newer than the last one: number 7,", "--label", "x")


def test_a_driver_that_cannot_be_loaded(fails, monkeypatch):
    updating.other_firmware(monkeypatch, {"wattlet/drivers/cse7766.mpy": None})
    fails("rolled back", "it did not start: ImportError")


def test_code_that_hangs_with_the_relay_open(fails, site, monkeypatch):
    board = site[1]
    hanging = "import time\nprint('hanging')\nwhile True:\n    time.sleep_ms(500)"
    updating.other_firmware(monkeypatch, {RELAY: updating.compiled(hanging)})
    meanwhile = []
    monkeypatch.setattr(board, "on_restart", lambda why: meanwhile.append((why, board.closed)))
    fails("rolled back", "it hung")
    assert meanwhile[-1] == ("the watchdog bit", [False])


def test_code_that_feeds_the_watchdog_and_never_ends_its_trial(fails, monkeypatch):
    idle = "import machine, time\nwhile True:\n    machine.WDT(timeout=9000)\n    time.sleep(1)"
    updating.other_firmware(monkeypatch, {RELAY: updating.compiled(idle)})
    fails("rolled back", "never ended its trial", "--trial", 1)


def test_firmware_that_could_take_no_further_update(fails, monkeypatch):
    name = "wattlet/appliance/update/p256.mpy"
    updating.other_firmware(monkeypatch, {name: updating.compiled("")})
    fails("rolled back", "it crashed: ")


def test_a_meter_that_stops_working(fails):
    fails("rolled back", "meter that worked before", "--set", "meter.rx=25", "--trial", 20)


def test_a_wrong_wifi_password(fails):
    fails("rolled back", "refused its password", "--wifi-password", "mistaken", "--trial", 10)


@contextmanager
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_wrong_broker_leaves_the_old_password_good(fails, host):
    with closed_port() as port:
        options = ["--broker", f"mqtt://{host}:{port}", "--trial", 10, "--interval", 60]
        fails("rolled back", "broker could not be reached", *options)


def test_a_wrong_password_at_the_broker(fails):
    fails("rolled back", "refused its name or password", "--password", "mistaken", "--trial", 10)
