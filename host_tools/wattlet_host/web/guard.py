"""What every request passes before any route sees it, and what every response is given.

Forms carry no token against forgery. Browsers say where a request comes from (Sec-Fetch-Site,
else Origin), and no page can change what they say; whatever says nothing is not a browser, and
so holds nobody else's cookie.
"""

import asyncio

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..net.addresses import is_loopback
from ..store import StoreError
from . import uploads
from .access import identify, is_secure, require, unauthorised
from .frame import content_policy
from .refusals import explain
from .site import Site

MAX_BODY = 65_536
MAX_TARGET = 4_096
_BODY_S = 10
_UPLOAD_S = 120
_BEFORE_LOGIN = {"/login", "/static/wattlet.css", "/static/icon.svg"}
_HEADERS = {
    "Content-Security-Policy": content_policy(),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with no-referrer, our own forms would send Origin: null
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = Request(scope, receive)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if self._site.local or is_secure(self._site, request):  # else browsers warn
                    headers.setdefault("Cross-Origin-Opener-Policy", "same-origin")
            await send(message)

        try:
            await self._admit(request)
            body = [{"type": "http.request", "body": await _read(request)}]
        except ClientDisconnect:
            return None
        except (HTTPException, StoreError) as error:
            return await explain(request, error)(scope, receive, send_with_headers)

        async def replay() -> Message:
            return body.pop() if body else await receive()

        return await self._app(scope, replay, send_with_headers)

    async def _admit(self, request: Request) -> None:
        site, path = self._site, request.scope["path"]
        if len(path) + len(request.scope["query_string"]) > MAX_TARGET:
            raise HTTPException(414, f"an address is at most {MAX_TARGET:,} characters")
        if site.local and not _names_loopback(request.headers.get("host", "")):
            raise HTTPException(
                421, "this hub answers only to localhost; behind a proxy, give it --public-url"
            )
        if not (self._is_from_here(request) or _follows_a_link(request)):
            raise HTTPException(403, "requests from other web pages are refused")
        if site.guards_itself(path) or path in _BEFORE_LOGIN:
            return
        request.state.viewer = await run_in_threadpool(identify, site, request)
        if not request.state.viewer:
            raise unauthorised()

    def _is_from_here(self, request: Request) -> bool:
        headers = request.headers
        own = f"{request.scope['scheme']}://{headers.get('host')}"
        if headers.get("origin", own) not in (own, self._site.public_url):
            return False
        return headers.get("sec-fetch-site", "none") in ("same-origin", "none")


def _names_loopback(host: str) -> bool:
    """A page whose own name was pointed at this machine (DNS rebinding) still sends that name."""
    name, colon, port = host.rpartition(":")
    return is_loopback((name if colon and port.isdecimal() else host).strip("[]"))


def _follows_a_link(request: Request) -> bool:
    """A link from another site is allowed, because that site cannot read the answer."""
    headers = request.headers
    fetch = headers.get("sec-fetch-mode"), headers.get("sec-fetch-dest")
    return request.method == "GET" and fetch == ("navigate", "document")


async def _read(request: Request) -> bytes:
    most, seconds = MAX_BODY, _BODY_S
    too_large = f"a request's body is at most {MAX_BODY:,} bytes"
    if request.method == "POST" and request.scope["path"] in uploads.PATHS:
        require(request.state.viewer, "owner")  # before any memory is spent on it
        most, seconds = uploads.MAX_BYTES, _UPLOAD_S
        too_large = f"an upload is at most {most >> 20} MiB; zip it, or use `wattlet import`"
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > most:
        raise HTTPException(413, too_large)
    body = bytearray()
    try:
        async with asyncio.timeout(seconds):
            async for piece in request.stream():
                body += piece
                if len(body) > most:
                    raise HTTPException(413, too_large)
    except TimeoutError:
        raise HTTPException(408, f"a request's body must arrive within {seconds} s") from None
    return bytes(body)
