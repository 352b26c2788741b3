"""Corrections, moves and replacements, through the API and through a device's page."""

import re

import pytest

from tests.support.devices import FakeDevice
from tests.web.building import MARKUP, MIDNIGHT, NOW, START
from tests.web.clients import HTML, bearer, client_of

MAY = MIDNIGHT - 20 * 86_400
VOID = {"kind": "void", "start": "2025-05", "end": "2025-06", "reason": "A bench test"}


@pytest.fixture
def client(house):
    """The fridge also has a closed bill: 10 kWh in May."""
    house.fridge.readings(MAY, [5_000] * 20)
    return client_of(house.hub)


def may(client):
    bill = client.get("/api/v1/bill?back=1").json()
    return bill and bill["total"]


def test_a_correction_is_tried_made_listed_and_undone(house, client):
    path, ems = "/api/v1/devices/fridge/corrections", bearer(house.hub, "owner")
    scale = VOID | {"kind": "scale", "factor": 0.5}
    tried = client.post(f"{path}?dry_run=true", json=scale).json()
    assert (tried["change"], may(client)) == (None, "3.00")
    made = client.post(path, json=scale, headers=ems).json()
    assert made["changed_bills"] == tried["changed_bills"] and may(client) == "1.50"
    assert [(b["node"], b["difference"]) for b in made["changed_bills"]] == [
        ("_site", "-1.50"),
        ("_kitchen", "-1.50"),
    ]
    client.post(f"/api/v1/changes/{made['change']}/undo")
    (change,) = client.get("/api/v1/changes?device=fridge").json()["changes"]
    assert (change["value"], change["reason"], change["undone"]) == ("0.5", "A bench test", NOW)
    assert may(client) == "3.00" and client.post("/api/v1/changes/99/undo").status_code == 404
    assert client.post(path, json=VOID | {"reason": " "}).status_code == 400


def test_sums_and_bills_say_what_they_leave_out(house, client):
    FakeDevice(house.store, "plug", NOW).readings(MIDNIGHT, [4_000_000_000])
    day = f"start={MIDNIGHT}&end={NOW}"

    def left_out():
        (reading,) = client.get(f"/api/v1/readings?{day}&step=day").json()["readings"]
        shares = client.get(f"/api/v1/breakdown?{day}").json()["shares"]
        notes = client.get("/api/v1/bill").json()["notes"]
        return reading["left_out"], sum(share["left_out"] for share in shares), len(notes)

    assert left_out() == (1, 1, 1) and "left out until accepted" in client.get("/").text
    assert "Left out of sums and bills" in client.get("/devices/plug").text
    form = {"action": "accept", "start": MIDNIGHT, "end": MIDNIGHT + 1}
    assert client.post("/devices/plug/changes", data=form).status_code == 303
    assert left_out() == (0, 0, 0)


def test_devices_are_moved_replaced_retired_and_deleted(client):
    path = "/api/v1/devices"
    dated = client.post(f"{path}/fridge/move", json={"place": "site", "start": START}).json()
    assert dated["change"] and not dated["changed_bills"]
    (bill,) = client.patch(f"{path}/fridge", json={"place": "site"}).json()["changed_bills"]
    assert (bill["node"], bill["before"], bill["after"]) == ("_kitchen", "3.00", None)
    assert client.post(f"{path}/fridge/replace", json={"by": "fridge2"}).json()["password"]
    assert client.get(f"{path}/fridge").json()["out_of_use"] == "replaced by fridge2"
    assert client.get(f"{path}/fridge2").json()["place"] == "_site"
    client.post(f"{path}/heater/retire")
    assert client.get("/api/v1/present").json()["watts"] is None and may(client) == "3.00"
    assert client.delete(f"{path}/fridge").status_code == 422
    assert client.delete(f"{path}/fridge?confirm=fridge").json()["changed_bills"]
    assert client.get(f"{path}/fridge").status_code == 404 and may(client) is None


def test_a_form_asks_first_if_a_closed_bill_would_change(client):
    form = {"action": "void", "start": "2025-05-01T00:00", "end": "", "reason": MARKUP}
    page = client.post("/devices/fridge/changes", data=form, headers=HTML).text
    assert "Closed bills that change" in page and MARKUP not in page and may(client) == "3.00"
    assert re.findall('type="hidden" name="(\\w+)"', page) == [
        *["action", "start", "reason", "confirmed"]
    ]
    client.post("/devices/fridge/changes", data=form | {"confirmed": "true"})
    page = client.get("/devices/fridge").text
    assert may(client) is None and "void fridge from 2025-05-01" in page and MARKUP not in page
    assert (
        "cannot be undone" in client.post("/devices/heater/changes", data={"action": "delete"}).text
    )
    assert client.get("/devices/heater").status_code == 200
