"""A backup is restored while a device stays connected, and has nothing new to send."""

import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest

from tests.bench.release import COMMIT
from tests.firmware.linked import SCRIPT, write_plan
from tests.support import needs
from tests.support.devices import FakeDevice
from tests.support.servers import Mosquitto, Process, running_hub, wait_for
from wattlet_host.hub.restores import decode_receipt, encode_receipt
from wattlet_host.store import open_store, recalls
from wattlet_host.store.cursors import Cursor

FLASH = needs.ROOT / "tests/compatibility/1/agent"  # has 24 readings of 1 kWh


def last_release(folder):
    wanted = ["firmware", SCRIPT.relative_to(needs.ROOT)]
    git = [needs.tool("git"), "archive", COMMIT, *wanted]
    archive = subprocess.run(git, cwd=needs.ROOT, capture_output=True)
    if archive.returncode:
        needs.missing(f"the last release, {COMMIT}, in git's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def device(folder, port, password, root=needs.ROOT):
    """Its intervals and present values are an hour apart, so they do not prompt it."""
    shutil.copytree(FLASH, folder / "flash")
    agent = {"interval_s": 3_600, "present_s": 3_600, "forecast": False}
    plan = write_plan(folder, port, password, "heard", loaded=True, pause_s=0.05, agent=agent)
    command = [sys.executable, root / SCRIPT.relative_to(needs.ROOT), plan]
    return Process(command, lambda: True, env={"PYTHONPATH": str(root / "firmware")})


def wait_until_delivered(store):
    select = "SELECT count(*) FROM reading WHERE value = 10000"
    wait_for(lambda: store.db.value(select) == 24, timeout=60)


def wait_until_quiet(hub):
    wait_until_delivered(hub.store)
    counts, answered = hub.collector.counts, None
    while answered != counts["acknowledgements"]:
        answered = counts["acknowledgements"]
        time.sleep(0.4)


@pytest.mark.parametrize("firmware", ["this release", "the last release"])
def test_a_device_on_mosquitto_resends_within_a_minute(tmp_path, wattlet, caplog, firmware):
    root = needs.ROOT if firmware == "this release" else last_release(tmp_path)
    data, copy = tmp_path / "hub", tmp_path / "copy.db"
    with open_store(data) as store, Mosquitto(store, tmp_path) as broker:
        password = store.accounts.add("plug")
        broker.reload()
        assert "undoes later revocations" in wattlet("backup", copy, "--data", data).stderr
        with ExitStack() as running:
            with running_hub(data, broker=broker.url) as hub:
                running.enter_context(device(tmp_path, broker.port, password, root))
                wait_until_quiet(hub)
            with running_hub(data, broker=broker.url):
                pass
            assert "restored" not in caplog.text
            with running_hub(f"sqlite:///{copy}", broker=broker.url) as hub:
                wait_until_delivered(hub.store)
    assert "Revocations and other changes made after the backup are undone" in caplog.text


def test_a_device_resends_when_the_database_is_restored_under_a_running_hub(tmp_path):
    with running_hub(tmp_path) as hub:
        password = hub.store.accounts.add("plug")
        hub.store.back_up(tmp_path / "copy.db")
        with device(tmp_path, hub.address.port, password):
            wait_until_quiet(hub)
            with (
                closing(sqlite3.connect(tmp_path / "copy.db")) as copy,
                closing(sqlite3.connect(tmp_path / "wattlet.db")) as live,
            ):
                copy.backup(live)
            assert not hub.store.readings.series()
            wait_until_delivered(hub.store)


def test_a_hub_on_the_devices_port_says_that_it_cannot_disconnect_them(tmp_path, caplog):
    with open_store(tmp_path) as store, Mosquitto(store, tmp_path) as broker:
        FakeDevice(store, "plug").present(5, health={"backlog": 0})
        url = broker.url.replace(f":{broker.hub_port}", f":{broker.port}")
        with running_hub(tmp_path, broker=url):
            wait_for(lambda: not recalls.due(store.db, 1))
    assert "restart that broker" in caplog.text


def test_only_a_whole_receipt_is_believed():
    good = encode_receipt(Cursor(1, 7, 3))
    assert decode_receipt(good) == (1, 7, 3)
    for bad in (b"", b"[]", b"\xff", b"[" * 9_999, good[:-1], good.replace(b"3", b"9" * 20)):
        assert decode_receipt(bad) is None
