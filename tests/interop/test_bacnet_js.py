"""npm's BACnet client reads a real hub, on loopback and with no broadcast."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.interop import install
from tests.support import needs
from tests.support.gateways import served

WATT_HOURS, WATTS = 18, 47
FAULT = 2


def test_it_reads_the_same_figures_as_the_api(tmp_path):
    modules = install.npm("bacnet-js", "@bacnet-js/client@3.3.2")
    script = Path(__file__).with_name("bacnet_client.js")
    with served(tmp_path, "--bacnet-port", 0) as hub:
        command = [needs.tool("node"), script, str(hub.ports["BACnet"]), str(needs.free_port())]
        environment = os.environ | {"NODE_PATH": str(modules)}
        found = json.loads(subprocess.check_output(command, env=environment, timeout=120))
        expected = {node: hub.figures(node) for node in ("_site", "_Works", "roof")}
    objects = found["objects"]
    assert (found["device"], len(objects)) == (1_001, 37)
    for node, figures in expected.items():
        for name, figure in figures.items():
            register = name in ("import", "export")
            value = pytest.approx(figure, **({"abs": 1e-4} if register else {"rel": 1e-4}))
            units = WATT_HOURS if register else WATTS
            assert objects[f"{node}:{name}"] == {"value": value, "units": units, "flags": 0}
            # JSON has null for NaN.
            assert objects[f"idle:{name}"] == {"value": None, "units": units, "flags": FAULT}
    assert [objects[f"{node}:quality"]["value"] for node in ("idle", "roof", "_site")] == [1, 2, 3]
    assert "Class:2 - Code:40" in found["write"]
    assert found["notice"] == pytest.approx(expected["_site"]["demand"])
