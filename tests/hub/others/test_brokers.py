"""Clients that connect as the real devices do, to the embedded broker and to Mosquitto."""

import json
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt import client as mqtt

from tests.support import needs, others
from tests.support.others import enrol
from tests.support.servers import Mosquitto, running_hub, wait_for
from wattlet_host.hub import Hub
from wattlet_host.store import open_store

# Each family's name, will, subscriptions, and what it publishes first.
CONNECTS = {
    "tasmota": (
        "plug1",
        "tele/plug1/LWT",
        "Offline",
        ["cmnd/plug1/#", "cmnd/tasmotas/#", "cmnd/DVES_0A1B2C_fb/#"],
        [
            ("tele/plug1/LWT", "Online"),
            ("cmnd/plug1/POWER", ""),
            ("tasmota/discovery/0A1B/config", "{}"),
        ],
    ),
    "shelly_gen1": (
        "shellyplug-s-01",
        "shellies/shellyplug-s-01/online",
        "false",
        ["shellies/command", "shellies/shellyplug-s-01/relay/0/command"],
        [("shellies/announce", "{}"), ("shellies/shellyplug-s-01/online", "true")],
    ),
    "shelly_gen2": ("shellypm-03", "shellypm-03/online", "false", ["shellypm-03/rpc"], []),
    "esphome": (
        "node1",
        "node1/status",
        "offline",
        ["esphome/discover", "esphome/ping/node1", "node1/switch/relay/command"],
        [("esphome/discover/node1", "{}"), ("node1/debug", "[I][app]: started")],
    ),
    "zigbee2mqtt": (
        "plug 5",
        "zigbee2mqtt/bridge/state",
        '{"state":"offline"}',
        ["zigbee2mqtt/#"],
        [
            ("zigbee2mqtt/bridge/devices", " " * 300_000),
            ("homeassistant/sensor/0x1/a/config", "{}"),
        ],
    ),
}


@contextmanager
def connected(port, login, will=(), filters=()):
    client = mqtt.Client(
        mqtt.CallbackAPIVersion.VERSION2, "DVES_0A1B2C", reconnect_on_failure=False
    )
    client.username_pw_set(*login.strip().split(":"))
    client.heard = []
    client.on_message = lambda _client, _data, message: client.heard.append(message.topic)
    if will:
        client.will_set(*will, qos=1, retain=True)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected, 10)
        for each in filters:
            client.subscribe(each, 1)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def send(client, messages, retain=False):
    for topic, payload in messages:
        sent = client.publish(topic, payload, qos=1, retain=retain)
        sent.wait_for_publish(10)
        assert sent.is_published()


@pytest.fixture(params=["embedded", "mosquitto"])
def site(request, tmp_path):
    """A running hub, the devices' port, and a function that applies new accounts."""
    with ExitStack() as stack:
        store = stack.enter_context(open_store(tmp_path))
        if request.param == "embedded":
            hub = stack.enter_context(Hub(store, mqtt_port=0))
            yield hub, hub.address.port, lambda: None
        else:
            broker = stack.enter_context(Mosquitto(store, tmp_path))
            yield stack.enter_context(Hub(store, broker=broker.url)), broker.port, broker.reload


def test_each_family_is_counted_and_keeps_to_its_own_topics(site, wattlet, tmp_path):
    hub, port, reload = site
    logins = {
        family: wattlet(
            "device", "add", name, "--kind", family.partition("_")[0], "--data", tmp_path
        ).stdout
        for family, (name, *_) in CONNECTS.items()
    }
    reload()
    with ExitStack() as stack:
        clients = {}
        for family, (name, will, last_words, filters, first) in CONNECTS.items():
            clients[family] = client = stack.enter_context(
                connected(port, logins[family], (will, last_words), [*filters, "#"])
            )
            send(client, first, retain=True)
            send(client, getattr(others, family)(name, 1_000, 50), retain=family == "esphome")
        for family, client in clients.items():
            for other, (name, *_) in CONNECTS.items():
                if other != family:
                    send(client, getattr(others, other)(name, 1_005, 999))
            send(client, [(f"wattlet/v1/{logins[family].partition(':')[0]}/batch", "x")])
        wait_for(lambda: [each.demands for each in hub.store.devices.all()] == [[50_000]] * 5, 10)
        for family, client in clients.items():
            send(client, getattr(others, family)(CONNECTS[family][0], 1_020, 60))
        wait_for(lambda: [each.totals for each in hub.store.devices.all()] == [[[200]]] * 5, 10)
        assert not hub.collector.counts["messages"]
        assert not [topic for topic in clients["tasmota"].heard if "/plug1/" not in topic]
        assert all(client.is_connected() for client in clients.values())

        clients["tasmota"].socket().shutdown(2)  # so that the broker sends its will
        wait_for(lambda: hub.store.devices.get("plug1").state(hub.clock()) == "offline", 10)


def test_one_bridge_publishes_for_many_under_its_own_base_topic(wattlet, tmp_path):
    data = "--data", tmp_path
    login = wattlet("client", "add", "zigbee", *data).stdout
    add = "device", "add", "--kind", "zigbee2mqtt", "--via", "zigbee", *data
    assert wattlet(*add, "Küche plug").stdout == "Kuche-plug\n"
    wattlet(*add, "plug6", "--topic", "zigbee-other/plug6")
    messages = [(each, '{"power":12}') for each in ("zigbee2mqtt/Küche plug", "zigbee-other/plug6")]
    with running_hub(tmp_path) as hub, connected(hub.address.port, login) as bridge:

        def both_report():
            send(bridge, messages)
            return [each.demands for each in hub.store.devices.all()] == [[12_000]] * 2

        wait_for(both_report, 10)


def test_a_device_on_another_broker(tmp_path):
    needs.tool("mosquitto")
    with (
        open_store(None) as accounts,
        Mosquitto(accounts, tmp_path) as theirs,
        running_hub() as hub,
    ):
        login = f"node1:{enrol(accounts, 'node1', 'esphome')}"
        theirs.reload()
        config = {"stat_t": "node1/sensor/node1_energy/state", "unit_of_meas": "kWh"}
        with connected(theirs.port, login) as node:
            old = [("homeassistant/sensor/node1/node1_energy/config", json.dumps(config))]
            send(node, old + others.esphome("node1", 1, 999), retain=True)
            enrol(hub.store, "node1", "esphome", broker=theirs.url)
            assert not hub.store.accounts.get("node1").publishes

            def counted(kwh, totals):
                send(node, [("node1/sensor/node1_energy/state", kwh)])
                return hub.store.devices.get("node1").totals == totals

            wait_for(lambda: hub.store.others.files(1), 10)
            wait_for(lambda: counted("1.020", [[0]]), 10)
            wait_for(lambda: counted("1.025", [[50]]), 10)
        assert hub.store.devices.get("node1").demands != [999_000]
