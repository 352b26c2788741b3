"""The routes that third parties call. Each checks credentials of its own."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse

from ...errors import WattletError
from ...exchange.custodian import oauth
from ...exchange.custodian.documents import BASE, METADATA, REVOKE, TOKEN
from ...exchange.custodian.resources import Call, Resources
from ...net import peers
from ...net.addresses import is_loopback, is_private
from ...net.limits import Bucket
from ...store import StoreError
from ...store.sharing import Sharing
from ...store.sharing.consents import Consent
from ...store.sharing.parties import Party
from ..site import Site

RATE, BURST = 20, 200  # requests a second, for each party at each hub
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]
_PIECE = 1 << 16


async def _form(request: Request) -> list[tuple[str, str]]:
    return parse_qsl((await request.body()).decode(errors="replace"))


Form = Annotated[list[tuple[str, str]], Depends(_form)]


def private_origin(site: Site, request: Request) -> str:
    """This hub's address, if nobody on the way could read the request."""
    origin = site.origin(request)
    nearby = request.client is not None and is_loopback(request.client.host)
    # This header cannot be verified. It guards against mistakes, not against attackers.
    proxied = site.public_url and request.headers.get("x-forwarded-proto") == "https"
    if not is_private(origin) or not (request.url.scheme == "https" or nearby or proxied):
        raise HTTPException(403, "sharing needs HTTPS; plain HTTP is for loopback only")
    return origin


def router(
    site: Site, sharing: Sharing, server: oauth.AuthorizationServer, resources: Resources
) -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    buckets: dict[str, Bucket] = defaultdict(lambda: Bucket(RATE, BURST))
    counting = threading.Lock()

    def limit(party: Party) -> None:
        with counting:
            if wait := buckets[party.id].owed(site.hub.clock()):
                detail = f"at most {RATE} requests a second are answered"
                raise HTTPException(429, detail, {"Retry-After": str(math.ceil(wait))})
            buckets[party.id].spend(1)

    @routes.get(METADATA)
    def metadata(request: Request) -> Response:
        return JSONResponse(oauth.metadata(private_origin(site, request)))

    @routes.post(TOKEN)
    @routes.post(REVOKE)
    def tokens(request: Request, form: Form) -> Response:
        origin, certificate = private_origin(site, request), peers.shown(request)
        asked = oauth.Request("POST", origin, form, request.headers, certificate)
        reply = server.answer(asked, revoking=request.scope["path"] == REVOKE, admit=limit)
        return JSONResponse(reply.body, reply.status, reply.headers)

    @routes.api_route("/espi/{path:path}", methods=_METHODS)
    def resource(request: Request) -> Response:
        try:
            origin = private_origin(site, request)
            party, consent = _bearer(sharing, request)
            limit(party)
            path = request.scope["path"].removeprefix(f"{BASE}/").removesuffix("/")
            query = request.scope["query_string"].decode("latin-1")
            call = Call(request.method, path, query, origin, party, consent)
            return _audited(sharing, resources, call)
        except HTTPException as error:
            return PlainTextResponse(f"{error.detail}\n", error.status_code, error.headers)

    return routes


def _bearer(sharing: Sharing, request: Request) -> tuple[Party, Consent | None]:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        detail = "send an access token as `Authorization: Bearer TOKEN`"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    if token := sharing.tokens.find(secret.strip(), "access"):
        party, consent = sharing.parties.get(token.party), sharing.consents.in_force(token.consent)
        is_holder = party and party.certificate in (None, peers.shown(request))
        if party and is_holder and (consent or not token.consent):
            return party, consent
    detail = "the token is unknown, expired or revoked, or needs its client's certificate"
    raise HTTPException(401, detail, {"WWW-Authenticate": 'Bearer error="invalid_token"'})


def _audited(sharing: Sharing, resources: Resources, call: Call) -> Response:
    """Answer a call. Nothing is sent until the read is in the audit log."""
    who = call.party.id, call.consent.id if call.consent else None
    what = (f"{call.path}?{call.query}" if call.query else call.path)[:500]
    try:
        if not call.path.isprintable():
            raise WattletError("the path has a control character")
        result = resources.answer(call)
    except StoreError:
        raise
    except (HTTPException, WattletError) as error:
        refusal = error if isinstance(error, HTTPException) else HTTPException(400, str(error))
        sharing.audit.note(*who, "hub", "refused", f"{refusal.status_code}: {call.method} {what}")
        raise refusal from None
    if call.method == "GET":
        sharing.audit.note(*who, "party", "read", what)
    return StreamingResponse(_pieces(result.body), result.status, result.headers, result.media_type)


def _pieces(texts: Iterable[str]) -> Iterator[bytes]:
    """Join the texts into large pieces, since each piece costs a thread switch."""
    gathered = bytearray()
    for text in texts:
        gathered += text.encode()
        if len(gathered) >= _PIECE:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)
