"""Switching from the API and the form: the device's report is the answer, and all is recorded."""

import functools

from tests.web.building import NOW, building, wire_relay
from tests.web.clients import bearer, client_of

SWITCH = "/api/v1/devices/heater/relays/0"


def test_the_trail_tells_who_asked_what_and_what_was_reported(where):
    with building(where) as house:
        sent = wire_relay(house, "on", "blocked")
        client = client_of(house.hub)
        done = client.post(SWITCH, json={"on": True}, headers=bearer(house.hub, "owner")).json()
        assert done == {
            "id": 1,
            "time": NOW,
            "author": "owner",
            "via": "token",
            "device": "heater",
            "number": 0,
            "asked": "on",
            "reported": "on",
            "obeyed": True,
            "failure": None,
        }
        refused = client.post(SWITCH, json={"on": True}).json()
        assert (refused["reported"], refused["obeyed"]) == ("blocked", False)
        assert client.get("/api/v1/relays?device=heater").json()["relays"] == [
            {"device": "heater", "number": 0, "state": "blocked", "closed": False, "online": True}
        ]
        assert sent == [b"ON", b"ON"]

        assert client.delete("/api/v1/devices/heater?confirm=heater").is_success
        page = client.get("/api/v1/relays/commands?device=heater&limit=1").json()
        assert page["commands"] == [refused]
        assert client.get(page["next"]).json() == {"commands": [done], "next": None}
        assert client.get("/api/v1/relays/commands?device=fridge").json()["commands"] == []


def test_a_command_that_fails_is_recorded_and_changes_no_state(house, monkeypatch):
    sent, client = wire_relay(house), client_of(house.hub)
    monkeypatch.setattr(house.hub, "switch", functools.partial(house.hub.switch, wait_s=0.05))
    silent = client.post(SWITCH, json={"on": True})
    assert silent.status_code == 409 and "did not answer" in silent.text
    monkeypatch.setattr(house.hub, "clock", lambda: NOW + 86_400)
    assert client.post("/devices/heater/relays/0", data={"on": "true"}).status_code == 303
    assert sent == [b"ON"]
    (relay,) = client.get("/api/v1/relays").json()["relays"]
    assert (relay["state"], relay["online"]) == ("off", False)
    page = client.get("/devices/heater?part=relays").text
    assert "was off" in page and "<button" not in page
    assert "heater is offline" in page and "did not answer" in page


def test_nothing_is_sent_for_a_doubtful_request_or_for_an_operator(house):
    sent, client = wire_relay(house), client_of(house.hub)
    for body in ({}, {"on": "off"}, {"on": 1}, {"on": True, "relay": 1}):
        assert client.post(SWITCH, json=body).status_code == 422
    for path in ("heater/relays/1", "fridge/relays/0", "nobody/relays/0"):
        assert client.post(f"/api/v1/devices/{path}", json={"on": True}).status_code == 404
    operator = bearer(house.hub, "operator")
    assert client.post(SWITCH, json={"on": True}, headers=operator).status_code == 403
    assert not sent and not house.store.relay_commands.newest(None, 9)
