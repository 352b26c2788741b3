"""The library's client: against a hub, and against a stand-in for other custodians."""

import gzip
import json
import os
import time
from email.utils import formatdate

import pytest

from tests.exchange.utility import DATA, PARENTS, block, feed
from tests.exchange.world import (
    BASE,
    DAY,
    FIRST,
    NO_TLS,
    NS,
    REDIRECT,
    TODAY,
    Stub,
    amounts,
    fail,
    link_to,
    pulled,
    query_of,
    stored,
)
from tests.support import needs
from wattlet_host import formats
from wattlet_host.errors import WattletError
from wattlet_host.exchange import transport
from wattlet_host.exchange.thirdparty import ConsentEndedError, ExchangeError, ThirdParty
from wattlet_host.formats.common.times import stamp
from wattlet_host.model import totals
from wattlet_host.store import open_store
from wattlet_host.store.imports import Imports


@pytest.fixture(autouse=True)
def naps(monkeypatch):
    """The waits that the client takes, in no time."""
    taken = []
    monkeypatch.setattr(transport, "sleep", taken.append)
    return taken


def test_pulls_are_incremental_and_keep_late_readings(hub, link, enter, where, monkeypatch):
    monkeypatch.setattr("wattlet_host.exchange.thirdparty.client.PAGE_SIZE", 2)
    own = enter(open_store(where if isinstance(where, str) else where.with_name("own")))
    link_to(hub, link)
    client = enter(ThirdParty(link, warn=fail))
    assert client.pull(own) == (288, 0, 0)
    assert client.pull(own) == (0, 0, 0)
    hub.fridge.readings(FIRST - 40 * DAY, amounts(5))
    hub.skip(3_601)  # and the access token has expired
    assert client.pull(own) == (5, 0, 0)
    assert client.pull(own, everything=True) == (0, 0, 293)
    assert client.pull(own, FIRST, FIRST + DAY) == (0, 0, 96)
    assert pulled(own) == stored(hub.store, "fridge")
    Imports(own.db).remove("link")
    assert client.pull(own) == (293, 0, 0)
    assert sum(len(s.readings) for page in client.read(FIRST) for _, s in page.series()) == 288


def test_status_requests_and_ending(hub, link, own_store, enter):
    party = link_to(hub, link, days=3)
    client = enter(ThirdParty(link))
    assert client.status() == (True, True, "FB=1_3_4_5;BlockDuration=Daily", TODAY + 4 * DAY)
    client.pull(own_store)
    client.request(FIRST, FIRST + DAY)
    assert client.pull(own_store) == (0, 0, 96)
    assert not hub.sharing.outbox.requests(party.consent)
    client.follow(own_store, f"{hub.url}{BASE}/Batch/Request/../../Subscription/{party.consent}")
    assert hub.sharing.consents.get(party.consent).delivery
    with pytest.raises(ExchangeError, match="registered no address"):
        client.subscribe("push")
    client.end()
    assert not hub.sharing.consents.current() and not json.loads(link.read_text())["refresh_token"]
    assert client.status() == (True, False, None, None)
    with pytest.raises(ConsentEndedError):
        client.pull(own_store)
    assert pulled(own_store) == stored(hub.store, "fridge")


def test_the_link_file_is_private_and_never_replaces_another_file(hub, link, tmp_path):
    before = os.umask(0)
    try:
        party = link_to(hub, link)
    finally:
        os.umask(before)
    assert link.stat().st_mode & 0o777 == 0o600 and not list(tmp_path.glob(".link*"))
    with pytest.raises(WattletError, match="holds another consent"):
        ThirdParty.create(link, hub.url, "other", "secret")
    with ThirdParty.create(
        link, hub.url, party.id, hub.sharing.parties.rotate(hub.sharing.parties.get(party.id))
    ) as client:
        assert client.status().active
    good = link.read_text()
    for text in "my notes", "[]", good.replace('"is_wattlet": true', '"is_wattlet": 3'):
        link.write_text(text)
        with pytest.raises(WattletError, match="is not a link file"):
            ThirdParty.create(link, hub.url, party.id, party.secret)
        assert link.read_text() == text
    link.write_text(good)
    link.chmod(0o644)
    with pytest.raises(WattletError, match="chmod 600"):
        ThirdParty(link)


@pytest.mark.parametrize("name", needs.shared_names("data/greenbutton/*.xml"))
def test_a_real_feed_is_stored_as_its_file_reads(utility, client, own_store, name):
    data = needs.shared(f"data/greenbutton/{name}").read_bytes()
    utility.data = lambda seen: (200, {"Content-Encoding": "gzip"}, gzip.compress(data, 1))
    expected = [t for t in totals(formats.read(data, warn=lambda sentence: None)) if t.count]
    client.pull(own_store)
    assert client.pull(own_store)[:2] == (0, 0)
    imports = Imports(own_store.db)
    found = [each for source in imports.all() for each in totals(imports.read(source.name))]
    assert [(t.count, t.total, t.unit) for t in found] == [
        (t.count, t.total, t.unit) for t in expected
    ]


def test_blocks_find_parents_on_a_later_page_or_in_an_earlier_pull(utility, client, own_store):
    utility.serve(feed(block(FIRST, 1), following="?page=2"), feed(*PARENTS, block(FIRST + 900, 2)))
    client.pull(own_store)
    utility.serve(feed(block(FIRST, 5, TODAY + 30), block(FIRST + 1800, 3, TODAY + 30)))
    assert client.pull(own_store) == (1, 1, 0)
    assert query_of(utility.seen[-1].path) == {"updated-min": stamp(TODAY + 1)}
    (series,) = totals(Imports(own_store.db).read("link"))
    assert (series.unit, series.count, series.total) == ("Wh", 3, 10)


def test_a_pull_resumes_at_its_page_or_starts_over_if_that_has_gone(utility, client, own_store):
    first, refused = feed(*PARENTS, block(FIRST, 1), following="?page=2"), (403, {}, b"no")
    for rest, paths in (
        ([feed(block(FIRST + 900, 2)), feed()], ["page=2", "updated-min"]),
        ([(410, {}, b""), feed(block(FIRST + 900, 2))], ["page=2", ""]),
    ):
        utility.serve(first, refused, *rest)
        with pytest.raises(ExchangeError, match="answered 403: no"):
            client.pull(own_store, everything=True)
        client.pull(own_store)
        assert all(p in seen.path for p, seen in zip(paths, utility.seen[-2:], strict=True))
        assert pulled(own_store) == [(FIRST, 1), (FIRST + 900, 2)]
    assert utility.seen[-1].path == DATA


def test_a_busy_custodian_is_waited_for(utility, client, own_store, naps):
    utility.serve(
        (429, {"Retry-After": "7"}, b""),
        (503, {"Retry-After": formatdate(time.time() + 100, usegmt=True)}, b""),
        (202, {"Retry-After": "3"}, b""),
        (None, {}, b""),
        feed(*PARENTS, block(FIRST, 1)),
    )
    assert client.pull(own_store).new == 1
    assert naps == [7, pytest.approx(100, abs=20), 3, 4]
    utility.serve((429, {"Retry-After": "86400"}, b""))
    with pytest.raises(ExchangeError, match="a wait of 86,400 s"):
        client.pull(own_store)
    utility.serve(*[(202, {"Retry-After": "1"}, b"")] * 5)
    assert client.pull(own_store) == (0, 0, 0)


def test_a_replaced_refresh_token_is_kept_and_shared(utility, client, link, own_store, enter):
    other = enter(ThirdParty(link))
    utility.serve((401, {}, b""), feed(), feed(), (401, {}, b""), feed())
    for each in client, other, other:
        each.pull(own_store)
    assert json.loads(link.read_text())["refresh_token"] == f"r{utility.issued}" == "r3"
    utility.issued = 9
    with pytest.raises(ConsentEndedError):
        client.pull(own_store)


def test_no_token_goes_to_another_server(utility, client, own_store, enter, tmp_path):
    elsewhere = enter(Stub())
    host = elsewhere.url.removeprefix("http://")
    links = [elsewhere.url, f"//{host}/x", f"{utility.url}@{host}/", f"{utility.url}\\@{host}/"]
    links += [utility.url.replace("127.0.0.1", "localhost"), utility.url.replace("http", "https")]
    for address in links:
        batch = f'<BatchList xmlns="{NS["e"]}"><resources>{address}</resources></BatchList>'
        redirects = [(status, {"Location": address}, b"") for status in (302, 307)]
        for answer in feed(following=address), (200, {}, batch.encode()), *redirects:
            utility.serve(answer)
            with pytest.raises(ExchangeError, match="another server"):
                client.pull(own_store)
        with pytest.raises(ExchangeError, match="another server"):
            client.follow(own_store, address)
    utility.resource_uri = elsewhere.url
    with pytest.raises(ExchangeError, match="another server"):
        utility.link(tmp_path / "second.json")
    utility.answer = lambda seen: (307, {"Location": elsewhere.url}, b"")
    with pytest.raises(ExchangeError, match="another server"):
        attempt = client.begin(REDIRECT)
        client.finish(attempt, f"?code=c&state={attempt.state}")
    metadata = {"authorization_endpoint": utility.url, "token_endpoint": elsewhere.url}
    utility.answer = lambda seen: (200, {}, json.dumps(metadata).encode())
    with pytest.raises(ExchangeError, match="--token-url"):
        ThirdParty.create(tmp_path / "third.json", utility.url, "id", "secret")
    assert not elsewhere.seen


def test_a_redirect_within_the_server_is_followed(utility, client, own_store):
    utility.serve((302, {"Location": "/moved"}, b""), feed(*PARENTS, block(FIRST, 1)))
    assert client.pull(own_store).new == 1 and utility.seen[-1].path == "/moved"


def test_a_bad_answer_is_explained_and_moves_no_mark(utility, client, own_store, monkeypatch):
    good = feed(*PARENTS, block(FIRST, 1))
    for answer, words in (
        ((200, {}, good[2][:-20]), "not whole XML"),
        ((200, {}, b"<html><body>Log in</body></html>"), "web page"),
        ((200, {}, b'<!DOCTYPE f [<!ENTITY e "x">]><feed>&e;</feed>'), "DOCTYPE"),
        ((200, {"Content-Encoding": "gzip"}, gzip.compress(good[2])[:20]), "no answer"),
        ((403, {}, b"\x1b[2Jno"), "403: \ufffd"),
        ((302, {"Location": DATA}, b""), "in a circle"),
        (feed(following=DATA), "never end"),
    ):
        utility.data = lambda seen, answer=answer: answer
        with pytest.raises(WattletError, match=words):
            client.pull(own_store)
    utility.serve(good, good)
    client.pull(own_store)
    assert pulled(own_store) == [(FIRST, 1)]


def test_an_answer_that_inflates_past_the_limit_is_refused(enter):
    stub = enter(
        Stub(lambda seen: (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(10**6))))
    )
    with pytest.raises(ExchangeError, match="more than 1,000 bytes"):
        enter(transport.Transport(NO_TLS)).once("GET", stub.url, {}, most=1_000)


def test_an_answer_to_another_attempt_is_not_redeemed(utility, client):
    attempt, before = client.begin(REDIRECT), utility.issued
    with pytest.raises(ExchangeError, match="state differs"):
        client.finish(attempt, f"{REDIRECT}?code=c&state=é")
    with pytest.raises(ExchangeError, match="it was denied"):
        client.finish(attempt, f"{REDIRECT}?error=access_denied&state={attempt.state}")
    assert utility.issued == before


def test_a_bulk_feed_is_fetched_with_the_clients_own_token(utility, client, own_store):
    utility.serve(feed(*PARENTS, block(FIRST, 1)))
    assert client.follow(own_store, f"{utility.url}{BASE}/Batch/Bulk/9").new == 1
    assert utility.seen[-2].body == b"grant_type=client_credentials"
