from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.exchange.world import (
    BASE,
    DAY,
    NO_TLS,
    REDIRECT,
    Custodian,
    consent,
    fill,
    find,
    form,
    query_of,
    stored,
    values,
)
from tests.support import needs
from wattlet_host.store.users import Users


def test_independent_clients_complete_the_flow_and_read_the_data(hub, monkeypatch, tmp_path):
    oauth, parse = needs.module("requests_oauthlib"), needs.module("greenbutton_objects.parse")
    monkeypatch.setenv("OAUTHLIB_INSECURE_TRANSPORT", "1")
    party = hub.register()
    found = hub.http.get("/.well-known/oauth-authorization-server").json()
    assert found["issuer"] == hub.url
    session = oauth.OAuth2Session(party.id, redirect_uri=REDIRECT, scope="FB=4_5_15", pkce="S256")
    session.trust_env = False
    url, _ = session.authorization_url(found["authorization_endpoint"])
    back = consent(hub.http, url, kinds=["usage", "summary"])
    token = session.fetch_token(
        found["token_endpoint"], authorization_response=back, client_secret=party.secret
    )
    hub.skip(3_601)
    assert session.get(token["resourceURI"]).status_code == 401
    session.refresh_token(found["token_endpoint"], auth=(party.id, party.secret))
    (tmp_path / "feed.xml").write_bytes(session.get(token["resourceURI"]).content)
    (point,) = parse.parse_feed(tmp_path / "feed.xml")
    (series,) = point.meterReadings
    theirs = [
        (r.timePeriod.start.timestamp(), round(r.value * 10)) for r in series.intervalReadings
    ]
    assert sorted(theirs) == stored(hub.store, "fridge")

    backend = needs.module("oauthlib.oauth2").BackendApplicationClient(party.id)
    session = oauth.OAuth2Session(client=backend)
    session.trust_env = False
    token = session.fetch_token(found["token_endpoint"], client_secret=party.secret)
    assert values(session.get(token["resourceURI"]).content) == stored(hub.store, "fridge")


def test_without_a_valid_token_every_address_gives_the_same_401(hub):
    expired = hub.share("Expired")
    hub.skip(3_601)
    revoked, live = hub.share("Revoked"), hub.share("Live")
    hub.revoke(revoked)
    unused_code = hub.register("Unfinished").code()
    owners = Users(hub.store.db).add_token("api", "owner")
    real = find(live.get(), "//a:link[@rel='self']/@href")
    paths = [*real, f"{BASE}/Batch/Subscription/0", f"{BASE}/ServiceStatus", "/espi/x", f"{BASE}/"]
    tokens = "x", expired.access, revoked.access, live.tokens["refresh_token"], unused_code, owners
    for headers in [{}, *({"Authorization": f"Bearer {token}"} for token in tokens)]:
        answers = [
            hub.http.request(method, path, headers=headers)
            for path in paths
            for method in ("GET", "DELETE")
        ]
        assert {answer.status_code for answer in answers} == {401}
        assert len({(a.text, a.headers["www-authenticate"]) for a in answers}) == 1
    assert hub.http.get(live.data, params={"access_token": live.access}).status_code == 401


def test_another_partys_token_learns_nothing(hub):
    party, other = hub.share(), hub.share("Other")
    paths = find(party.get(), "//a:link/@href")
    paths += [party.tokens["authorizationURI"], f"ApplicationInformation/{party.id}"]
    paths += [f"Batch/Bulk/{party.id}", f"Subscription/{party.consent}"]
    for path in set(paths) - {
        f"{hub.url}{BASE}/{n}" for n in ("ReadingType", "LocalTimeParameters")
    }:
        invented = path.replace(party.consent, "0").replace(party.id, "0")
        for token in other.access, other.own_token():
            real, unreal = (other.call("GET", each, token) for each in (path, invented))
            assert real.status_code in (403, 404), path
            assert (real.status_code, real.text) == (unreal.status_code, unreal.text)
    # Its own subscription, with the first party's id of a point that both may read.
    point = find(party.get("UsagePoint"), "string(//a:entry/a:link[@rel='self']/@href)")
    assert other.call("GET", point.replace(party.consent, other.consent)).status_code == 404
    assert other.token(grant_type="refresh_token", **party.tokens).status_code == 400


def test_a_code_works_once_and_its_reuse_voids_the_tokens(each_hub):
    party = each_hub.register()
    code = party.code()
    tokens = party.redeem(code).json()
    assert party.get(tokens["resourceURI"], tokens["access_token"])
    assert party.redeem(code).json()["error"] == "invalid_grant"
    assert party.call("GET", tokens["resourceURI"], tokens["access_token"]).status_code == 401
    assert party.token(grant_type="refresh_token", **tokens).status_code == 400


def test_a_code_works_once_when_two_hubs_are_asked_at_once(enter, where):
    hubs = [fill(enter(Custodian(where))), enter(Custodian(where))]
    party = hubs[0].register()
    clients = [enter(httpx.Client(base_url=hubs[n % 2].url, verify=NO_TLS)) for n in range(8)]
    for _ in range(5):
        code = party.code()
        with ThreadPoolExecutor(8) as pool:
            answers = pool.map(lambda http, code=code: party.redeem(code, http=http), clients)
            assert sorted(answer.status_code for answer in answers) == [200] + [400] * 7


def test_a_code_is_bound_to_its_client_address_verifier_and_time(hub):
    party, other = hub.register(), hub.register("Other")
    code = party.code()
    for changes in (
        {"redirect_uri": f"{REDIRECT}/"},
        {"redirect_uri": ""},
        {"code_verifier": "v" * 43},
        {"code_verifier": ""},
        {"code_verifier": "é" * 43},
    ):
        assert party.redeem(code, **changes).status_code == 400, changes
    assert other.redeem(code, code_verifier=party.verifier).json()["error"] == "invalid_grant"
    assert party.redeem(code).status_code == 200
    late = party.code()
    hub.skip(301)
    assert party.redeem(late).json()["error"] == "invalid_grant"


def test_an_altered_redirect_address_is_shown_to_the_owner_and_never_followed(hub):
    party = hub.register()
    altered = [
        f"{REDIRECT}/",
        f"{REDIRECT}?x=1",
        f"{REDIRECT}#x",
        REDIRECT.upper(),
        f'{REDIRECT}"é',
    ]
    altered += [REDIRECT.replace(":9", ":10"), REDIRECT[:-1], f"{REDIRECT}/../x", f"{REDIRECT}\0"]
    urls = [party.asking(redirect_uri=address) for address in altered]
    urls += [party.asking(redirect_uri=altered[0], response_type="token")]
    urls += [party.asking(client_id="nobody"), party.asking() + "&redirect_uri=x"]
    for url in urls:
        for answer in hub.http.get(url), hub.http.post(url, data=form()):
            assert answer.status_code == 400 and "location" not in answer.headers, url
    assert not hub.sharing.consents.current()


def test_other_faults_of_a_request_go_back_to_the_party(hub):
    party = hub.register()
    for changes, error in (
        ({"code_challenge": None, "code_challenge_method": None}, "invalid_request"),
        ({"code_challenge": None}, "invalid_request"),
        ({"code_challenge_method": "plain"}, "invalid_request"),
        ({"code_challenge": "short"}, "invalid_request"),
        ({"response_type": 'token"é'}, "unsupported_response_type"),
        ({"scope": "everything"}, "invalid_scope"),
        ({"scope": "usage " * 50}, "invalid_scope"),
    ):
        back = query_of(hub.http.post(party.asking(**changes), data=form()).headers["location"])
        assert (back["error"], back["state"]) == (error, "s 1"), changes
    denied = query_of(consent(hub.http, party.asking(), decision="deny"))
    assert (denied["error"], denied["state"]) == ("access_denied", "s 1")
    assert not hub.sharing.consents.current() and hub.log()[-1] == ("owner", "denied")


def test_the_token_endpoint_refuses_what_is_malformed(each_hub):
    party, http = each_hub.register(), each_hub.http
    grant = {"grant_type": "client_credentials"}
    for options in (
        {"auth": (party.id, "wrong")},
        {"auth": ("nobody\0", party.secret)},
        {"headers": {"Authorization": "Basic //46/w=="}},
        {"headers": {"Authorization": "Basic "[:-1]}},
        {},
    ):
        answer = http.post("/oauth/token", data=grant, **options)
        assert (answer.status_code, answer.json()["error"]) == (401, "invalid_client"), options
    assert party.token(grant_type='pass"wörd').json()["error"] == "unsupported_grant_type"
    assert party.token(grant_type=["client_credentials"] * 2).json()["error"] == "invalid_request"
    assert party.token(grant_type="refresh_token", refresh_token="\0").status_code == 400
    posted = http.post(
        "/oauth/token", data=grant | {"client_id": party.id, "client_secret": party.secret}
    )
    assert posted.status_code == 200 and posted.headers["cache-control"] == "no-store"


def test_revoking_an_access_token_ends_it_and_a_refresh_token_the_consent(each_hub):
    party, other = each_hub.share(), each_hub.share("Other")

    def revoke(token, by=party):
        data = {"token": token}
        return each_hub.http.post("/oauth/revoke", data=data, auth=(by.id, by.secret)).status_code

    assert revoke(party.access, by=other) == 400 and party.get()
    assert revoke("unknown") == revoke(party.access) == 200
    assert party.call("GET", party.data).status_code == 401
    assert party.refresh().status_code == 200 and party.get()
    assert revoke(party.tokens["refresh_token"]) == 200
    assert party.call("GET", party.data).status_code == 401
    assert list(each_hub.sharing.consents.current()) == [other.id]


def test_access_stops_at_the_expiry_even_if_no_job_runs(enter, tmp_path):
    hub = fill(enter(Custodian(tmp_path, jobs=False)))
    party = hub.share(days=1)
    hub.skip(hub.sharing.consents.get(party.consent).terms.expires - hub.now() - 100)
    assert party.refresh().status_code == 200 and party.get()
    hub.skip(101)
    assert party.call("GET", party.data).status_code == 401
    assert not values(party.get(f"Batch/Bulk/{party.id}", party.own_token()))


def test_extending_keeps_the_tokens_and_a_new_consent_replaces_the_old(hub):
    party = hub.share(days=1)
    hub.change(party, days=10)
    hub.skip(5 * DAY)
    assert party.refresh().status_code == 200
    old_token, old_points = party.access, find(party.get("UsagePoint"), "//a:entry/a:id/text()")
    party.authorize()
    assert party.call("GET", "UsagePoint", old_token).status_code == 401
    assert find(party.get("UsagePoint"), "//a:entry/a:id/text()") == old_points
    assert find(party.get("Authorization", party.own_token()), "count(//e:status[.=1])") == 1


def test_no_secret_is_stored(hub, tmp_path):
    party = hub.register()
    code = party.code()
    tokens = party.redeem(code).json()
    everything = b"".join(path.read_bytes() for path in (tmp_path / "hub").iterdir())
    assert party.id.encode() in everything
    for secret in party.secret, code, tokens["access_token"], tokens["refresh_token"]:
        assert secret.encode() not in everything


@pytest.mark.parametrize(
    ("asked", "kinds", "told"),
    [
        ("FB=4_5_15;IntervalDuration=900", ["usage", "summary"], "FB=4_5_15;IntervalDuration=900"),
        ("FB=4_5_15", ["usage"], "FB=1_3_4_5;BlockDuration=Daily"),
        ("usage projection", ["projection"], "projection"),
        (None, ["projection"], "FB=1_3;BlockDuration=Daily;AdditionalScope=projection"),
    ],
)
def test_the_scope_tells_what_was_granted(hub, asked, kinds, told):
    party = hub.register()
    code = query_of(consent(hub.http, party.asking(scope=asked), kinds=kinds))["code"]
    assert party.redeem(code).json()["scope"] == told


def test_a_party_that_floods_is_told_to_wait_and_others_are_not(hub, monkeypatch):
    monkeypatch.setattr("wattlet_host.web.custodian.routes.RATE", 0.01)
    monkeypatch.setattr("wattlet_host.web.custodian.routes.BURST", 5)
    party, other = hub.share(), hub.share("Other")
    answers = [party.call("GET", "ServiceStatus") for _ in range(8)]
    assert [answer.status_code for answer in answers[-2:]] == [429, 429]
    assert party.refresh().status_code == 429 and other.get()
    hub.skip(int(answers[-1].headers["retry-after"]))
    assert party.get()
