"""What real Connect My Data custodians do, beyond the standard or against it."""

import json
import time

import pytest

from tests.exchange.utility import PARENTS, SCOPE, block, entry, feed
from tests.exchange.world import BASE, DAY, TODAY, pulled, query_of
from wattlet_host.errors import WattletError
from wattlet_host.exchange.thirdparty import ConsentEndedError, ThirdParty
from wattlet_host.formats.common.times import stamp

BULK = f"{BASE}/Batch/Bulk/50916"


def test_a_refresh_names_the_scope_asked_for_if_none_was_told(utility, link, own_store, enter):
    utility.tells_scope = False
    client = enter(utility.link(link, SCOPE))
    utility.serve((401, {}, b""), feed(*PARENTS, block(TODAY, 1)))
    assert client.pull(own_store).new == 1 and utility.issued == 2


def test_a_refresh_leaves_out_a_scope_that_is_refused(utility, client, own_store):
    utility.scope = None
    utility.serve((401, {}, b""), feed(*PARENTS, block(TODAY, 1)))
    assert client.pull(own_store).new == 1 and utility.issued == 2


def test_self_access_needs_no_browser(utility, link, own_store, wattlet, tmp_path, enter):
    def data(seen):
        if seen.path.endswith("/Authorization"):
            content = f"<Authorization><resourceURI>{utility.url}{BULK}</resourceURI>"
            return feed(entry(f"{BASE}/Authorization/1", f"{content}</Authorization>"))
        is_notified = seen.path.startswith(f"{BULK}?correlationID=")
        return feed(*PARENTS, block(TODAY, 7)) if is_notified else (202, {}, b"")

    command = "espi", "authorize", link, "--custodian", utility.url, "--client-id", "id"
    command += "--token-url", f"{utility.url}/token"
    assert "--authorization-url" in wattlet(*command, input="secret", status=1).stderr
    command += ("--self-access",)
    assert "id, secret or certificate" in wattlet(*command, input="wrong", status=1).stderr
    assert "give --bulk-id" in wattlet(*command, input="secret", status=1).stderr
    wattlet(*command, "--bulk-id", "9", input="secret")
    assert json.loads(link.read_text())["resource_uri"].endswith("/Batch/Bulk/9")
    utility.data = data
    wattlet(*command, input="secret")
    assert "espi listen" in wattlet("espi", "pull", link, "--data", tmp_path / "own").stderr
    client, before = enter(ThirdParty(link)), utility.client_tokens
    for number in range(2):
        client.follow(own_store, f"{utility.url}{BULK}?correlationID={number}")
    assert pulled(own_store) == [(TODAY, 7)] and utility.client_tokens == before + 1
    utility.client_tokens += 1  # ours has expired
    assert client.follow(own_store, f"{utility.url}{BULK}?correlationID=2").unchanged == 1
    utility.data = lambda seen: feed()
    assert client.status().active
    client.end()
    with pytest.raises(ConsentEndedError):
        client.pull(own_store)


def test_self_access_never_replaces_a_consent(client, link):
    with pytest.raises(WattletError, match="holds a consent"):
        client.use_self_access("9")
    assert json.loads(link.read_text())["wattlet_link"] == 1


class History:
    """A block a day for 60 days. It obeys only the parameters that it is told to."""

    def __init__(self, *obeys):
        self.obeys = obeys
        self.days = {TODAY - n * DAY: (1, TODAY - DAY) for n in range(2, 62)}

    def __call__(self, seen):
        asked = {name: at for name, at in query_of(seen.path).items() if name in self.obeys}
        if "published-min" in query_of(seen.path) and "published-min" not in asked:
            return 400, {}, b"unknown parameter"
        blocks = [
            block(start, value, updated)
            for start, (value, updated) in self.days.items()
            if stamp(start) >= asked.get("published-min", "")
            and stamp(updated) >= asked.get("updated-min", "")
        ]
        return feed(*PARENTS, *blocks)


def test_a_custodian_that_ignores_updated_min_is_asked_for_the_last_week(
    utility, client, own_store, monkeypatch
):
    history = utility.data = History("published-min")
    assert client.pull(own_store) == (60, 0, 0)
    history.days[TODAY - DAY] = 1, TODAY
    assert client.pull(own_store) == (1, 0, 8)
    history.days |= {TODAY - 3 * DAY: (2, TODAY), TODAY - 50 * DAY: (2, TODAY)}
    assert client.pull(own_store) == (0, 1, 7)
    later = time.time() + 31 * DAY
    monkeypatch.setattr("time.time", lambda: later)
    assert client.pull(own_store) == (0, 1, 60)
    assert client.pull(own_store) == (0, 0, 8)


@pytest.mark.parametrize("obeys", [["updated-min"], ["updated-min", "published-min"]])
def test_one_that_obeys_it_gives_old_corrections_at_once(utility, client, own_store, obeys):
    history = utility.data = History(*obeys)
    client.pull(own_store)
    for value in 2, 3:
        before = len(utility.seen)
        history.days[TODAY - 50 * DAY] = value, TODAY + value
        assert client.pull(own_store) == (0, 1, 0)
    assert len(utility.seen) == before + 1
