"""The twelve use cases of REQ.21's appendix B, each over HTTP on loopback."""

import json

from tests.exchange.world import (
    DAY,
    FIRST,
    REDIRECT,
    TODAY,
    Party,
    amounts,
    consent,
    find,
    listed,
    model_of,
    query_of,
    stored,
    values,
)
from tests.support.servers import wait_for
from wattlet_host.formats.common.times import stamp


def status_of(party, token=None):
    return find(party.get(party.tokens["authorizationURI"], token), "string(//e:status)")


def test_1_a_third_party_establishes_a_relationship(hub, wattlet, tmp_path):
    arguments = "--redirect-uri", REDIRECT, "--json", "--data", tmp_path / "hub"
    given = json.loads(wattlet("share", "add", "Solar & Co", *arguments).stdout)
    party = Party(hub.http, given["client_id"], given["client_secret"])
    token = party.own_token()
    assert find(party.get("ServiceStatus", token), "string(//e:currentStatus)") == "1"
    information = party.get(f"ApplicationInformation/{party.id}", token)
    assert find(information, "string(//e:client_name)") == "Solar & Co"
    assert "Solar &amp; Co" in hub.http.get("/sharing").text
    # No data comes of it.
    assert not values(party.get(f"Batch/Bulk/{party.id}", token))
    assert party.call("GET", "UsagePoint", token).status_code == 403


def test_2_the_customer_authorizes_access(each_hub):
    party = each_hub.register()
    page = each_hub.http.get(party.asking()).text
    assert "Grandma&#39;s fridge" in page and "Elm Street oven" in page and "Last day" in page
    back = consent(each_hub.http, party.asking(), points=["oven"], days=9)
    assert back.startswith(f"{REDIRECT}?") and query_of(back)["state"] == "s 1"
    tokens = party.redeem(query_of(back)["code"]).json()
    authorization = party.get(tokens["authorizationURI"], tokens["access_token"])
    period = find(authorization, "//e:authorizedPeriod/*/text()")
    assert sum(map(int, period)) == TODAY + 10 * DAY
    data = party.get(tokens["resourceURI"], tokens["access_token"])
    assert values(data) == stored(each_hub.store, "oven")
    assert "can read" in each_hub.http.get("/sharing").text


def test_3_the_customer_modifies_an_authorization(each_hub, inbox):
    party = each_hub.share(notify=inbox.url, points=["fridge", "oven"], kinds=["usage", "summary"])
    assert len(values(party.get())) == 576
    each_hub.change(party, points=["oven"], days=None)
    assert values(party.get()) == stored(each_hub.store, "oven")
    assert not find(party.get(), "//e:UsageSummary")
    wait_for(lambda: inbox.seen)
    assert listed(inbox.seen[0].body) == [party.tokens["authorizationURI"]]
    authorization = party.get(party.tokens["authorizationURI"])
    assert find(authorization, "string(//e:scope)") == "FB=1_3_4_5;BlockDuration=Daily"
    assert find(authorization, "string(//e:duration)") == "0"
    assert ("owner", "changed") in each_hub.log()


def test_4_the_customer_revokes_an_authorization(each_hub, inbox):
    party = each_hub.share(notify=inbox.url)
    each_hub.revoke(party)
    assert party.call("GET", party.data).status_code == 401
    assert party.refresh().json()["error"] == "invalid_grant"
    wait_for(lambda: inbox.seen)
    assert listed(inbox.seen[0].body) == [party.tokens["authorizationURI"]]
    assert status_of(party, party.own_token()) == "0"
    assert "the owner revoked it" in each_hub.http.get("/sharing").text


def test_5_the_custodian_revokes_an_authorization(hub, inbox, wattlet, tmp_path):
    removed = hub.share("Removed", inbox.url, days=None)
    lapsed = hub.share("Lapsed", inbox.url, days=1)
    wattlet("share", "remove", "Removed", "--data", tmp_path / "hub")
    assert removed.call("GET", removed.data).status_code == 401
    assert removed.token(grant_type="client_credentials").status_code == 401
    assert status_of(lapsed) == "1"
    hub.skip(2 * DAY)
    assert lapsed.refresh().json()["error"] == "invalid_grant"
    told = {party.tokens["authorizationURI"] for party in (removed, lapsed)}
    wait_for(lambda: told <= {url for seen in inbox.seen for url in listed(seen.body)})
    page = hub.http.get("/sharing").text
    assert "the third party was removed" in page and "it expired" in page


def test_6_the_third_party_terminates_the_relationship(each_hub):
    party, other = each_hub.share(), each_hub.share("Other")
    assert other.call("DELETE", party.tokens["authorizationURI"]).status_code == 403
    assert status_of(party) == "1"
    assert party.call("DELETE", party.tokens["authorizationURI"]).status_code == 200
    assert party.call("GET", party.data).status_code == 401
    assert party.refresh().status_code == 400
    assert "it ended the relationship" in each_hub.http.get("/sharing").text
    assert status_of(other) == "1"


def test_7_the_third_party_establishes_a_subscription(each_hub, inbox):
    party = each_hub.share(notify=inbox.url)
    assert party.call("POST", "Subscription", "invalid").status_code == 401
    made = party.call("POST", "Subscription", delivery="push", period=3600)
    assert made.status_code == 201 and not values(made.content)
    address = made.headers["location"]
    assert find(party.get(address), "//*[local-name()='Subscription']/*/text()") == ["push", "3600"]
    assert ("party", "subscribed") in each_hub.log()
    assert party.call("PUT", address, delivery="pull").status_code == 200
    assert party.call("DELETE", address).status_code == 200
    assert party.call("GET", address).status_code == 404
    assert not find(party.get("Subscription"), "//a:entry")


def test_8_the_third_party_requests_data_asynchronously(each_hub, inbox):
    party = each_hub.share(notify=inbox.url)
    assert party.call("POST", "Batch", published_min="soon").status_code == 400
    accepted = party.call("POST", "Batch", published_min=stamp(TODAY - DAY))
    assert accepted.status_code == 202 and not values(accepted.content)
    wait_for(lambda: inbox.seen)
    assert listed(inbox.seen[0].body) == [accepted.headers["location"]]
    data = party.get(accepted.headers["location"])
    assert values(data) == stored(each_hub.store, "fridge", TODAY - DAY)


def test_9_the_custodian_pushes_data(each_hub, inbox):
    party = each_hub.share(notify=inbox.url)
    party.call("POST", "Subscription", delivery="push", period=60)
    wait_for(lambda: inbox.seen)
    assert values(inbox.seen[0].body) == stored(each_hub.store, "fridge")
    each_hub.oven.readings(TODAY, amounts(3))
    each_hub.fridge.readings(TODAY, amounts(2))
    each_hub.skip(60)
    wait_for(lambda: inbox.seen[1:])
    assert values(inbox.seen[1].body) == stored(each_hub.store, "fridge", TODAY)
    ((_, series),) = model_of(inbox.seen[1].body).series()
    assert series.reading_type.unit == 72
    party.call("POST", "Batch", published_max=stamp(FIRST + DAY))
    wait_for(lambda: inbox.seen[2:])
    assert values(inbox.seen[2].body) == stored(each_hub.store, "fridge", 0, FIRST + DAY)
    wait_for(lambda: listed(party.get("Batch")) == [party.data])


def test_10_the_custodian_notifies_of_data(each_hub, inbox):
    party = each_hub.share(notify=inbox.url)
    each_hub.skip(900)
    wait_for(lambda: inbox.seen)
    assert listed(inbox.seen[0].body) == [party.data] and not values(inbox.seen[0].body)
    each_hub.fridge.readings(TODAY, amounts(2))
    each_hub.skip(900)
    wait_for(lambda: inbox.seen[1:])
    (address,) = listed(inbox.seen[1].body)
    assert values(party.get(address)) == stored(each_hub.store, "fridge", TODAY)


def test_11_the_third_party_pulls_requested_data(each_hub):
    party, other = each_hub.share(), each_hub.share("Other")
    party.call("POST", "Batch", published_min=stamp(FIRST), published_max=stamp(FIRST + DAY))
    subscribed, requested = listed(party.get("Batch"))
    assert values(party.get(subscribed)) == stored(each_hub.store, "fridge")
    assert values(party.get(requested)) == stored(each_hub.store, "fridge", FIRST, FIRST + DAY)
    assert other.call("GET", requested).status_code == 404
    assert party.call("DELETE", requested).status_code == 200
    assert listed(party.get("Batch")) == [subscribed]


def test_12_the_third_party_requests_data_synchronously(each_hub):
    party = each_hub.share()
    day = FIRST + DAY, FIRST + 2 * DAY
    data = party.get(published_min=stamp(day[0]), published_max=stamp(day[1]))
    assert values(data) == stored(each_hub.store, "fridge", *day)
    last = each_hub.sharing.audit.records(1)[0]
    assert last.action == "read" and "published-min" in last.detail
