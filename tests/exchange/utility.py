"""A stand-in for a custodian that is not a hub, and pieces of its feeds."""

import base64
import json

from tests.exchange.world import (
    BASE,
    NS,
    REDIRECT,
    TODAY,
    Stub,
    query_of,
)
from wattlet_host.exchange.thirdparty import ThirdParty
from wattlet_host.formats.common.times import stamp

DATA = f"{BASE}/Batch/Subscription/5"
SCOPE = "FB=1_3_4_5;IntervalDuration=900"
POINT = f"{BASE}/Subscription/5/UsagePoint/1"


def entry(path, content, related=(), updated=TODAY):
    links = [("self", path), ("up", path.rpartition("/")[0]), *(("related", r) for r in related)]
    head = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
    content = content.replace(">", f' xmlns="{NS["e"]}">', 1)
    return f"<entry>{head}<content>{content}</content><updated>{stamp(updated)}</updated></entry>"


def block(start, value, updated=TODAY):
    period = f"<timePeriod><duration>900</duration><start>{start}</start></timePeriod>"
    reading = f"<IntervalReading>{period}<value>{value}</value></IntervalReading>"
    path = f"{POINT}/MeterReading/1/IntervalBlock/{start}"
    return entry(path, f"<IntervalBlock>{reading}</IntervalBlock>", updated=updated)


PARENTS = (
    entry(POINT, "<UsagePoint><ServiceCategory><kind>0</kind></ServiceCategory></UsagePoint>"),
    entry(f"{POINT}/MeterReading/1", "<MeterReading></MeterReading>", [f"{BASE}/ReadingType/1"]),
    entry(f"{BASE}/ReadingType/1", "<ReadingType><uom>72</uom></ReadingType>"),
)


def feed(*entries, following=None):
    link = f'<link rel="next" href="{following}"/>' if following else ""
    head = f'<feed xmlns="{NS["a"]}"><updated>{stamp(TODAY + 60)}</updated>{link}'
    return 200, {}, f"{head}{''.join(entries)}</feed>".encode()


class Utility(Stub):
    """Has the habits of real custodians, all at once. `data` answers requests for resources.

    - It has no metadata, and replaces the refresh token each time.
    - As Kentucky Utilities, it refuses a refresh that does not name the granted `scope`.
    - As PG&E, it names the client's token `client_access_token`. A bulk feed needs that token.
    """

    def __init__(self):
        super().__init__(self._answer)
        self.issued, self.resource_uri, self.data = 0, DATA, lambda seen: feed()
        self.scope, self.tells_scope, self.client_tokens = SCOPE, True, 0

    def _answer(self, seen):
        if seen.path.startswith("/.well-known"):
            return 404, {}, b""
        if seen.path == "/token":
            status, body = self._token(seen, query_of(f"?{seen.body.decode()}"))
            return status, {}, json.dumps(body).encode()
        is_clients = any(part in seen.path for part in ("/Bulk/", "/Authorization"))
        tokens = [f"c{self.client_tokens}"] if is_clients else [f"a{self.issued}"]
        if "ServiceStatus" in seen.path:
            tokens.append(f"c{self.client_tokens}")
        is_fresh = seen.headers["Authorization"].removeprefix("Bearer ") in tokens
        return self.data(seen) if is_fresh else (401, {}, b"")

    def _token(self, seen, form):
        if seen.headers["Authorization"] != f"Basic {base64.b64encode(b'id:secret').decode()}":
            return 401, {"error": "invalid_client"}
        if form["grant_type"] == "client_credentials":
            self.client_tokens += 1
            return 200, {"client_access_token": f"c{self.client_tokens}", "expires_in": "3600"}
        if form["grant_type"] == "refresh_token":
            if form["refresh_token"] != f"r{self.issued}":
                return 400, {"error": "invalid_grant"}
            if form.get("scope") != self.scope:
                return 400, {"error": "invalid_scope"}
        self.issued += 1
        token = {"access_token": f"a{self.issued}", "refresh_token": f"r{self.issued}"}
        token |= {"expires_in": "3600", "resourceURI": self.resource_uri}
        return 200, token | ({"scope": self.scope} if self.tells_scope else {})

    def link(self, path, scope=None):
        urls = {"authorization_url": f"{self.url}/authorize", "token_url": f"{self.url}/token"}
        with ThirdParty.create(path, self.url, "id", "secret", **urls) as client:
            attempt = client.begin(REDIRECT, scope)
            client.finish(attempt, f"{REDIRECT}?code=c&state={attempt.state}")
        return ThirdParty(path, warn=lambda sentence: None)

    def serve(self, *answers):
        left = list(answers)
        self.data = lambda seen: left.pop(0)
