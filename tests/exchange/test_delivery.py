"""The outbox, worked by hand so that each test decides what happens between two tries."""

import hashlib
import hmac
import ssl
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.exchange.world import (
    DAY,
    FIRST,
    TODAY,
    Custodian,
    Party,
    Stub,
    amounts,
    fill,
    find,
    listed,
    server_tls,
    stored,
    values,
)
from tests.formats.helpers import assert_espi_schema
from tests.support.certificates import Authority
from wattlet_host.exchange.custodian import courier
from wattlet_host.net import peers


@pytest.fixture
def hub(enter, where):
    return fill(enter(Custodian(where, jobs=False)))


def pushing(hub, inbox, **terms):
    party = hub.share(notify=inbox.url, **terms)
    assert party.call("POST", "Subscription", delivery="push", period=60).status_code == 201
    return party


def fail_with(stub, status=500, headers=None):
    stub.answer = lambda seen: (status, headers or {}, b"")


def recover(stub):
    stub.seen.clear()
    fail_with(stub, 200)


def test_deliveries_are_valid_and_signed(enter, tmp_path, inbox):
    hub = fill(enter(Custodian(tmp_path, jobs=False)))
    party = pushing(hub, inbox)
    hub.work()
    hub.revoke(party)
    hub.work()
    assert [s.headers["Content-Type"] for s in inbox.seen] == [
        "application/atom+xml",
        "application/xml",
    ]
    key = hashlib.sha256(party.secret.encode()).hexdigest().encode()
    for seen in inbox.seen:
        sent, code = (
            part.partition("=")[2] for part in seen.headers["Wattlet-Signature"].split(",")
        )
        assert code == hmac.new(key, f"{sent}.".encode() + seen.body, "sha256").hexdigest()
        assert "Authorization" not in seen.headers
        assert_espi_schema(seen.body)


def test_narrowing_holds_for_deliveries_that_are_already_queued(hub, inbox):
    party = pushing(hub, inbox, points=["fridge", "oven"], kinds=["usage", "summary"])
    requested = party.call("POST", "Batch").headers["location"]
    fail_with(inbox)
    hub.work()
    assert [len(values(seen.body)) for seen in inbox.seen] == [576, 576]
    hub.change(party, points=["oven"])
    assert values(party.get(requested)) == stored(hub.store, "oven")
    recover(inbox)
    hub.skip(5)
    hub.work()
    assert [values(seen.body) for seen in inbox.seen] == [stored(hub.store, "oven")] * 2 + [[]]
    assert not any(find(seen.body, "//e:UsageSummary") for seen in inbox.seen)


@pytest.mark.parametrize("how", ["revoked", "expired"])
def test_no_queued_data_is_sent_once_a_consent_has_ended(hub, inbox, how):
    party = pushing(hub, inbox, days=1)
    fail_with(inbox)
    hub.work()
    recover(inbox)
    hub.revoke(party) if how == "revoked" else hub.skip(2 * DAY)
    hub.jobs["outbox"]()
    hub.work()
    assert [listed(seen.body) for seen in inbox.seen] == [[party.tokens["authorizationURI"]]]
    assert not hub.sharing.outbox.waiting()


def test_tries_grow_apart_and_heed_retry_after(hub, inbox):
    pushing(hub, inbox)
    waits = []
    for answer in (500, {}), (None, {}), (404, {}), (429, {"Retry-After": "600"}):
        fail_with(inbox, *answer)
        hub.work()
        hub.work()
        (message,) = hub.sharing.outbox.waiting()
        waits.append(message.due - hub.now())
        hub.skip(waits[-1])
    assert len(inbox.seen) == 4 and waits == pytest.approx([5, 10, 20, 600], abs=2.4)
    assert "waiting to be tried again" in hub.http.get("/sharing").text


def test_a_party_that_was_away_for_weeks_still_gets_everything(hub, inbox):
    pushing(hub, inbox, days=None)
    fail_with(inbox)
    hub.work()
    hub.fridge.readings(TODAY, amounts(4))
    hub.skip(8 * DAY)
    hub.work()
    assert hub.log()[-1] == ("hub", "gave up")
    recover(inbox)
    hub.work()
    assert values(inbox.seen[0].body) == stored(hub.store, "fridge")
    hub.skip(60)
    hub.work()
    assert len(inbox.seen) == 1


def test_a_push_goes_on_from_its_page_in_another_hub(enter, where, inbox, monkeypatch):
    monkeypatch.setattr(courier, "PUSH_ENTRIES", 1)
    with Custodian(where, jobs=False) as first:
        pushing(fill(first), inbox)
        inbox.answer = lambda seen: (503 if inbox.seen else 200, {}, b"")
        first.work()
    accepted = values(inbox.seen[0].body)
    recover(inbox)
    second = enter(Custodian(where, jobs=False))
    second.skip(5)
    second.work()
    rest = [row for seen in inbox.seen for row in values(seen.body)]
    assert sorted(accepted + rest) == stored(second.store, "fridge")


def test_a_message_whose_hub_died_while_sending_is_sent_by_another(hub, inbox):
    pushing(hub, inbox)
    hub.jobs["subscriptions"]()
    assert hub.sharing.outbox.claim(hub.sharing.outbox.waiting()[0])
    hub.work()
    assert not inbox.seen
    hub.skip(45)
    hub.work()
    assert values(inbox.seen[0].body) == stored(hub.store, "fridge", FIRST)


def test_two_hubs_at_once_deliver_once(hub, enter, where, inbox):
    other = enter(Custodian(where, jobs=False))
    party = pushing(hub, inbox)
    for _ in range(5):
        party.call("POST", "Batch")
    with ThreadPoolExecutor() as pool:
        list(pool.map(Custodian.work, [hub, other, hub, other]))
    hub.work()
    assert len(inbox.seen) == 6 and not hub.sharing.outbox.waiting()


def test_nothing_goes_anywhere_but_the_registered_address(enter, tmp_path, inbox):
    hub, elsewhere = fill(enter(Custodian(tmp_path, jobs=False))), enter(Stub())
    party = pushing(hub, inbox)
    entry = f'<entry xmlns="http://www.w3.org/2005/Atom"><link href="{elsewhere.url}"/></entry>'
    made = hub.http.post(
        f"{party.data.partition('/Batch')[0]}/Subscription?delivery=push",
        content=entry,
        headers={"Authorization": f"Bearer {party.access}"},
    )
    assert made.status_code == 201
    fail_with(inbox, 307, {"Location": elsewhere.url})
    hub.work()
    assert len(inbox.seen) == 1 and not elsewhere.seen and hub.sharing.outbox.waiting()


def test_mutual_tls_in_both_directions(enter, tmp_path):
    ca = Authority(tmp_path)
    own, theirs, others = (ca.issue(name) for name in ("hub", "party", "other"))

    def showing(identity=None):
        context = ssl.create_default_context(cafile=ca.path)
        if identity:
            context.load_cert_chain(*identity)
        return context

    options = {"jobs": False, "verify": showing(), "tls": own, "client_ca": ca.path}
    hub = fill(enter(Custodian(tmp_path / "data", **options)))
    inbox = enter(Stub(tls=server_tls(ca, mutual=True)))
    pinned = {"certificate": peers.fingerprint(theirs[0]), "notify_ca": peers.authorities(ca.path)}
    bare = hub.register(notify=inbox.url, **pinned)
    party, impostor = (
        Party(enter(httpx.Client(base_url=hub.url, verify=showing(each))), bare.id, bare.secret)
        for each in (theirs, others)
    )
    party.authorize()
    assert party.data.startswith("https://") and party.get()
    for stranger in bare, impostor:
        assert stranger.call("GET", party.data, party.access).status_code == 401
        assert stranger.token(grant_type="client_credentials").status_code == 401
    party.call("POST", "Batch")
    hub.share("Unverifiable", inbox.url).call("POST", "Batch")
    hub.work()
    assert [seen.certificate for seen in inbox.seen] == peers.certificates(own[0])
    assert "cannot be verified" in hub.sharing.outbox.waiting()[0].error


def test_plain_http_is_refused_off_loopback(enter, tmp_path):
    hub = enter(Custodian(tmp_path, public_url="http://hub.example"))
    party = hub.register()
    for answer in (
        hub.http.get("/.well-known/oauth-authorization-server"),
        party.token(grant_type="client_credentials"),
        party.call("GET", "ServiceStatus", "token"),
    ):
        assert answer.status_code == 403 and "HTTPS" in answer.text


def test_behind_a_proxy_only_what_came_by_https_is_served(enter, tmp_path):
    hub = enter(Custodian(tmp_path, public_url="https://hub.example"))
    url, proxied = "/.well-known/oauth-authorization-server", {"X-Forwarded-For": "192.0.2.1"}
    assert hub.http.get(url, headers=proxied | {"X-Forwarded-Proto": "http"}).status_code == 403
    found = hub.http.get(url, headers=proxied | {"X-Forwarded-Proto": "https"}).json()
    assert found["token_endpoint"] == "https://hub.example/oauth/token"
