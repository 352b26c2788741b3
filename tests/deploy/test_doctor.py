import copy
import json

import pytest

import wattlet as firmware
from tests.support.board.bench import Plug
from tests.support.board.emulated import Board
from tests.support.servers import running_hub, wait_for
from wattlet_host.deploy.doctor import judge
from wattlet_host.errors import WattletError

HEALTHY = {
    "wattlet": firmware.__version__,
    "python": "3.4.0; MicroPython v1.27.0 on 2025-12-09",
    "running": True,
    "uptime_s": 90,
    "boot_cause": 1,
    "time": 1_790_000_000,
    "heap": {"used": 70_000, "free": 42_000, "largest": 20_000},
    "system_heap": {"free": 50_000, "largest": 40_000, "least": 30_000},
    "longest_tick_us": 4_000,
    "longest_gap_ms": 120,
    "wifi": {"rssi": -60, "status": 1010, "memory": False},
    "broker": {"connected": True, "backlog": 0, "error": None, "memory": False, "refused": False},
    "meters": [{"name": "main", "good": 900, "bad": 1, "mw": 5000, "mv": 230_000}],
    "relays": [1],
    "thermistor": {"celsius": 41.5, "broken": 0},
    "flash": {"works": True, "write_ms": 60, "read_ms": 3},
    "flash_free": 900_000,
    "crash": None,
}
SILENT = {"name": "main", "good": 0, "bad": 0, "mw": None, "mv": None}


def test_a_healthy_board():
    assert {finding.verdict for finding in judge(HEALTHY)} == {"ok"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"wattlet": "0.0.1"}, "warn versions these tools"),
        ({"running": False}, "FAIL agent not running"),
        ({"boot_cause": 3}, "warn agent watchdog"),
        ({"time": None}, "warn agent time"),
        ({"heap": {"free": 5_000}}, "warn heap little"),
        ({"heap": {"free": 99_000}, "system_heap": {"free": 20_000}}, "FAIL heap has grown"),
        ({"system_heap": {"free": 2_000}}, "FAIL system Wi-Fi cannot"),
        ({"longest_gap_ms": 9_000}, "warn timer IP address"),
        ({"longest_tick_us": 70_000}, "warn timer 70.0 ms"),
        ({"wifi": {"rssi": -88}}, "warn Wi-Fi weak"),
        ({"wifi": {"rssi": None, "status": 201}}, "FAIL Wi-Fi 2.4 GHz"),
        ({"broker": {"connected": False, "memory": True}}, "FAIL broker out of memory"),
        ({"broker": {"connected": False, "refused": True}}, "FAIL broker password"),
        ({"meters": [SILENT]}, "warn meter silent"),
        ({"meters": [SILENT | {"bad": 50}]}, "FAIL meter pins"),
        ({"meters": [SILENT | {"good": 100, "bad": 50}]}, "warn meter one in twenty"),
        ({"relays": [4]}, "FAIL relay stuck"),
        ({"thermistor": {"celsius": None, "broken": 1}}, "FAIL thermistor broken"),
        ({"thermistor": {"celsius": 95}}, "warn thermistor hot"),
        ({"flash": {"works": False}}, "FAIL flash does not keep"),
        ({"crash": {"time": None, "memory": True, "text": "\x1b[2J"}}, "warn last memory\n[2J"),
    ],
)
def test_each_fault_has_its_verdict(changes, expected):
    facts = copy.deepcopy(HEALTHY)
    for key, value in changes.items():
        facts[key] = (facts[key] or {}) | value if isinstance(value, dict) else value
    verdict, check, words = expected.split(" ", 2)
    (finding,) = [finding for finding in judge(facts) if finding.verdict != "ok"]
    assert finding.verdict == verdict and finding.check.startswith(check) and words in finding.text


@pytest.mark.parametrize("facts", [{}, HEALTHY | {"relays": [9]}, HEALTHY | {"heap": "x"}])
def test_what_is_no_diagnosis_is_refused(facts):
    with pytest.raises(WattletError, match="not a diagnosis"):
        judge(facts)


def test_a_flood_of_requests_does_not_wear_the_flash():
    plug = Plug("athom-plug-v3")
    for number in range(30):
        plug.run(0.5)
        plug.broker.tell("diagnosis/set", json.dumps({"id": number}).encode())
    assert len(plug.broker.on("diagnosis")) == 2


def test_over_the_serial_port_and_the_network(tmp_path, wattlet):
    with running_hub(tmp_path / "hub", limited=False) as hub, Board(tmp_path, bits=32) as board:
        assert "deploy first" in wattlet("doctor", "--port", board.port, status=1).stderr
        wait_for(lambda: board.restarts)
        place = ["--broker", f"mqtt://127.0.0.1:{hub.address.port}", "--data", tmp_path / "hub"]
        secrets = ["--wifi", "home", "--wifi-password", "wifi-secret", "--name", "plug"]
        wattlet("deploy", "--port", board.port, "--board", "athom-plug-v3", *place, *secrets)
        near = wattlet("doctor", "--port", board.port, "--seconds", 8).stdout
        board.wait_to_print("running as", times=3)
        wait_for(lambda: board.world["ms"] - board.world["booted_ms"] > 15_000)
        far = wattlet("doctor", "plug", "--json", *place).stdout
    checks = ("versions", "heap", "system heap", "timer", "Wi-Fi", "broker", "meter", "flash")
    assert all(f"ok    {check} " in near for check in (*checks, "last crash"))
    report = json.loads(far)
    assert {check["verdict"] for check in report["checks"]} == {"ok"}
    assert report["facts"]["meters"][0]["good"] > 20 and "wifi-secret" not in near + far
