"""`wattlet device add --kind` and `wattlet device set`."""

import json

import pytest

from wattlet_host.hub import access
from wattlet_host.store import open_store


@pytest.fixture
def device(wattlet, tmp_path):
    wattlet("device", "add", "plug", "--kind", "shelly", "--data", tmp_path)
    return lambda *words, **options: wattlet("device", *words, "--data", tmp_path, **options)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plug --kind tasmota", "exists already"),
        ("b --kind shelly --topic shellies/plug", "plug uses the topic plug already"),
        ("b --kind esphome --topic plug/kitchen", "counted twice"),
        ("a b --kind tasmota --topic c", "counted twice"),
        ("wattlet --kind esphome", "other programs use"),
        ("tele --kind shelly", "other programs use"),
        ("bridge --kind zigbee2mqtt", "other programs use"),
        ("b --kind tasmota --topic a/#", "cannot be a topic name"),
        ("b --kind tasmota --unit kWh", "--unit is not for"),
        ("b --kind tasmota --via nobody", "no device or client 'nobody'"),
        ("b --kind tasmota --their-broker http://localhost", "a broker's URL is"),
        ("b --kind tasmota --interval 7", "divide an hour"),
        ("b --kind sunspec", "needs --address"),
        ("b --kind eastron --address localhost:http", "needs --address"),
    ],
)
def test_a_mistake_enrols_nothing(device, words, cause):
    assert cause in device("add", *words.split(), status=1).stderr
    listed = json.loads(device("list", "--json").stdout)["devices"]
    assert [(each["name"], each["kind"]) for each in listed] == [("plug", "shelly")]


def test_options_can_be_changed_and_removed(device, tmp_path):
    device("set", "plug", "--rated", 2500, "--their-broker", "mqtt://me:secret@localhost")
    with open_store(tmp_path) as store:
        assert not access.allows(access.rules(store.accounts.get("plug")), "write", "plug/online")
        device("set", "plug", "--their-broker", "")
        assert access.allows(access.rules(store.accounts.get("plug")), "write", "plug/online")
        assert store.others.get("plug").rated_w == 2500


def test_a_device_that_gets_wattlets_firmware_gets_its_topics(device, tmp_path):
    with open_store(tmp_path) as store:
        store.accounts.enrol("plug")
        rules = access.rules(store.accounts.get("plug"))
        assert not store.others.all()
    assert access.allows(rules, "write", "wattlet/v1/plug/batch")
    assert not access.allows(rules, "write", "plug/online")
