"""The commands of the integrator's pages, taken from the pages and run against real servers."""

import json
import os
import re
import shutil
import ssl
import sys
import time
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest
from paho.mqtt import client as mqtt

from tests.docs.pages import blocks
from tests.docs.shell import Shell, commands
from tests.support import needs
from tests.support.certificates import Authority
from tests.support.devices import FakeDevice
from tests.support.servers import Process, shared_postgres, wait_for
from wattlet_host import formats
from wattlet_host.store import open_store

# Commands that are passed over: they change the system, or name a host that is not ours.
PASSED_OVER = {
    "api.md": ("$OWNER_TOKEN",),  # they need a device with a relay; tests/web/ has those routes
    "integrators.md": ("sudo ",),
    "sharing.md": ("utility.json", "https://server.example/"),
}
PASSWORD = "a long pass phrase\n"


class Reader(Shell):
    """Goes through a page in order, and must reach its end."""

    def __init__(self, name, folder, replace=()):
        super().__init__(folder, replace, quick=True)
        needs.tool("curl")
        every, passed = commands(name), PASSED_OVER.get(name, ())
        assert all(any(sign in command for command in every) for sign in passed)
        self.left = [command for command in every if not any(sign in command for sign in passed)]

    def until(self, text, **options):
        """Run on to the next command that holds `text`, and give what that one printed."""
        while text not in self.left[0]:
            self.run(self.left.pop(0))
        return self.run(self.left.pop(0), **options)

    def __exit__(self, error, *others):
        super().__exit__(error, *others)
        assert error or not self.left


def test_a_facility_on_mosquitto_and_postgresql(tmp_path):
    for tool in ("mosquitto", "openssl", "pg_dump", "pg_restore"):
        needs.tool(tool)
    databases = {
        f"postgresql://wattlet@localhost/{name}": shared_postgres().database()
        for name in ("wattlet", "restored")
    }
    ports = {"mosquitto broker": "mosquitto broker --mqtt-port 8883 --hub-port 8884"}
    with Reader("integrators.md", tmp_path, databases | ports) as reader:
        reader.until("wattlet mosquitto")
        if os.geteuid() == 0:  # it would become a user who cannot enter the test's folder
            with (tmp_path / "broker/wattlet.conf").open("a") as file:
                file.write("user root\n")
        reader.until("wattlet hub")
        (script,) = map(reader.on_free_ports, blocks("integrators.md", "python"))
        agents = Process([sys.executable, "-c", script], lambda: True, cwd=tmp_path)
        reader.enter_context(agents)

        states = subscribe(reader, "wattlet/v1/_facility/state")
        wait_for(lambda: agents.output() or (states and json.loads(states[-1])["watts"] == 5_000))
        assert not agents.output()
        present = json.loads(reader.until("/api/v1/present"))
        assert (present["label"], present["watts"]) == ("Workshop", 50 * 100)
        restored = reader.until("device list").splitlines()
        assert len(restored) == 51 and re.match("plug-01 +Coffee machine +kitchen", restored[1])
        assert formats.read(tmp_path / "site.xml").usage_points


def subscribe(reader, topic):
    """As the guide's EMS. Gives a list that fills with payloads."""
    payloads, client = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.username_pw_set(*(reader.folder / "ems.txt").read_text().strip().split(":"))
    client.tls_set(str(reader.folder / "ca.pem"))
    client.on_connect = lambda *_: client.subscribe(topic)
    client.on_message = lambda _client, _data, message: payloads.append(message.payload)
    client.connect("localhost", reader.port(8883))
    client.loop_start()
    reader.callback(client.loop_stop)
    reader.callback(client.disconnect)
    return payloads


def test_the_unit_runs_the_hub_as_the_guide_does():
    unit = (needs.ROOT / "docs/examples/wattlet-hub.service").read_text()
    (settings,) = blocks("integrators.md", "ini")
    options = re.search("^OPTIONS=(.*)", settings, re.MULTILINE)[1]
    assert "wattlet hub $OPTIONS" in unit and options in "".join(blocks("integrators.md"))


def with_a_fridge(folder):
    """A hub's directory, with two days of 10 Wh a quarter hour that end about now."""
    now = int(time.time()) // 900 * 900
    with open_store(folder) as store:
        FakeDevice(store, "fridge", now).readings(now - 192 * 900, [100] * 192)


def test_the_api(tmp_path):
    with_a_fridge(tmp_path / "wattlet-data")
    with Reader("api.md", tmp_path) as reader:
        reader.run("wattlet hub --mqtt-port 0")
        reader.until("user add", input=PASSWORD)
        assert json.loads(reader.until("curl"))["readings"][5]["imported"] == 40


def test_the_facility(tmp_path):
    with_a_fridge(tmp_path / "wattlet-data")
    (tmp_path / "facility.toml").write_text("".join(blocks("facility.md", "toml")))
    (tmp_path / "bill.csv").write_text(
        "Date,Time,Usage (kWh)\n2026-01-13,00:00,1.5\n2026-01-13,01:00,2\n"
    )
    for name in ("january.xml", "2.xml"):
        formats.write(formats.read(tmp_path / "bill.csv", tz="UTC"), tmp_path / name, "espi")
    shutil.make_archive(tmp_path / "february", "zip", tmp_path, "2.xml")
    with Reader("facility.md", tmp_path) as reader:
        assert "0.12 CAD/kWh" in reader.until("facility check")
        assert re.search(r"_kitchen .*\n +fridge", reader.until("facility show"))
        sources = reader.until("facility imports").splitlines()[1:]
        assert {line.split()[0] for line in sources} == {"gas", "provider"}


@pytest.fixture
def browser():
    # The context spares loading the system's authorities.
    with httpx.Client(verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), trust_env=False) as client:
        yield client


def allow(browser, address):
    """The owner shares the fridge. Gives where the browser is sent next."""
    form = {"point": "fridge", "kind": "usage", "endless": "on", "decision": "allow"}
    return browser.post(address, data=form).headers["location"]


def test_sharing(tmp_path, browser, monkeypatch):
    needs.module("authlib")
    needs.tool("openssl")
    with_a_fridge(tmp_path / "home")
    authority = Authority(tmp_path, "parties-ca")
    for name in ("hub", "service", "device"):
        authority.issue(name)
    replace = {
        "demo --data home --no-browser": "hub --data home",  # the demo is slow, and has its tests
        "wattlet hub": "wattlet hub --mqtt-port 0",
        "--client-id CLIENT_ID": "--client-id $ID --redirect-uri $REDIRECT <<<$SECRET",
        "espi listen": "espi listen --port 8766",
    }
    with Reader("sharing.md", tmp_path, replace) as reader:
        client, secret = re.findall(r"client \w+: +(\S+)", reader.until("share add"))
        hub, redirect = map(
            reader.on_free_ports, ["http://127.0.0.1:8080", "http://127.0.0.1:8765/callback"]
        )
        reader.set(HUB=hub, ID=client, SECRET=secret, REDIRECT=redirect)
        address = re.search(r"http\S+", reader.until("espi authorize", ready="code_challenge"))[0]
        assert browser.get(allow(browser, address)).status_code == 200
        assert reader.servers[-1].process.wait(60) == 0
        assert "192 new readings" in reader.until("espi pull")
        reader.until("espi listen", ready="Listening")
        ((_, series),) = formats.read(tmp_path / "home.xml").series()
        assert len(series.readings) == 192
        wait_for(lambda: "unchanged" in reader.servers[-1].output())  # a push has come

        monkeypatch.chdir(tmp_path)
        names = {}
        exec(blocks("sharing.md", "python")[-1], names)
        assert names["series"].readings

        reader.until("user add", input=PASSWORD)
        reader.ports.pop("8080")  # the first hub still runs
        assert "https://" in reader.until("wattlet hub")

        back = allow(browser, reader.until("/oauth/authorize").strip())
        reader.set(CODE=dict(parse_qsl(urlsplit(back).query))["code"])
        given = json.loads(reader.until("authorization_code"))
        reader.set(
            TOKEN=given["access_token"],
            RESOURCE=given["resourceURI"],
            REFRESH=given["refresh_token"],
        )
        assert "<feed" in reader.until("$RESOURCE")
        for grant in ("refresh_token", "client_credentials"):
            assert json.loads(reader.until(f"grant_type={grant}"))["access_token"]
        reader.until("/oauth/revoke")
        bearer = {"Authorization": f"Bearer {given['access_token']}"}
        assert browser.get(given["resourceURI"], headers=bearer).status_code == 401
        assert "LFDI" in reader.until("mirror id")
