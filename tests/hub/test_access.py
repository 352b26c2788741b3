"""The broker's rules alone. test_brokers.py shows that both brokers enforce them."""

from dataclasses import replace

import pytest

from wattlet_host.hub import access
from wattlet_host.store.accounts import Account

PUBLISHED = ["descriptor", "batch", "present", "status", "projection/0", "state", "relay/1"]
PUBLISHED += ["calibration", "summary"]
COMMANDS = ["relay/1/set", "calibration/set"]
STATUS = "homeassistant/status"


def under(device, leaves=(*PUBLISHED, *COMMANDS, "ack")):
    return {f"wattlet/v1/{device}/{leaf}" for leaf in leaves}


def discovery(device):
    return {f"homeassistant/sensor/{device}/power/config"}


def readable(*devices):
    return {topic for each in devices for topic in under(each, PUBLISHED) | discovery(each)}


DEVICES = ("plug", "plug2", "oven")
EVERY_DEVICES = set().union(*map(under, DEVICES))
TOPICS = EVERY_DEVICES | readable(*DEVICES) | {STATUS, "wattlet/v1/plug2", "wattlet/v12", "other"}
HUBS = EVERY_DEVICES | readable(*DEVICES) | {"wattlet/v1/plug2"}


@pytest.mark.parametrize(
    ("kind", "grants", "reads", "writes"),
    [
        ("hub", [], set(TOPICS), HUBS),
        ("device", [], under("plug") | {STATUS}, under("plug") | discovery("plug")),
        (
            "device",
            [("read", "oven")],
            under("plug") | {STATUS} | readable("oven"),
            under("plug") | discovery("plug"),
        ),
        ("client", [], {STATUS}, {STATUS}),
        ("client", [("read", "plug")], readable("plug") | {STATUS}, {STATUS}),
        ("client", [("read", "*")], readable(*DEVICES) | {STATUS}, {STATUS}),
        ("client", [("switch", "oven")], {STATUS}, under("oven", COMMANDS) | {STATUS}),
        (
            "client",
            [("read", "oven"), ("switch", "*")],
            readable("oven") | {STATUS},
            {STATUS}.union(*(under(each, COMMANDS) for each in DEVICES)),
        ),
    ],
)
def test_an_account_has_these_topics_and_no_others(kind, grants, reads, writes):
    rules = access.rules(Account("plug", kind, "secret", tuple(grants)))
    assert {topic for topic in TOPICS if access.allows(rules, "read", topic)} == reads
    assert {topic for topic in TOPICS if access.allows(rules, "write", topic)} == writes
    assert {rights for rights, _ in rules} <= {"read", "write", "readwrite"}  # Mosquitto's words


def allowed(account, action, topics):
    assert {rights for rights, _ in access.rules(account)} <= {"read", "write", "readwrite"}
    return {topic for topic in topics if access.allows(access.rules(account), action, topic)}


def test_only_a_grant_to_update_lets_a_client_send_an_update():
    topics = under("oven", ("update", "update/set", "status", "batch")) | {STATUS}
    topics |= under("plug", ("update", "update/set"))
    updater = Account("ci", "client", "secret", (("update", "oven"),))
    assert allowed(updater, "read", topics) == under("oven", ("update", "status")) | {STATUS}
    assert allowed(updater, "write", topics) == under("oven", ["update/set"]) | {STATUS}
    other = Account("ci", "client", "secret", (("read", "*"), ("switch", "*")))
    assert allowed(other, "write", topics) == {STATUS}


def test_an_account_keeps_the_topics_of_the_other_makers_devices_that_it_speaks_for():
    own, topics = {"shellies/a/status"}, {"shellies/a/status", "shellies/b/status", STATUS}
    bridge = Account("plug", "device", "secret", publishes=(("shelly", "a"),))
    for account in (bridge, replace(bridge, kind="client")):
        assert allowed(account, "read", topics) == own | {STATUS}
    device = replace(bridge, other_maker=True)
    assert allowed(device, "read", topics | under("plug")) == own | {STATUS}
    assert allowed(device, "write", topics | under("plug")) == own


def test_a_wildcard_also_stands_for_the_level_above_it():
    assert allowed(Account("plug", "device", "secret"), "write", ["wattlet/v1/plug"])
