"""Set-up from a phone, on an emulated board: from a factory image to the dashboard."""

import http.client
import json
import re
import shutil
import socket
import subprocess
import sys
from urllib.parse import urlencode

import pytest
from click.testing import CliRunner

from tests.support import needs
from tests.support.board import updating
from tests.support.board.emulated import Board
from tests.support.board.stock import stock_file
from tests.support.board.updating import WIFI
from tests.support.certificates import Authority
from tests.support.servers import running_hub, wait_for
from wattlet.appliance.setup.site import ADDRESS
from wattlet_host.cli import main
from wattlet_host.deploy import setup_code
from wattlet_host.net.tls import server_context
from wattlet_host.sim.board.ports import free_port_offset
from wattlet_host.web import Server

OPEN = "set-up is open"
PROBES = {
    "captive.apple.com": "/hotspot-detect.html",
    "connectivitycheck.gstatic.com": "/generate_204",
    "www.msftconnecttest.com": "/connecttest.txt",
    "www.msftncsi.com": "/ncsi.txt",
    "nmcheck.gnome.org": "/",
}


@pytest.fixture(scope="module")
def factory(tmp_path_factory):
    """A folder with an image, and the data directory that holds its key."""
    needs.module("littlefs")
    needs.module("mpy_cross")
    folder = tmp_path_factory.mktemp("factory")
    (folder / "stock.bin").write_bytes(stock_file())
    words = [folder / "stock.bin", "--board", "athom-plug-v3", "--interval", 60, "--ntp", ""]
    words += ["-o", folder / "flash.img", "--data", folder / "data"]
    done = CliRunner().invoke(main, ["factory", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture
def offset(tmp_path):
    return free_port_offset(hash(tmp_path))


def ask(offset, path="/", form=None, **headers):
    """The status, the Location header and the page. Nothing is followed."""
    connection = http.client.HTTPConnection("127.0.0.1", offset + 80, timeout=60)
    try:
        connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
        reply = connection.getresponse()
        return reply.status, reply.getheader("Location"), reply.read().decode()
    finally:
        connection.close()


def watt_hours(store):
    readings = store.readings
    return sum(sum(readings.columns(s).value) * 10**s.exponent for s in readings.series("plug"))


def access_point(board):
    radio = board.world["radio"]
    return bool(radio and radio["active"][1])


def test_from_a_factory_image_to_the_dashboard_on_a_phone(factory, tmp_path, wattlet):
    api, chromium = needs.module("playwright.sync_api"), needs.tool("chromium")
    needs.tool("micropython")
    shutil.copytree(factory, tmp_path, dirs_exist_ok=True)
    command = [sys.executable, "-m", "wattlet_host", "emulate", "--board", "athom-plug-v3"]
    command += ["--flash", tmp_path / "flash.img", "--watts", "750", "--speed", "10"]
    command += ["--wifi", "Café <&> 5%", "--wifi-password", "a+b &c=%41é"]
    log = tmp_path / "emulate.txt"
    with (
        running_hub(tmp_path / "data") as hub,
        Server(hub, port=0) as server,
        api.sync_playwright() as playwright,
        log.open("w") as file,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=file, stderr=file) as board,
    ):
        try:
            browser = playwright.chromium.launch(executable_path=chromium)
            phone = browser.new_context(viewport={"width": 360, "height": 740}, is_mobile=True)
            page, troubles = phone.new_page(), []
            page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
            page.goto(server.url)
            page.get_by_label("Name, for its topics").fill("kettle")
            page.get_by_role("button", name="Add").click()
            page.get_by_role("button", name="Copy the set-up code").click()
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            page.screenshot(path=tmp_path / "hub.png", full_page=True)

            wait_for(lambda: "its set-up page is at" in log.read_text())
            page.goto(re.search(r"http://127\.0\.0\.1:\d+/", log.read_text())[0])
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            page.get_by_label("Network").select_option("Café <&> 5%")
            page.get_by_label("Password").fill("a+b &c=%41é")
            page.get_by_label("Set-up code").press("Control+V")
            page.screenshot(path=tmp_path / "portal.png", full_page=True)
            page.get_by_role("button", name="Connect").click()
            api.expect(page.get_by_role("main")).to_contain_text("joins Café <&> 5%")
            page.screenshot(path=tmp_path / "connecting.png")

            wait_for(lambda: "running as kettle" in log.read_text())
            board.stdin.write(b"press\n")
            board.stdin.flush()

            def shows_the_load():
                page.goto(f"{server.url}/devices/kettle")
                page.wait_for_timeout(300)
                return re.search(r"\b7(49|50)\s*W", page.inner_text("main"))

            wait_for(shows_the_load)
            assert not troubles
            wait_for(lambda: (v := hub.store.versions.get("kettle")) and v.last_update)
            assert hub.store.versions.get("kettle").last_update.outcome == "installed"
        finally:
            board.terminate()
            print(log.read_text())


def test_a_new_board_answers_probes_guards_its_load_and_closes_in_time(factory, tmp_path, offset):
    message, query = needs.module("dns.message"), needs.module("dns.query")
    shutil.copy(factory / "flash.img", tmp_path)
    with Board(tmp_path, port_offset=offset, speed=5) as board:
        board.wait_to_print(OPEN)
        idle = [socket.create_connection(("127.0.0.1", offset + 80)) for _ in range(6)]
        for host, path in PROBES.items():
            reply = query.udp(message.make_query(host, "A"), "127.0.0.1", 60, offset + 53)
            assert [str(each) for each in reply.answer[0]] == [ADDRESS]
            status, place, text = ask(offset, path, Host=host)
            assert (status, place) == (302, f"http://{ADDRESS}/")
            assert text and "Success" not in text
        assert "Athom Smart Plug V3" in ask(offset, Host=ADDRESS)[2]
        assert board.world["radio"]["addresses"][0] == ADDRESS

        board.call("press")
        wait_for(lambda: board.closed == [True])
        board.call("load", 5000)
        wait_for(lambda: board.closed == [False])

        board.call("skip", 600_000)
        board.wait_to_print("set-up has closed")
        wait_for(lambda: not access_point(board))
        assert board.world["ms"] > 600_000 and not board.restarts
        with pytest.raises(ConnectionRefusedError):
            ask(offset)
        for each in idle:
            each.close()


def test_a_new_board_says_why_it_failed_and_then_connects_with_tls(factory, tmp_path, offset):
    shutil.copy(factory / "flash.img", tmp_path)
    authority = Authority(tmp_path)
    certificate, key = authority.issue()
    certificate.write_text(certificate.read_text() + authority.path.read_text())
    with (
        running_hub(tls=server_context(certificate, key)) as hub,
        Board(tmp_path, port_offset=offset, only_wifi=WIFI) as board,
    ):
        store = hub.store
        setup_code.remember_authority(store, certificate)
        broker = setup_code.devices_broker(store).at("localhost")
        code = setup_code.make_code(store, broker, "plug", store.accounts.add("plug"))
        board.wait_to_print(OPEN)
        assert ask(offset, form={"ssid": "home", "password": "mistaken", "code": code})[0] == 200
        board.wait_to_print("running as plug")
        board.call("skip", 90_000)
        board.wait_to_print(OPEN, 2)
        assert "because the Wi-Fi network refused its password" in ask(offset)[2]
        assert ask(offset, form={"network": "home", "password": WIFI[1], "code": code})[0] == 200
        wait_for(lambda: store.devices.get("plug").present_at)


def test_a_held_button_opens_set_up_and_failed_settings_are_undone(tmp_path, offset):
    with running_hub() as hub:
        store = hub.store
        files = updating.install(tmp_path, tmp_path / "data", store, hub.address.port)
        password = json.loads(files["wattlet.json"])["broker"]["password"]
        with updating.running(tmp_path, store, port_offset=offset) as board:
            board.call("set", "wifi", False)
            board.call("skip", 200_000)
            until = board.world["ms"] + 200_000
            wait_for(lambda: board.world["ms"] > until)
            assert not access_point(board) and board.closed == [True]
            board.call("set", "wifi", True)

            board.call("press", 0, 8_000)
            board.wait_to_print(OPEN)
            page = ask(offset)[2]
            assert "plug" in page and password not in page and WIFI[1] not in page
            assert board.closed == [False]
            assert ask(offset, form={"ssid": "other", "password": "whatever"})[0] == 200
            board.wait_to_print("running as plug", 2)
            board.call("press", 0, 6_000)  # on trial, that does nothing
            board.call("skip", 90_000)
            wait_for(lambda: (v := store.versions.get("plug")) and v.last_update)
            assert "network was not found" in store.versions.get("plug").last_update.why
            assert board.console.count(OPEN.encode()) == 1

            board.call("press", 0, 6_000)
            board.wait_to_print(OPEN, 2)
            board.call("press")
            wait_for(lambda: board.closed == [True])
            board.call("skip", 600_000)
            board.wait_to_print("running as plug", 4)
            # Ten minutes of 1200 W were metered in set-up, with no broker.
            wait_for(lambda: watt_hours(store) > 200 + 200 / 3)
        assert updating.read_flash(tmp_path / "flash.img")["wattlet.json"] == files["wattlet.json"]
