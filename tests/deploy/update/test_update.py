"""`wattlet update`, on emulated boards."""

import json
import ssl
import threading

import pytest

from tests.support import needs
from tests.support.board import updating
from tests.support.board.emulated import Board, last_release
from tests.support.certificates import Authority
from tests.support.servers import Mosquitto, running_hub, wait_for
from wattlet_host.deploy import boards, bundle, layout
from wattlet_host.deploy.session import Session
from wattlet_host.deploy.update import channel
from wattlet_host.deploy.update.keys import Keys
from wattlet_host.net.mqtt import Address
from wattlet_host.store import open_store

APP = """
from . import words
def start(agent):
    print(words.HELLO)
    return lambda: agent.time() and words.once and words.once.pop() and agent.log(200, 7)
"""


@pytest.fixture
def plug(hub, data, tmp_path):
    updating.install(tmp_path, data, hub.store, hub.address.port)
    with updating.running(tmp_path, hub.store) as board:
        yield board


def on_flash(board, folder):
    updating.wait_until_tidy(board)
    return updating.read_flash(folder / "flash.img")


def test_firmware_and_a_makers_files_with_only_what_changed(
    hub, plug, update, tmp_path, monkeypatch
):
    assert update("plug").stdout == "plug is up to date\n" and not plug.restarts
    changed = "wattlet/appliance/calibration.mpy"
    changes = {changed: bundle.compiled()[changed] + b".", "wattlet/drivers/sdm.mpy": None}
    updating.other_firmware(monkeypatch, changes)
    app = updating.write_app(tmp_path / "mine", APP, words="HELLO, once = 'my app', [1]")
    (app / "empty.txt").touch()
    before = hub.store.versions.get("plug").build

    done = update("plug", "--app", app, "--label", "Küche")
    assert done.stdout == "updated plug\n" and "sending 6 files" in done.stderr
    version = hub.store.versions.get("plug")
    assert version.last_update.outcome == "installed" and version.build not in (before, None)
    assert hub.store.devices.get("plug").label == "Küche" and b"my app" in plug.console
    wait_for(lambda: 200 in [event.code for event in hub.store.events.between("plug")])
    files = on_flash(plug, tmp_path)
    assert {n: d for n, d in files.items() if n.startswith("lib/")} == layout.firmware_files()
    assert not [name for name in files if name.startswith(("wattlet-slot", "wattlet-trial"))]
    assert update("plug", "--app", app).stdout == "plug is up to date\n"

    update("plug", "--no-app")
    assert not [name for name in on_flash(plug, tmp_path) if name.startswith("app")]
    assert len(plug.restarts) == 2 and plug.closed == [True]


def test_it_resumes_after_a_power_cut_and_a_cut_off_works_meanwhile(
    hub, plug, update, tmp_path, monkeypatch
):
    app = updating.write_app(tmp_path / "mine", "def start(agent): pass")
    (app / "table.bin").write_bytes(bytes(range(256)) * 80)
    offsets, ask = [], channel.Channel.ask

    def watching(self, request, seconds):
        if len(request) == 4 and request[3][:2] == b"\0\1":
            offsets.append(request[2])
            if len(offsets) == 5:
                plug.call("load", 5000)
                wait_for(lambda: plug.closed == [False])
            elif len(offsets) == 20:
                plug.cut_power()
        return ask(self, request, seconds)

    monkeypatch.setattr(channel.Channel, "ask", watching)
    update("plug", "--app", app)
    assert offsets == sorted(offsets) and len(offsets) <= 43  # of 40 pieces
    assert plug.closed == [False] and len(plug.restarts) == 2
    assert on_flash(plug, tmp_path)["app/table.bin"] == (app / "table.bin").read_bytes()


def test_new_wifi_is_hidden_from_all_who_listen(hub, plug, update, data):
    login = Address("127.0.0.1", hub.address.port, "spy", hub.store.accounts.add("spy", "hub"))
    with Session(login, ["wattlet/v1/#"]) as spy:
        threading.Thread(target=_move_house, args=[plug], daemon=True).start()
        update("plug", "--wifi", "new-network", input="new-wifi-secret\n")
        heard = b"".join(payload for _, payload in spy.messages(0.5))
    remembered = data / "updates/devices/plug.json"
    password = json.loads(remembered.read_text())["brokers"][0]["password"]
    secrets = ["new-network", "new-wifi-secret", "wifi-secret", password]
    key = (data / "updates/key-1.pem").read_text().splitlines()[1]
    database = b"".join(path.read_bytes() for path in data.glob("wattlet.db*"))
    assert len(heard) > 2_000
    assert not [text for text in (*secrets, key) if text.encode() in heard + database]
    assert {path.stat().st_mode & 0o077 for path in (data / "updates").rglob("*")} == {0}


def _move_house(board):
    wait_for(lambda: board.restarts)
    board.call("set", "only_wifi", ["new-network", "new-wifi-secret"])


def test_a_new_key_a_new_name_and_another_board(hub, plug, update, data, tmp_path):
    assert "key-2.pem" in update("plug", "--rotate-key").stderr
    (data / "updates/key-1.pem").unlink()
    other = ["--change-board", "--board"]
    assert "it is an ESP32-C3" in update("plug", *other, "shelly-plus-1pm", status=1).stdout
    mine = tmp_path / "mine.toml"
    mine.write_text(boards.find("athom-plug-v3").read_text())
    assert "enrolled kettle" in update("plug", "--name", "kettle", *other, mine).stderr
    assert update("--all").stdout == "kettle is up to date\n"
    hub.store.accounts.remove("kettle")
    hub.store.devices.delete("kettle")
    assert not hub.store.versions.get("kettle")


def test_the_last_answer_may_be_lost(plug, update, monkeypatch):
    ask = channel.Channel.ask

    def losing(self, request, seconds):
        answer = ask(self, request, seconds)
        if b"restarting" in answer:
            raise channel.SilentError
        return answer

    monkeypatch.setattr(channel.Channel, "ask", losing)
    assert update("plug", "--rotate-key", "--name", "kettle").stdout == "updated plug\n"


def test_it_moves_to_a_broker_with_tls(hub, plug, update, data, tmp_path):
    authority = Authority(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*authority.issue())
    with running_hub(data, tls=tls, limited=False) as second:
        url = f"mqtts://localhost:{second.address.port}"
        update("plug", "--broker", url, "--ca", authority.path)
        assert second.collector.counts["acknowledgements"]
        update("plug", "--label", "far away")


def test_a_board_from_the_factory_with_settings_edited_by_hand(hub, update, data, tmp_path):
    files = updating.install(tmp_path, data, hub.store, hub.address.port)
    settings = json.loads(files["wattlet.json"]) | {"present_s": 3}
    key = Keys(data).current()
    files = layout.fresh_board(boards.load("athom-plug-v3"), settings, key)
    updating.write_flash(tmp_path / "flash.img", files)
    (data / "updates/devices/plug.json").unlink()
    with updating.running(tmp_path, hub.store) as board:
        wait_for(lambda: hub.store.versions.get("plug"))
        assert update("--all").stdout == "updated plug\n"
        files = on_flash(board, tmp_path)
    assert json.loads(files["wattlet.json"])["present_s"] == 3
    assert json.loads(files["wattlet-update.json"])["secret"] == key.secret("plug").hex()


def test_updating_takes_a_grant_of_its_own(hub, plug, update, wattlet, data):
    (data / "updates/devices/plug.json").unlink()
    login = wattlet("client", "add", "ems", "--data", data).stdout.strip()
    via = ["--via", f"mqtt://{login}@127.0.0.1:{hub.address.port}"]
    for action in ("read", "switch"):
        wattlet("client", "grant", "ems", action, "plug", "--data", data)
    assert "does not answer" in update("plug", *via, "--wait", 1, status=1).stdout
    wattlet("client", "grant", "ems", "update", "plug", "--data", data)
    assert update("plug", *via).stdout == "plug is up to date\n"


def test_on_mosquitto_with_no_hub(update, wattlet, data, tmp_path):
    with open_store(data) as store:
        broker = Mosquitto(store, tmp_path)
        updating.install(tmp_path, data, store, broker.port, hub=False)
        ports = ["--mqtt-port", broker.port, "--hub-port", broker.hub_port]
        wattlet("mosquitto", tmp_path / "wattlet", *ports, "--data", data)
        with broker, Board(tmp_path, speed=20):
            assert update("plug", "--label", "x").stdout == "updated plug\n"
            assert "no hub answered" in update("plug", "--hub", "--trial", 10, status=1).stdout


def test_a_main_py_that_does_not_call_the_loader(hub, update, data, tmp_path):
    old = {"main.py": b"from wattlet.ports.esp32_main import run\nrun()\n"}
    updating.install(tmp_path, data, hub.store, hub.address.port, extra=old)
    with updating.running(tmp_path, hub.store):
        assert "does not call the loader" in update("plug", "--label", "x", status=1).stdout


def test_source_from_mip_keeps_its_files_with_settings_only(hub, update, data, tmp_path):
    files = updating.install(tmp_path, data, hub.store, hub.address.port)
    folder = needs.ROOT / "firmware"
    source = {f"lib/{p.relative_to(folder).as_posix()}": p.read_bytes() for p in bundle.sources()}
    files = {name: text for name, text in files.items() if not name.startswith("lib/")}
    updating.write_flash(tmp_path / "flash.img", files | source)
    with updating.running(tmp_path, hub.store) as board:
        update("plug", "--settings-only", "--label", "x")
        assert on_flash(board, tmp_path).items() >= source.items()


def test_the_last_release_needs_one_deploy_and_keeps_its_readings(
    hub, update, wattlet, data, tmp_path
):
    options = ["--board", "athom-plug-v3", "--name", "plug", "--set", "relay.power_on=on"]
    options += ["--broker", f"mqtt://127.0.0.1:{hub.address.port}", "--interval", 60]
    options += ["--wifi", "home", "--wifi-password", "wifi-secret"]
    options += ["--password", hub.store.accounts.add("plug")]
    with Board(tmp_path, strict=False, speed=20) as board:
        last_release("deploy", "--port", board.port, *options)
        Keys(data).current()
        assert "needs one `wattlet deploy`" in update("plug", "--wait", 0, status=1).stdout
        board.call("set", "wifi", False)
        began = board.world["ms"]
        board.call("skip", 190_000)
        wait_for(lambda: board.world["ms"] > began + 190_000)
        assert not hub.store.readings.series() or _whole_minutes(hub.store) < 2
        wattlet("deploy", "--port", board.port, "--data", data, "--wait", 0)
        board.call("set", "wifi", True)
        assert update("plug", "--label", "x").stdout == "updated plug\n"
        wait_for(lambda: _whole_minutes(hub.store) >= 2)


def _whole_minutes(store):
    values = store.readings.columns(store.readings.series()[0]).value
    return sum(abs(value - 200) <= 2 for value in values)  # 1,200 W, in 0.1 Wh


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ([], 2, "name the devices, or give --all"),
        (["a", "b", "--label", "x"], 2, "one device at a time"),
        (["../plug"], 1, "a device's name cannot be"),
        (["oven"], 1, "there is no device 'oven'"),
        (["oven", "--app", needs.ROOT / "docs"], 1, "needs an __init__.py"),
        (["--all"], 1, "no device has been deployed"),
    ],
)
def test_mistakes(update, data, arguments, status, said):
    open_store(data).close()
    Keys(data).current()
    assert said in update(*arguments, status=status).stderr


def test_a_directory_with_no_key_or_a_damaged_one(update, data):
    assert "has no key" in update("plug", status=1).stderr
    Keys(data).rotate().write_text("damaged")
    assert "is not a P-256 private key" in update("plug", status=1).stderr
