"""Real Home Assistant from PyPI, used through its web API as its own pages use it."""

import json
import re
import signal
from pathlib import Path

import httpx
from websockets.sync.client import connect

from tests.interop import install
from tests.support import needs
from tests.support.servers import Process

# The last two are what its MQTT integration would install when first used.
PACKAGES = ("homeassistant==2026.12.2", "paho-mqtt==2.1.0", "aiohasupervisor==0.11.0")


class HomeAssistant(Process):
    def __init__(self, folder):
        programs = install.venv("homeassistant", *PACKAGES, python=install.newer_python("3.14"))
        folder.mkdir()
        (folder / "configuration.yaml").touch()
        port = needs.free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [
            programs / "python",
            "-I",
            Path(__file__).with_name("hass_main.py"),
            folder,
            port,
        ]
        super().__init__(command, lambda: len(self._tokens()) == self._starts)
        self._starts = 0

    def start(self):
        self._starts += 1
        super().start()
        self.token = self._tokens()[0]

    def restart(self):
        self.stop(signal.SIGTERM)
        self.start()

    def _tokens(self):
        return re.findall(r"^token: (\S+)\n", self.output(), re.MULTILINE)

    def http(self, path, body=None):
        method, headers = (
            "GET" if body is None else "POST",
            {"Authorization": f"Bearer {self.token}"},
        )
        options = {"headers": headers, "json": body, "timeout": 60, "trust_env": False}
        answer = httpx.request(method, f"{self.url}/api/{path}", verify=False, **options)
        assert answer.is_success, answer.text
        return answer.json()

    def ask(self, kind, **fields):
        with connect(self.url.replace("http", "ws") + "/api/websocket", proxy=None) as socket:
            socket.recv()
            socket.send(json.dumps({"type": "auth", "access_token": self.token}))
            socket.recv()
            socket.send(json.dumps({"id": 1, "type": kind, **fields}))
            answer = json.loads(socket.recv())
        assert answer["success"], answer
        return answer["result"]

    def add_mqtt(self, port, user, password):
        """Fill in the integration's form, and leave its protocol and all else as they are."""
        form = self.http("config/config_entries/flow", {"handler": "mqtt"})
        defaults = {field["name"]: field.get("default") for field in form["data_schema"]}
        assert defaults["protocol"] == "5"
        filled = {"broker": "127.0.0.1", "port": port, "username": user, "password": password}
        filled["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off"}
        return self.http(f"config/config_entries/flow/{form['flow_id']}", filled)

    def states(self):
        return {each["entity_id"]: each["state"] for each in self.http("states")}

    def hours(self, statistic):
        """What the Energy dashboard draws: by each hour's start, the amount in that hour."""
        found = self.ask(
            "recorder/statistics_during_period",
            statistic_ids=[statistic],
            start_time="2000-01-01T00:00:00Z",
            period="hour",
            types=["change"],
        )
        return {row["start"] // 1000: round(row["change"], 3) for row in found.get(statistic, [])}

    def complaints(self):
        """What it has logged about MQTT, templates, sensors or statistics."""
        parts = "mqtt|sensor|switch|recorder|template|energy|websocket"
        return re.findall(rf"^(?:WARNING|ERROR):homeassistant\S*(?:{parts}).*", self.output(), re.M)
