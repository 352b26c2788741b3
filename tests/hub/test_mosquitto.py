"""`hub --mosquitto`, `mosquitto --follow`, and what the embedded broker says to MQTT 5."""

import json
import os
import signal
import sys
from contextlib import closing

import psutil
import pytest
from paho.mqtt import client as mqtt

from tests.hub.test_brokers import ROOT, Peer
from tests.support import needs
from tests.support.certificates import Authority
from tests.support.servers import HubProcess, Mosquitto, Process, listening, running_hub, wait_for
from wattlet_host.deploy.update.routes import Routes
from wattlet_host.errors import WattletError
from wattlet_host.hub import Hub
from wattlet_host.hub.mosquitto.supervised import SupervisedMosquitto
from wattlet_host.store import brokers, open_store


@pytest.fixture
def hub(tmp_path):
    needs.tool("mosquitto")
    with open_store(tmp_path) as store:
        own = SupervisedMosquitto(store, tmp_path / "mosquitto", "127.0.0.1", 0)
        with Hub(store, mosquitto=own) as running:
            yield running
        assert not listening(own.port) and not store.settings.get(brokers.APPLIED)


def answer_to_mqtt_5(port, password, ca=None):
    codes, client = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    client.username_pw_set("plug", password)
    if ca:
        client.tls_set(str(ca))
    client.on_connect = lambda _c, _u, _f, code, _p: codes.append(str(code))
    client.connect("localhost", port)
    wait_for(lambda: client.loop(0.1) is None or codes)
    client.disconnect()
    return codes[0]


def check_changes_apply(wattlet, data, port):
    """Each holds as soon as its command ends."""

    def command(*words):
        result = wattlet("device", *words, "--data", data)
        assert not result.stderr
        return result.stdout.strip().partition(":")[2]

    first = command("add", "plug")
    with closing(Peer(port, "plug", first)) as peer:
        assert peer.accepted
        second = command("rotate", "plug")
        wait_for(lambda: not peer.accepted)
    assert answer_to_mqtt_5(port, first) == "Not authorized"
    assert answer_to_mqtt_5(port, second) == "Success"
    with closing(Peer(port, "plug", second)) as peer:
        command("revoke", "plug")
        wait_for(lambda: not peer.accepted)
    assert answer_to_mqtt_5(port, second) == "Not authorized"


def test_the_hubs_mosquitto_learns_of_each_change_by_itself(hub, wattlet, tmp_path):
    check_changes_apply(wattlet, tmp_path, hub.address.port)


def test_so_does_one_that_runs_as_a_service(wattlet, tmp_path):
    with open_store(tmp_path) as store, Mosquitto(store, tmp_path) as service:
        command = ["mosquitto", tmp_path / "wattlet", "--data", tmp_path, "--follow"]
        command += ["--mqtt-port", service.port, "--hub-port", service.hub_port, "--reload"]
        assert "`false` failed" in wattlet(*command, "false", status=1).stderr
        command = [sys.executable, "-m", "wattlet_host", *command]
        reload = f"sh -c 'kill -HUP {service.process.pid}'"
        with Process([*command, reload], lambda: store.settings.get(brokers.APPLIED)) as follower:
            check_changes_apply(wattlet, tmp_path, service.port)
            assert follower.stop(signal.SIGTERM) == 0
        assert "when you reload it" in brokers.reload_advice(store)


def test_commands_reach_a_device_without_cutting_it_off(hub, wattlet, tmp_path):
    password = wattlet("device", "add", "plug", "--data", tmp_path).stdout.strip().split(":")[1]
    with closing(Peer(hub.address.port, "plug", password)) as plug:

        def answer(client, _data, message):
            reply = {"id": json.loads(message.payload)["id"], "gains_ppm": [10**6] * 3}
            client.publish(ROOT + "plug/calibration", json.dumps(reply))

        plug.client.message_callback_add(ROOT + "plug/calibration/set", answer)
        plug.subscribe(ROOT + "plug/#")
        assert "1.0000" in wattlet("calibrate", "plug", "--reset", "--data", tmp_path).stdout

        deployed = {"host": "127.0.0.1", "port": hub.address.port, "password": password}
        for remembered in ([deployed], []):
            with Routes(tmp_path, hub.store) as routes:
                routes.remember("plug", *remembered)
                plug.got.clear()
                for _ in range(2):  # an update holds several sessions under one name
                    session = routes.connect(routes.to("plug")[0], [ROOT + "plug/update"])
                    routes.push(session)
                    session.publish(ROOT + "plug/update/set", b"")
                wait_for(lambda: plug.got.count("plug/update/set") == 2)
        assert plug.accepted


def test_mosquitto_is_started_again_and_ends_with_a_hub_that_is_killed(tmp_path, wattlet):
    needs.tool("mosquitto")
    port = needs.free_port()
    with HubProcess("--data", tmp_path, "--mosquitto", "--mqtt-port", port) as hub:
        second = wattlet("hub", "--data", tmp_path, "--mosquitto", "--mqtt-port", port, status=1)
        assert "--mqtt-port" in second.stderr
        children = psutil.Process(hub.process.pid).children()
        (mosquitto,) = (child for child in children if child.name() == "mosquitto")
        os.kill(mosquitto.pid, signal.SIGKILL)
        wait_for(lambda: "was started again" in hub.output())
        password = wattlet("device", "add", "plug", "--data", tmp_path).stdout.strip().split(":")[1]
        with closing(Peer(port, "plug", password)) as plug:
            wait_for(lambda: " connected to " in hub.output())
            plug.report()
    wait_for(lambda: not listening(port))


def test_devices_get_tls_while_the_hub_needs_no_authority(tmp_path):
    needs.tool("mosquitto")
    authority = Authority(tmp_path)
    with open_store(None) as store:
        password = store.accounts.add("plug")
        own = SupervisedMosquitto(store, tmp_path / "m", "127.0.0.1", 0, authority.issue())
        with Hub(store, mosquitto=own):
            assert answer_to_mqtt_5(own.port, password, authority.path) == "Success"


def test_a_mosquitto_that_cannot_start_says_why(tmp_path, monkeypatch):
    program = tmp_path / "mosquitto"
    program.write_text("#!/bin/sh\necho 'mosquitto version 1.6.9 starting'\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with open_store(None) as store, pytest.raises(WattletError, match="needs version 2"):
        SupervisedMosquitto(store, tmp_path / "m", "127.0.0.1", 0).start()


def test_the_embedded_broker_refuses_mqtt_5_and_says_what_to_do(caplog):
    with running_hub() as hub:
        password = hub.store.accounts.add("plug")
        for _ in range(2):
            assert answer_to_mqtt_5(hub.address.port, password) == "Unsupported protocol version"
    assert caplog.text.count("wattlet hub --mosquitto") == 1
