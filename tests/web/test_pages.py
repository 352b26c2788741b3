import itertools
import re
from decimal import Decimal

import pytest

from tests.support.devices import FakeDevice, descriptor
from tests.web.building import FILE, NOON, NOW
from tests.web.clients import HTML, client_of
from wattlet import codes
from wattlet_host.facility import set_config
from wattlet_host.web import words


def text_of(client, path):
    answer = client.get(path, headers=HTML)
    assert answer.status_code == 200, path
    return " ".join(re.sub("<[^>]*>", " ", answer.text).split())


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (words.rate(0), "0 W"),
        (words.rate(-0.01), "0.0 W"),
        (words.rate(-846), "\u2212846 W"),
        (words.rate(999.6), "1.00 kW"),
        (words.rate(0.25, "m3"), "0.25 m3/h"),
        (words.rate(None), "\u2013"),
        (words.amount(99_960), "100 kWh"),
        (words.amount(Decimal("12345678")), "12.3 MWh"),
        (words.money(Decimal("1234.565"), "USD"), "1,234.57 USD"),
        (words.money(Decimal("-0.001"), "JPY"), "0 JPY"),
        (words.percent(0.9999), "99%"),
        (words.percent(0.0001), "<1%"),
        (words.duration(3_600), "1 h"),
        (words.ago(0, 200_000), "2 days ago"),
        (words.local(2**62, None), "\u2013"),
    ],
)
def test_figures_in_words(shown, expected):
    assert shown.replace("\u00a0", " ") == expected


def test_every_period_of_a_page(house):
    client = client_of(house.hub)
    for period, back in itertools.product(("day", "week", "month", "year"), (0, 1, 10**20)):
        page = client.get("/", params={"period": period, "back": back}).text
        address = re.search('data-readings="(.*?)"', page)[1].replace("&amp;", "&")
        assert client.get(address).json()["next"] is None  # the chart reads one page
    yesterday = text_of(client, "/?back=1")
    assert "Sat 14 Jun 2025" in yesterday and "Boiler 91% 24.0 kWh" in yesterday


def test_a_device_whose_meters_are_in_different_places(house):
    set_config(
        house.store, FILE + '[circuit.a]\ndevices = ["ct.oven"]\n[circuit.b]\nmeter = "ct.b"'
    )
    clamp = FakeDevice(house.store, "ct", NOW, meters=("oven", "b"))
    clamp.readings(NOON - 900, [50_000], meter=0)
    client = client_of(house.hub)
    page = text_of(client, "/devices/ct")
    assert "counted apart: ct oven , ct b" in page and "Spike" in page
    assert "left out 1 impossible reading" in text_of(client, "/?node=ct.oven")


def test_a_generator_leads_with_its_export(house):
    roof = FakeDevice(house.store, "roof", NOW, export=True)
    roof.readings(NOON - 900, [10], [5_000])
    roof.present(-2_000)
    roof.projection(NOON, NOON, [-100] * 112)
    page = text_of(client_of(house.hub), "/devices/roof")
    for text in ("Exporting now 2.00 kW", "Exported today 500 Wh", "Likely peak of export"):
        assert text in page


def test_water_is_not_shown_in_watts(house):
    tap = FakeDevice(house.store, "tap", NOW)
    described = descriptor("Tap", revision=2)
    described[-1]["meters"][0]["channels"][0] |= {"uom": 42, "commodity": 9}
    tap.send(described)
    assert 'data-unit="m3"' in client_of(house.hub).get("/devices/tap").text


def test_whatever_a_device_claims_its_page_is_shown(house):
    house.fridge.event(9_999, NOON, -(2**40))
    house.fridge.event(codes.MAINS_FREQUENCY, NOON, 2**40, meter=0)
    house.fridge.present(10**9, health={"uptime_s": 2**40, "free_heap": 0, "backlog": 2**40})
    assert "Event 9999" in text_of(client_of(house.hub), "/devices/fridge")


def test_a_refused_form_keeps_what_was_typed(house):
    client = client_of(house.hub)
    for name, cause in (("fridge", "exists already"), ("a b", "cannot be used")):
        answer = client.post("/devices", data={"name": name, "label": '"Mine"'})
        assert answer.status_code == 400 and cause in answer.text
        assert 'value="&#34;Mine&#34;"' in answer.text


def test_moving_a_device_leaves_it_its_own_label(house):
    client = client_of(house.hub)
    client.post("/devices/heater", data={"label": "Boiler", "place": "_kitchen"})
    house.heater.send(descriptor("Heat pump", revision=2))
    assert "Kitchen / Heat pump" in text_of(client, "/devices/heater")
