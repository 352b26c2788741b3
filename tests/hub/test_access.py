"""The broker's rules alone. test_brokers.py shows that both brokers enforce them."""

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
