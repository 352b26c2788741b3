"""A small building for the gateways' tests, and a real hub that serves it."""

import json
import re
import time
import urllib.request
from contextlib import contextmanager

from tests.support.devices import FakeDevice
from tests.support.servers import HubProcess
from wattlet_host.facility import set_config
from wattlet_host.store import open_store

DAY = 86_400
FILE = """
name = "Büro"
zone = "UTC"
[customer]
id = "C-77"
[circuit.Works]
devices = ["smelter"]
"""


def fill(store, now):
    """Nodes 1 to 6: the site, Works, M1234, idle, roof and smelter. Totals pass 2^32 Wh."""
    set_config(store, FILE)
    quarter = now - now % 900
    smelter = FakeDevice(store, "smelter", now, rated=10**8)
    smelter.readings(quarter - 70 * DAY, [7_000_001] * 70 * 96)
    smelter.present(2_800_000.5)
    smelter.projection(now, quarter, [700_000 + 10 * n for n in range(100)])
    meter = FakeDevice(store, "M1234", now, rated=10**6)
    meter.readings(quarter - 1_800, [1_234_000, 560])
    meter.present(1_234.5)
    roof = FakeDevice(store, "roof", now, export=True)
    roof.readings(quarter - 1_800, [3, 0], [5_000, 4_005])
    roof.present(-1_600)
    roof.projection(now, quarter, [-400] * 100)
    FakeDevice(store, "idle", now)


class Served:
    def __init__(self, hub):
        self.hub = hub
        found = re.findall(r"(\w+): 127.0.0.1 port (\d+)", hub.output())
        self.ports = {name: int(port) for name, port in found}

    def api(self, path):
        url = f"http://127.0.0.1:{self.hub.port}/api/v1/{path}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return json.load(response)

    def figures(self, node):
        """The node's points, from the API."""
        now = int(time.time())
        months = self.api(f"readings?node={node}&step=month&start={now - 99 * DAY}")["readings"]
        ahead = self.api(f"projection?node={node}")
        likely = ahead["likely_peak"]
        return {
            "demand": self.api(f"present?node={node}")["watts"],
            "import": sum(month["imported"] or 0 for month in months),
            "export": sum(month["exported"] or 0 for month in months),
            "next_hour": sum(slot["watts"] for slot in ahead["slots"][:4]) / 4,
            "peak": likely["watts"] * (-1 if likely["flow"] == "export" else 1),
        }


@contextmanager
def served(folder, *flags):
    with open_store(folder) as store:
        fill(store, int(time.time()))
    with HubProcess("--data", folder, "--mqtt-port", 0, *flags) as hub:
        yield Served(hub)
