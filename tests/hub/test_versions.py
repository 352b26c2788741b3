"""What devices say of their versions, from the message to the page."""

import json

import pytest

from tests.web.building import MARKUP, building
from tests.web.clients import HTML, client_of
from wattlet_host.hub import access
from wattlet_host.hub.collector import Collector
from wattlet_host.store.accounts import Account
from wattlet_host.store.versions import Crash, Update, Version

TOPIC = "wattlet/v1/fridge/version"


def tell(store, now, **fields):
    collector = Collector(store, lambda: now)
    collector.offer(TOPIC, json.dumps({"version": "0.2.0", "firmware": "ab12"} | fields).encode())
    collector.commit()
    return store.versions.get("fridge")


def test_the_last_outcome_is_kept_and_repeats_change_nothing(store):
    assert tell(store, 1, update={}) == Version("0.2.0", "ab12", None, None)
    assert not tell(store, 2, update={"sequence": 9, "step": "trial"}).last_update
    undone = {"sequence": 9, "step": "undone", "why": "it hung\0"}
    assert tell(store, 3, update=undone).last_update == Update(9, "rolled back", "it hung", 3)
    assert tell(store, 4, update=undone).last_update.time == 3
    for now in range(5, 35):
        tell(store, now, update=undone, refusal="another key")
    assert tell(store, 40, update=undone).last_update == Update(0, "refused", "another key", 34)
    assert store.db.value("SELECT count(*) FROM device_update") == 2
    for number in range(10, 40):
        last = tell(store, 41, update={"sequence": number, "step": "kept"}, crash={"text": "oops"})
    assert (last.last_update.sequence, last.last_crash) == (39, Crash(None, "oops"))
    assert store.db.value("SELECT count(*) FROM device_update") == 20
    store.devices.delete("fridge")
    assert not store.versions.all() and not store.db.value("SELECT count(*) FROM device_update")


@pytest.mark.parametrize(
    "payload",
    [b"[]", b"\xff", b"[" * 3_000, b'{"version": "1", "update": {"sequence": 1e30}}', b" " * 5_000],
)
def test_what_is_no_report_is_dropped(payload):
    with building() as house:
        collector = Collector(house.store)
        collector.offer(TOPIC, payload)
        collector.commit()
        assert collector.counts["malformed"] == 1 and not house.store.versions.all()


def test_the_page_and_the_api_show_it_as_text():
    with building() as house:
        client = client_of(house.hub)
        assert client.get("/api/v1/devices/fridge").json()["firmware"] is None
        update = {"sequence": 9, "step": "undone", "why": MARKUP}
        tell(house.store, 5, update=update, crash={"time": 4, "text": "ValueError: " + MARKUP})
        page = client.get("/devices/fridge", headers=HTML).text
        shown = client.get("/api/v1/devices").json()["devices"][0]["firmware"]
    assert all(text in page for text in ("0.2.0", "ab12", "was rolled back", "ValueError: &lt;"))
    assert "<script>alert" not in page
    assert shown == {
        "version": "0.2.0",
        "build": "ab12",
        "last_update": {"sequence": 9, "outcome": "rolled back", "why": MARKUP, "time": 5},
        "last_crash": {"time": 4, "text": "ValueError: " + MARKUP},
    }


@pytest.mark.parametrize("action", ["read", "switch", "update"])
def test_only_the_grant_to_update_reaches_those_topics(action):
    rules = access.rules(Account("ems", "client", "", ((action, "fridge"),)))
    assert access.allows(rules, "write", "wattlet/v1/fridge/update/set") == (action == "update")
    assert access.allows(rules, "read", "wattlet/v1/fridge/update") == (action == "update")
    assert access.allows(rules, "write", "wattlet/v1/fridge/relay/0/set") == (action == "switch")
    assert not access.allows(rules, "read", "wattlet/v1/fridge/update/set")
