"""The bridge, between real brokers. tests/interop has it with real Home Assistant."""

import json
import time
from contextlib import ExitStack, closing

import jinja2
import pytest

from tests.hub.test_brokers import ROOT, Peer, Site
from tests.hub.test_relays import plug
from tests.support import needs
from tests.support.board.bench import Plug
from tests.support.devices import FakeDevice
from tests.support.servers import Process, listening, running_hub, shared_postgres, wait_for
from wattlet_host.facility import Facility, set_config
from wattlet_host.hub import publisher
from wattlet_host.hub.homeassistant import bridge, summaries
from wattlet_host.hub.homeassistant.mirror import Mirror
from wattlet_host.net.mqtt import Address
from wattlet_host.store import open_store
from wattlet_host.store.relays import Relay

NOW = 1_750_032_000 + 7_200
STATUS = ROOT + "_hub/bridge"


@pytest.fixture
def theirs(tmp_path, monkeypatch):
    """Home Assistant's broker, and what is there as `.seen`."""
    for name in ("_SETTLE_S", "_LEASE_S", "_RELAYS_S", "_DEVICES_S"):
        monkeypatch.setattr(bridge, name, 0.1)
    port = needs.free_port()
    (tmp_path / "theirs").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    command = [needs.tool("mosquitto"), "-c", tmp_path / "theirs"]
    with Process(command, lambda: listening(port)), closing(Peer(port, "hass", "")) as peer:
        peer.address, peer.seen = Address("127.0.0.1", port), {}
        peer.client.on_message = lambda _c, _u, m: peer.seen.update({m.topic: m.payload})
        peer.subscribe("#")
        yield peer


def shown(messages, component, device, key):
    config = json.loads(messages[f"homeassistant/{component}/{device}/{key}/config"])
    state = messages[config["state_topic"]]
    return jinja2.Template(config["value_template"]).render(
        value=state, value_json=json.loads(state)
    )


def test_switching_is_passed_back_but_never_a_retained_command(theirs, tmp_path):
    command = ROOT + "_hub/switch/a/0"
    theirs.client.publish(command, "ON", retain=True)
    with ExitStack() as stack:
        site = Site("embedded", tmp_path, stack)
        commands = plug(site, ("OFF", "blocked"), ("ON", "on"))
        site.hub.add(bridge.Bridge(site.hub, theirs.address))
        wait_for(lambda: theirs.seen.get(STATUS) == b"online")
        switch = json.loads(theirs.seen["homeassistant/switch/a/relay0/config"])
        assert switch["command_topic"] == command and not commands

        theirs.client.publish(command, "ON")
        wait_for(lambda: shown(theirs.seen, "binary_sensor", "a", "relay0_problem") == "ON")
        assert shown(theirs.seen, "switch", "a", "relay0") == "OFF"
        for topic, word in ((command, "TOGGLE"), (command + "7", "ON"), (command, "ON")):
            theirs.client.publish(topic, word)
        wait_for(lambda: shown(theirs.seen, "switch", "a", "relay0") == "ON")
        assert commands == [b"ON", b"ON"]
    wait_for(lambda: theirs.seen[STATUS] == b"offline")


def test_of_two_hubs_one_bridges_and_then_the_other(theirs):
    url = shared_postgres().database(migrated=True)
    with ExitStack() as first, ExitStack() as second:
        hubs = [stack.enter_context(running_hub(url)) for stack in (first, second)]
        hubs[0].add(bridge.Bridge(hubs[0], theirs.address))
        wait_for(lambda: theirs.seen.get(STATUS) == b"online")
        waiting = hubs[1].add(bridge.Bridge(hubs[1], theirs.address))
        wait_for(lambda: waiting._due["lease"] > time.monotonic())
        assert not waiting._client
        first.close()
        FakeDevice(hubs[1].store, "late", time.time())
        wait_for(lambda: ROOT + "late/summary" in theirs.seen)
        theirs.client.publish(STATUS, "offline", retain=True).wait_for_publish()  # a late will
        theirs.seen.clear()
        wait_for(lambda: theirs.seen.get(STATUS) == b"online")


def mirrored(store, mirror=None, states=()):
    mirror = mirror or Mirror("wattlet hub 1", lambda *_: "set")
    return dict(mirror.changes(summaries.of_devices(store, NOW, dict(states))))


def test_entities_are_those_that_the_firmware_announces_and_are_left_to_it():
    own = Plug("athom-plug-v3", "relay.power_on=on", home_assistant=True)
    own.run(25, load=720)
    announced = {t: payload for t, payload, _ in own.broker.sent if t.startswith("homeassistant")}
    with open_store(None) as store:
        FakeDevice(store, "plug", NOW).present(720)
        (device,) = summaries.of_devices(store, NOW, {"plug": own.broker.on("state")[-1]})
    device.values.update(summaries.of_relays([Relay("plug", 0, "on")]))
    mirror = Mirror("wattlet hub 1", lambda *_: "set")
    messages = dict(mirror.changes([device]))
    assert messages.keys() - announced.keys() == {ROOT + "plug/summary"}
    same = ("name", "unique_id", "device_class", "state_class", "unit_of_measurement")
    for topic, payload in announced.items():
        ours, its = json.loads(messages[topic]), json.loads(payload)
        assert [ours.get(key) for key in same] == [its.get(key) for key in same]
        mirror.hear(topic, payload)
    assert shown(messages, "sensor", "plug", "main_rate") == "720.0"
    assert not list(mirror.changes([device._replace(label="New")])) and not list(mirror.changes([]))


def test_only_a_deleted_device_of_this_site_is_withdrawn():
    with open_store(None) as store:
        for name in ("kept", "gone"):
            FakeDevice(store, name, NOW)
        retained = mirrored(store)
        store.devices.delete("gone")
        for origin, withdrawn in (("wattlet hub 1", True), ("wattlet hub 2", False)):
            mirror = Mirror(origin, lambda *_: "set")
            for topic in filter(lambda topic: topic.endswith("/config"), retained):
                mirror.hear(topic, retained[topic])
            cleared = {topic for topic, payload in mirrored(store, mirror).items() if not payload}
            assert cleared == {topic for topic in retained if withdrawn and "/gone/" in topic}
            assert not mirrored(store, mirror)


@pytest.mark.parametrize(
    "state", [b"[", b"[]", b'{"meters": 1}', b'{"temperature": NaN}', b'{"temperature": "hot"}']
)
def test_odd_names_and_states_stay_text(state):
    with open_store(None) as store:
        FakeDevice(store, "a", NOW, meters=["it's {{ 1 }}/#", "b"]).present(5, None)
        messages = mirrored(store, states={"a": state})
    keys = [topic.split("/")[3] for topic in messages if topic.endswith("_rate/config")]
    assert sorted(shown(messages, "sensor", "a", key) for key in keys) == ["5.0", "None"]
    assert b"NaN" not in messages[ROOT + "a/summary"]


def test_the_site_has_its_projection_and_cost():
    sent = {}
    with open_store(None) as store:
        set_config(store, 'zone = "UTC"\n[tariff]\ncurrency = "EUR"\nprice = 0.25')
        device = FakeDevice(store, "a", NOW)
        device.readings(NOW - 7_200, [2_500] * 8)
        device.projection(NOW, NOW, [100] * 96)
        device.present(300)
        publisher.Publisher(
            store, lambda t, payload, _: sent.update({t: payload}), lambda: NOW
        ).run()
        today = dict(summaries.of_today(Facility(store, NOW)))
    site = json.loads(summaries.of_site("Home", sent[publisher.STATE], today).payload())
    expected = {"power": 300, "projected_power": 400, "projected_energy": 9.6, "energy_today": 2}
    assert site.items() >= (expected | {"cost_today": 0.5, "bill": 0.5}).items()
    assert site["likely_peak"] >= 400
    assert set(summaries.of_site("Home", None, {}).values.values()) == {None}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--home-assistant-url", "http://127.0.0.1:1"], "go together"),
        (["--home-assistant-url", "hass", "--home-assistant-token", "t"], "http://HOST:PORT"),
        (["--home-assistant-broker", "hass"], "mqtt://"),
        (["--home-assistant", "--home-assistant-broker", "mqtt://127.0.0.1:1"], "not both"),
    ],
)
def test_wrong_options_stop_the_hub(wattlet, tmp_path, options, said):
    status = 2 if said in ("go together", "not both") else 1
    command = ["hub", "--data", tmp_path, "--mqtt-port", 0, *options]
    assert said in wattlet(*command, status=status).stderr
