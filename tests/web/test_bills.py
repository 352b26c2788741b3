"""A bill's lines in the API and on the page, and dated prices."""

import pytest

from tests.web.building import building
from tests.web.clients import client_of
from wattlet_host.facility import set_config

TARIFF = """zone = "UTC"\n[tariff]\ncurrency = "EUR"\nprice = 0.0000001\nspot = {prices = "ahead"}
charge = {name = "<b>Rent</b>", price = 10}\ntax = {percent = 20}"""


@pytest.fixture
def client():
    with building() as house:
        set_config(house.hub.store, TARIFF)
        yield client_of(house.hub)


def test_prices_that_are_posted_reach_the_bill_and_its_page(client):
    before = client.get("/api/v1/bill").json()
    assert "spot price is not known" in before["notes"][0] and before["total"] == "12.00"
    assert before["notes"][0] in client.get("/?part=bill").text
    month = {"start": before["start"], "end": before["end"], "price": "0.2"}
    quarters = (month["end"] - month["start"]) // 900
    assert client.post("/api/v1/prices/ahead", json={"prices": [month]}).json()["new"] == quarters
    bill = client.get("/api/v1/bill").json()
    kwh = float(bill["imported"]) / 1_000
    assert [(line["name"], line["price"]) for line in bill["lines"]] == [
        *(("Energy", "0.0000001"), ("Spot price", "0.2")),
        *(("<b>Rent</b>", "10"), ("Tax, 20%", "0.2")),
    ]
    assert float(bill["total"]) == pytest.approx((kwh * 0.2 + 10) * 1.2, abs=0.01) and kwh > 1
    page = client.get("/?part=bill").text
    assert "&lt;b&gt;Rent" in page and all(line["amount"] in page for line in bill["lines"])


def test_prices_are_listed_paged_and_removed(client):
    url, hour = "/api/v1/prices/ahead", {"start": "1970-01-02", "end": 90_000, "price": -0.015}
    assert client.post(url, json={"prices": [hour]}).json()["new"] == 4
    assert client.get("/api/v1/prices").json()["series"] == [
        {"name": "ahead", "start": 86_400, "end": 90_000, "quarters": 4}
    ]
    first = client.get(url, params={"limit": 3}).json()
    assert client.get(first["next"]).json() == {
        "prices": [{"start": 89_100, "end": 90_000, "price": "-0.015"}],
        "next": None,
    }
    for wrong in ({"end": 5}, {"price": "NaN"}, {"start": "soon"}, {"end": 2**33}):
        assert client.post(url, json={"prices": [hour | wrong]}).status_code in (400, 422)
    assert client.delete(url, params={"start": 87_300}).json()["removed"] == 3
    assert len(client.get(url).json()["prices"]) == 1
