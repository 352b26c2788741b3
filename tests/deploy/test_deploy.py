"""Real mpremote, and a virtual board that boots from what it is given."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import needs
from tests.support.board.emulated import Board
from tests.support.servers import running_hub, wait_for
from wattlet_host.sim.board.modules.machine import RESET

BOARD = "athom-plug-v3"


@pytest.fixture
def hub(tmp_path):
    with running_hub(tmp_path / "hub", limited=False) as running:
        yield running


@pytest.fixture
def first_time(hub, tmp_path):
    broker = f"mqtt://127.0.0.1:{hub.address.port}"
    options = ["--board", BOARD, "--broker", broker, "--data", tmp_path / "hub", "--wifi", "home"]
    return [*options, "--set", "relay.power_on=on", "--interval", 60]


def test_a_first_deploy_cut_short_then_whole_then_again(hub, first_time, tmp_path, wattlet):
    name, data = f"{BOARD}-0a1b2c", ["--data", tmp_path / "hub"]
    with Board(tmp_path) as board:
        board.mpremote("exec", "with open('main.py', 'w') as file: file.write('print(\"mine\")')")
        board.cut_power_at_write(300, unplug=True)
        cut = wattlet("deploy", "--port", board.port, *first_time, input="wifi-secret\n", status=1)
        assert "deploy again" in cut.stderr

    with Board(tmp_path) as board:
        wait_for(lambda: b"mine" in board.console)
        done = wattlet("deploy", "--port", board.port, *first_time, input="wifi-secret\n")
        assert done.stdout == f"deployed {name}\n"
        assert "it is reporting" in done.stderr and "kept as main.py.bak" in done.stderr
        wait_for(lambda: hub.store.devices.get(name).demands[:1] == [pytest.approx(1.2e6, 0.01)])
        assert " W, " in wattlet("watch", name, "--count", 2, *data).stdout

        broker = ["--broker", f"mqtt://127.0.0.1:{hub.address.port}"]
        calibrated = wattlet("calibrate", name, "--watts", 1080, "--seconds", 3, *broker, *data)
        assert "power_gain 0.9000" in calibrated.stdout or "0.8999" in calibrated.stdout
        assert hub.store.accounts.revoked() == {"wattlet-calibrate"}

        before = wait_for(lambda: hub.store.devices.get(name).totals[0][0])
        secret = hub.store.accounts.get(name).secret
        again = wattlet("deploy", "--port", board.port, "--label", "Küche", *data)
        assert "copying" not in again.stderr and hub.store.accounts.get(name).secret == secret
        wait_for(lambda: hub.store.devices.get(name).label == "Küche")
        wait_for(lambda: hub.store.devices.get(name).demands[:1] == [pytest.approx(1.08e6, 0.01)])
        assert hub.store.devices.get(name).totals[0][0] >= before
        listed = sorted(board.mpremote("ls").split()[3::2])
        assert listed == [
            "boot.py",
            "lib/",
            "main.py",
            "main.py.bak",
            "wattlet-data/",
            "wattlet-update.json",
            "wattlet.json",
            "wattlet_loader.py",
        ]


def test_a_refusal_leaves_the_board_running(tmp_path, wattlet):
    with Board(tmp_path) as board:
        assert (
            "--broker" in wattlet("deploy", "--port", board.port, "--board", BOARD, status=1).stderr
        )
        wait_for(lambda: RESET.encode() in board.console)


def test_mip_installs_it_and_deploy_adds_the_settings(hub, first_time, tmp_path, wattlet):
    with Board(tmp_path) as board:
        board.mpremote("mip", "install", needs.ROOT / "firmware" / "package.json")
        options = ["--settings-only", "--wifi-password", "wifi-secret"]
        done = wattlet("deploy", "--port", board.port, *first_time, *options)
        assert "it is reporting" in done.stderr
        assert "agent.py" in board.mpremote("ls", "lib/wattlet").split()


def test_from_an_installed_wheel(hub, first_time, tmp_path):
    needs.module("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=needs.ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = (
        "import wattlet, wattlet_host.cli as cli; from wattlet_host.deploy import boards\n"
        f"found = wattlet.__file__, cli.__file__, boards.find({BOARD!r})\n"
        f"assert all(str(path).startswith({str(tmp_path / 'site')!r}) for path in found), found\n"
        "cli.main()"
    )
    environment = {"PYTHONPATH": str(tmp_path / "site"), "WATTLET_WIFI_PASSWORD": "wifi-secret"}
    with Board(tmp_path) as board:
        done = subprocess.run(
            [sys.executable, "-c", script, "deploy", "--port", board.port, *map(str, first_time)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert "it is reporting" in done.stderr, done.stderr
        assert json.loads(board.mpremote("cat", "wattlet.json"))["format"] == 1


def test_a_port_that_is_not_there(tmp_path, wattlet):
    needs.module("mpremote")
    result = wattlet("deploy", "--board", BOARD, "--port", tmp_path / "ttyUSB0", status=1)
    assert "cannot be opened" in result.stderr
