"""A custodian on loopback, its owner, and a third party that speaks plain HTTP to it."""

import base64
import hashlib
import secrets
import ssl
import threading
import time
from collections import namedtuple
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qsl, urlencode, urlsplit

import httpx
from lxml import etree

from tests.support.devices import FakeDevice
from wattlet_host import formats
from wattlet_host.formats.common.times import stamp
from wattlet_host.hub import Hub
from wattlet_host.store import open_store
from wattlet_host.store.imports import Imports
from wattlet_host.store.sharing import Sharing
from wattlet_host.web import Server

DAY = 86_400
TODAY = int(time.time()) // DAY * DAY
FIRST = TODAY - 3 * DAY
REDIRECT = "http://127.0.0.1:9/callback"  # nothing is sent there: tests read the Location
BASE = "/espi/1_1/resource"
NS = {"a": "http://www.w3.org/2005/Atom", "e": "http://naesb.org/espi"}
NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # spares loading the system's authorities


def amounts(count, seed=0):
    return [(n * 37 + seed * 11) % 500 + 1 for n in range(count)]


def fill(hub):
    hub.fridge = FakeDevice(hub.store, "fridge", now=hub.now(), label="Grandma's fridge")
    hub.oven = FakeDevice(hub.store, "oven", now=hub.now(), label="Elm Street oven")
    hub.fridge.readings(FIRST, amounts(288))
    hub.oven.readings(FIRST, amounts(288, 1))
    return hub


class Custodian:
    """Its clock runs, and `skip` moves it on. With `jobs` off, a test works the outbox by hand."""

    def __init__(self, where, *, jobs=True, verify=NO_TLS, **server):
        self._where, self._jobs, self._verify, self._server = where, jobs, verify, server
        self._ahead = 0

    def now(self):
        return time.time() + self._ahead

    def skip(self, seconds):
        self._ahead += seconds

    def __enter__(self):
        with ExitStack() as stack:
            hub = Hub(stack.enter_context(open_store(self._where)), clock=self.now)  # no broker
            stack.callback(hub.jobs.stop)
            self.store, self.sharing = hub.store, Sharing(hub.store.db, self.now)
            self.jobs, every = {}, hub.jobs.every

            def register(seconds, name, job, **options):
                self.jobs[name] = job
                if self._jobs:
                    every(0.05 if seconds <= 1 else seconds, name, job, **options)

            with mock.patch.object(hub.jobs, "every", register):
                self.url = stack.enter_context(Server(hub, port=0, **self._server)).url
            self.http = stack.enter_context(httpx.Client(base_url=self.url, verify=self._verify))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def work(self):
        self.jobs["subscriptions"]()
        self.jobs["outbox"]()

    def register(self, name="Service", notify=None, redirect=REDIRECT, **options):
        party, secret = self.sharing.parties.add(name, [redirect], notify, **options)
        return Party(self.http, party.id, secret, redirect)

    def share(self, name="Service", notify=None, **terms):
        return self.register(name, notify).authorize(**terms)

    def change(self, party, **terms):
        answer = self.http.post(f"/sharing/consents/{party.consent}", data=form(**terms))
        assert answer.status_code == 303, answer.text

    def revoke(self, party):
        assert self.http.post(f"/sharing/consents/{party.consent}/revoke").status_code == 303

    def log(self, **options):
        return [(r.actor, r.action) for r in self.sharing.audit.records(1000, **options)[::-1]]


def form(points=("fridge",), kinds=("usage",), days=30, decision="allow"):
    """What the owner's browser posts."""
    end = {"endless": "on"} if days is None else {"last_day": stamp(TODAY + days * DAY)[:10]}
    return {"point": list(points), "kind": list(kinds), "decision": decision} | end


def consent(http, url, **terms):
    """The owner answers the request at `url`. Gives the address that the browser is sent to."""
    answer = http.post(url, data=form(**terms))
    assert answer.status_code == 303, answer.text
    return answer.headers["location"]


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


class Party:
    def __init__(self, http, client_id, secret, redirect=REDIRECT):
        self.http, self.id, self.secret, self.redirect = http, client_id, secret, redirect
        self.verifier = secrets.token_urlsafe(40)

    def asking(self, **changes):
        digest = hashlib.sha256(self.verifier.encode()).digest()
        parameters = {
            "response_type": "code",
            "client_id": self.id,
            "redirect_uri": self.redirect,
            "state": "s 1",
            "code_challenge": base64.urlsafe_b64encode(digest).decode().rstrip("="),
            "code_challenge_method": "S256",
        } | changes
        return "/oauth/authorize?" + urlencode({k: v for k, v in parameters.items() if v})

    def code(self, **terms):
        return query_of(consent(self.http, self.asking(), **terms))["code"]

    def token(self, http=None, **data):
        return (http or self.http).post("/oauth/token", data=data, auth=(self.id, self.secret))

    def redeem(self, code, **changes):
        data = {"code": code, "redirect_uri": self.redirect, "code_verifier": self.verifier}
        return self.token(grant_type="authorization_code", **data | changes)

    def authorize(self, **terms):
        answer = self.redeem(self.code(**terms))
        assert answer.status_code == 200, answer.text
        self.tokens = answer.json()
        self.access, self.data = self.tokens["access_token"], self.tokens["resourceURI"]
        self.consent = self.data.rpartition("/")[2]
        return self

    def refresh(self):
        answer = self.token(grant_type="refresh_token", refresh_token=self.tokens["refresh_token"])
        self.access = answer.json().get("access_token", self.access)
        return answer

    def own_token(self):
        return self.token(grant_type="client_credentials").json()["access_token"]

    def call(self, method, path, token=None, **query):
        url = path if path.startswith("http") else f"{BASE}/{path}"
        parameters = {name.replace("_", "-"): value for name, value in query.items()} or None
        headers = {"Authorization": f"Bearer {token or self.access}"}
        return self.http.request(method, url, params=parameters, headers=headers)

    def get(self, path=None, token=None, **query):
        answer = self.call("GET", path or self.data, token, **query)
        assert answer.status_code == 200, answer.text
        return answer.content


def find(document, path):
    return etree.fromstring(document).xpath(path, namespaces=NS)


def values(document):
    """Each reading's start and value."""
    starts = find(document, "//e:IntervalReading/e:timePeriod/e:start/text()")
    found = find(document, "//e:IntervalReading/e:value/text()")
    return sorted(zip(map(int, starts), map(int, found), strict=True))


def listed(document):
    return find(document, "/e:BatchList/e:resources/text()")


def stored(store, device, start=0, end=2**40):
    """A device's imported energy, as `values` gives it."""
    columns = store.readings.columns(store.readings.series(device)[0], start, end)
    return list(zip(columns.start.tolist(), columns.value.tolist(), strict=True))


def pulled(store, source="link"):
    """What an import measured, as `values` gives it."""
    imports = Imports(store.db)
    if all(each.name != source for each in imports.all()):
        return []
    series = [s for _, s in imports.read(source).series() if s.reading_type.default_quality != 12]
    return sorted((row.start, int(row.value)) for each in series for row in each.readings)


def model_of(document):
    return formats.read(document, warn=fail)


def fail(sentence):
    raise AssertionError(sentence)


Seen = namedtuple("Seen", "method path headers body certificate")


class Stub:
    """An HTTP server that keeps each request. `answer(seen)` gives status, headers and body."""

    def __init__(self, answer=lambda seen: (200, {}, b""), tls=None):
        self.answer, self.seen = answer, []
        stub = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def respond(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                shown = self.connection.getpeercert(True) if tls else None
                seen = Seen(self.command, self.path, self.headers, body, shown)
                status, headers, content = stub.answer(seen)
                stub.seen.append(seen)
                if status is None:  # the connection breaks
                    self.close_connection = True
                    return
                self.send_response(status)
                for name, value in ({"Content-Length": len(content)} | headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_DELETE = respond

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # some tests' clients hang up, or are killed
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def server_tls(authority, name="server", *, mutual=False, **options):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*authority.issue(name, **options))
    if mutual:
        context.load_verify_locations(authority.path)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def link_to(hub, path, notify=None, **terms):
    """The library's client, authorized. The file is at `path`."""
    from wattlet_host.exchange.thirdparty import ThirdParty

    party = hub.register(path.stem, notify)
    with ThirdParty.create(path, hub.url, party.id, party.secret) as client:
        attempt = client.begin(REDIRECT)
        client.finish(attempt, consent(hub.http, attempt.url, **terms))
    party.consent = hub.sharing.consents.current()[party.id].id
    return party
