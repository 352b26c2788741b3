"""From an emulated C12.19 meter to the hub: on a deployed board, and on a Linux computer."""

import json
import os
import select
import tty

import pytest

from tests.deploy.test_linux import hub, serving, set_up  # noqa: F401
from tests.support import needs
from tests.support.board.emulated import Board
from tests.support.servers import wait_for
from wattlet import codes
from wattlet_host.sim.board.c1219 import C1219

KEY = "meter.password=read-only"


def test_a_board_delivers_intervals_to_eui_xml_across_a_power_cut(hub, tmp_path, wattlet):  # noqa: F811
    data = ["--data", tmp_path / "hub"]
    options = ["--board", "devkit-c1219", "--set", KEY, "--name", "site", "--interval", 60, *data]
    options += ["--broker", f"mqtt://127.0.0.1:{hub.address.port}", "--wifi", "home"]

    def stored(count):
        board.call("skip", 10_000)
        series = hub.store.readings.series("site")
        found = series and hub.store.readings.columns(series[0])
        return found if series and len(found.start) >= count else None

    with Board(tmp_path, "devkit-c1219", KEY, loads=[6_000]) as board:
        wattlet("deploy", "--port", board.port, *options, "--wifi-password", "wifi-secret")
        before = len(wait_for(lambda: stored(2)).start)
        board.cut_power(180)
        read = wait_for(lambda: stored(before + 5))
    assert list(read.value[1:]) == pytest.approx([1_000] * (len(read.value) - 1), abs=60)
    assert read.quality[before + 1] & codes.ESTIMATED

    wattlet("export", *data, "--to", "eui", "-o", tmp_path / "site.xml")
    shown = json.loads(wattlet("show", "--json", tmp_path / "site.xml").stdout)["series"][0]
    assert shown["count"] >= before + 5
    assert float(shown["total"]) == pytest.approx(100 * shown["count"], abs=110)


def test_a_pi_reads_it_through_a_serial_port(hub, set_up):  # noqa: F811
    needs.module("serial")
    port, probe = os.openpty()
    tty.setraw(probe)
    folder = set_up("pi-c1219", f"meter.uart={os.ttyname(probe)}", KEY)
    meter = C1219({"password_hex": b"read-only".ljust(20, b"\0").hex()})
    meter.watts[0] = 490

    def reported():
        while select.select([port], [], [], 0.3)[0]:
            meter.hear(os.read(port, 4096))
            os.write(port, meter.sent)
            meter.sent = b""
        return hub.store.readings.series("pi") and hub.store.devices.get("pi").demands == [490_000]

    with serving(folder):
        wait_for(reported)
    os.close(port)
    os.close(probe)
