"""Imported data in the API and on its page, and uploads."""

from pathlib import Path

import pytest

from tests.web.building import FILE, MIDNIGHT, add_utility, utility_file
from tests.web.clients import HTML, bearer, client_of
from wattlet_host import formats
from wattlet_host.facility import set_config
from wattlet_host.web import uploads

IMPORTS = "/api/v1/imports"


def test_an_upload_is_listed_read_exported_and_deleted(house):
    client = client_of(house.hub)
    for new, unchanged in ((84, 0), (0, 84)):
        added = client.post(f"{IMPORTS}?source=a/b", content=utility_file()).json()
        assert (added["new"], added["replaced"], added["unchanged"]) == (new, 0, unchanged)
    (source,) = client.get(IMPORTS).json()["sources"]
    assert (source["name"], source["readings"]) == ("a/b", 84)
    assert source["start"] == MIDNIGHT - 3 * 86_400  # in the site's zone
    (series,) = client.get(f"{IMPORTS}/series").json()["series"]
    assert (series["unit"], float(series["total"])) == ("Wh", 105_000)

    page = client.get(f"{IMPORTS}/readings?start=2025-06-12&step=day&limit=3").json()
    days = page["readings"] + client.get(page["next"]).json()["readings"]
    assert [day["imported"] for day in days] == [30_000, 30_000, 30_000, 15_000]
    assert client.get(f"{IMPORTS}/readings?end=2020-01-01").json()["readings"] == []
    (point,) = formats.read(client.get(f"{IMPORTS}/export?start=2025-06-15").content).usage_points
    assert len(point.meter_readings[0].readings) == 12

    assert (
        client.delete(IMPORTS).status_code == client.delete(f"{IMPORTS}?source=").status_code == 422
    )
    assert client.delete(f"{IMPORTS}?source=a/b").is_success
    assert client.get(f"{IMPORTS}/series?source=a/b").status_code == 404


def test_a_difference_is_given_only_where_both_meters_are_complete(house):
    add_utility(house.store)
    client = client_of(house.hub)

    def differences(query):
        slots = client.get(f"{IMPORTS}/comparison?{query}").json()["slots"]
        return [slot["imported_difference"] for slot in slots]

    assert differences("start=2025-06-12") == [None, -3_600, -3_600, None]
    assert differences("start=2025-06-15T03:00&end=2025-06-15T06:00&step=1h") == [-150, None, -150]
    assert differences("start=2025-06&step=month") == [None]
    assert "\u221212.0%" in client.get("/?part=utility").text


def test_the_suppliers_usage_point_does_not_hide_another_source(house):
    set_config(house.store, FILE + '[supplier]\nsource = "provider"\nusage_point = "7"\n')
    add_utility(house.store, "other")
    assert client_of(house.hub).get(f"{IMPORTS}/readings?source=other").json()["readings"]


def test_an_upload_has_the_commands_messages_and_options(hub, wattlet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("june.csv").write_bytes(content := b"Start,kWh\n01/02/2025 00:00,1\n01/02/2025 01:00,2\n")
    client = client_of(hub)
    refused = client.post(f"{IMPORTS}?name=june.csv", content=content)
    command = wattlet("import", "june.csv", "--data", "hub", status=1)
    assert refused.status_code == 400 and refused.json()["detail"] in command.stderr
    assert not client.get(IMPORTS).json()["sources"]
    options = {"tz": "UTC", "time_format": "%d/%m/%Y %H:%M"}
    assert client.post(IMPORTS, params=options, content=content).json()["new"] == 2

    Path("mine.toml").write_text('unit = "kWh"\n')
    named = client.post(IMPORTS, params=options | {"layout": "mine.toml"}, content=content)
    assert named.status_code == 422


@pytest.mark.parametrize("path", uploads.PATHS)
def test_only_an_owner_may_send_a_large_body_and_only_up_to_the_limit(hub, path):
    client = client_of(hub)
    large = client.post(path, content=b"0" * (uploads.MAX_BYTES + 1))
    assert large.status_code == 413 and "16 MiB" in large.text
    assert client.post(path, content=b"\0" * 70_000).status_code in (400, 422)
    operator = bearer(hub, "operator")
    assert client.post(path, content=b"\0" * 70_000, headers=operator).status_code == 403


def test_a_hub_with_only_imports_shows_them_but_not_to_a_utility(hub):
    client, utility = client_of(hub), bearer(hub, "utility")
    assert client.get("/?part=welcome").status_code == 200
    add_utility(hub.store, "secret name")
    assert client.get("/?part=welcome").status_code == 205
    page = client.get("/", headers=HTML).text
    assert "84 readings" in page and "June 2025" in page and "No readings yet" not in page
    assert "secret name" not in client.get("/", headers=utility).text
