import importlib.util
import json

from tests.exchange.world import DAY, FIRST, REDIRECT, consent, link_to, pulled, stored
from tests.support.servers import running_hub
from wattlet_host.formats.common.times import stamp
from wattlet_host.web import create_app


def test_only_private_addresses_are_registered(wattlet, tmp_path):
    add = "share", "add", "Service", "--data", tmp_path
    for address, words in (
        ("http://service.example/cb", "must use https"),
        ("http://127.0.0.1.example/cb", "must use https"),
        ("https://user@service.example/", "not a plain web address"),
        ("https://service.example/#x", "not a plain web address"),
        ("https://service.example:port/", "not a plain web address"),
        ("javascript:alert(1)", "not a plain web address"),
        ("https://service.example/\r\nX: y", "not a plain web address"),
    ):
        assert words in wattlet(*add, "--redirect-uri", address, status=1).stderr
        notifying = "--redirect-uri", REDIRECT, "--notify-uri", address
        assert words in wattlet(*add, *notifying, status=1).stderr
    wattlet(*add, "--redirect-uri", REDIRECT)
    assert "already" in wattlet(*add, "--redirect-uri", REDIRECT, status=1).stderr
    assert "no third party" in wattlet("share", "remove", "x", "--data", tmp_path, status=1).stderr
    wattlet("share", "remove", "Service", "--data", tmp_path)
    wattlet(*add, "--redirect-uri", REDIRECT)


def test_a_new_secret_ends_the_old_but_not_the_consent(hub, wattlet, tmp_path):
    party, data = hub.share(days=None), ("--json", "--data", tmp_path / "hub")
    given = json.loads(wattlet("share", "rotate", "Service", *data).stdout)
    assert party.call("GET", party.data).status_code == party.refresh().status_code == 401
    party.secret = given["client_secret"]
    assert party.refresh().status_code == 200 and party.get()
    (listed,) = json.loads(wattlet("share", "list", *data).stdout)["parties"]
    assert listed["consent"] == {"points": ["fridge"], "kinds": ["usage"], "expires": None}
    records = json.loads(wattlet("share", "log", "--changes", *data).stdout)["records"]
    assert [r["action"] for r in records] == ["registered", "granted", "credentials changed"]


def test_authorizing_with_a_browser_elsewhere(hub, wattlet, tmp_path, monkeypatch, own_store):
    party = hub.register(redirect="https://me.example/back")
    printed = []
    monkeypatch.setattr("click.echo", lambda text, **_: printed.append(text))
    monkeypatch.setattr("click.prompt", lambda *_, **__: f" {consent(hub.http, printed[-1])}\n")
    command = "espi", "authorize", tmp_path / "link.json", "--redirect-uri", party.redirect
    first = "--custodian", f"{hub.url}/espi/1_1/resource/", "--client-id", party.id
    assert "both --custodian and" in wattlet(*command, status=2).stderr
    assert "id, secret or certificate" in wattlet(*command, *first, input="x\n", status=1).stderr
    wattlet(*command, *first, input=party.secret)
    wattlet(*command, "--scope", "usage")
    days = "--from", stamp(FIRST)[:10], "--until", stamp(FIRST + DAY)[:10]
    wattlet("espi", "pull", tmp_path / "link.json", *days, "--data", tmp_path / "own")
    assert pulled(own_store) == stored(hub.store, "fridge", FIRST, FIRST + DAY)


def test_requesting_and_unsubscribing(hub, wattlet, tmp_path):
    link = tmp_path / "link.json"
    party = link_to(hub, link)
    wattlet("espi", "request", link, "--from", "2026-01-01")
    assert list(hub.sharing.outbox.requests(party.consent).values()) == [
        "published-min=2026-01-01T00:00:00Z"
    ]
    wattlet("espi", "subscribe", link, "--delivery", "none")
    assert hub.sharing.consents.get(party.consent).delivery is None
    hub.revoke(party)
    assert "no consent in force" in wattlet("espi", "status", link, status=1).stderr
    repeating = "espi", "pull", link, "--every", 1, "--data", tmp_path / "own"
    assert "was revoked or has expired" in wattlet(*repeating, status=1).stderr


def test_without_the_extra_the_hub_runs_and_commands_say_what_to_install(
    wattlet, tmp_path, monkeypatch
):
    find = importlib.util.find_spec
    monkeypatch.setattr("importlib.util.find_spec", lambda n: None if n == "authlib" else find(n))
    with running_hub(tmp_path) as hub:
        assert "/espi/" not in create_app(hub).state.site.self_guarded
    data = "--data", tmp_path
    for command in (
        ("share", "add", "Service", "--redirect-uri", REDIRECT, *data),
        ("espi", "authorize", "link.json"),
        ("espi", "pull", "link.json", *data),
        ("espi", "listen", "link.json", *data),
        ("mirror", "send", "https://server.example", *data),
    ):
        assert "pip install 'wattlet[exchange]'" in wattlet(*command, status=1).stderr
