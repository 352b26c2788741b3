"""Outgoing HTTP. Certificates are verified, answers are bounded, and no redirect is followed."""

import hashlib
import hmac
import re
import ssl
import time
import zlib
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import sleep
from typing import NamedTuple, Self
from urllib.parse import urljoin

import httpx
from lxml import etree

from ..errors import WattletError
from ..formats.common.notes import printable
from ..formats.xml.parsing import Element, text_of
from ..net.addresses import checked, origin
from ..net.tls import identified

SIGNATURE = "Wattlet-Signature"
MAX_ANSWER = 128 * 2**20
MAX_WAIT_S = 900  # a server that asks for more is left until the next run
_TRIES = 5
_REDIRECTS = 5
_MAX_ERROR_BODY = 2**16
_MAX_REASON = 500  # characters


class ExchangeError(WattletError):
    """The other side refused, or answered with something that cannot be used."""


class UnreachableError(ExchangeError):
    """No whole answer came."""


class Answer(NamedTuple):
    url: str
    status: int
    headers: httpx.Headers
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def retry_after(self) -> float | None:
        text = self.headers.get("retry-after", "").strip()
        if re.fullmatch(r"[0-9]{1,12}", text):
            return int(text)
        try:
            return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
        except (ValueError, OverflowError):
            return None

    def xml(self) -> Element | None:
        """The body's root element, or None if it is not XML."""
        try:
            return etree.fromstring(self.body.lstrip(), etree.XMLParser(resolve_entities=False))
        except etree.XMLSyntaxError:
            return None

    def refusal(self) -> ExchangeError:
        """An error with the address, the status and the server's own reason."""
        reason = " ".join(self._reason().split())[:_MAX_REASON].rstrip(".")
        sentence = f"{self.url.partition('?')[0]} answered {self.status}"
        return ExchangeError(printable(f"{sentence}: {reason}" if reason else sentence))

    def _reason(self) -> str:
        if "html" in self.headers.get("content-type", ""):
            return ""
        root = self.xml() if len(self.body) <= _MAX_ERROR_BODY else None
        if root is None:
            return self.body[:_MAX_ERROR_BODY].decode(errors="replace")
        if message := text_of(root, "message"):
            return message
        texts = ((element, (element.text or "").strip()) for element in root.iter("{*}*"))
        return ", ".join(
            f"{str(each.tag).rpartition('}')[2]} {text}" for each, text in texts if text
        )


def tls_context(
    authorities: str | None = None, identity: tuple[Path, Path] | None = None
) -> ssl.SSLContext:
    """`authorities` are in PEM; `identity` is our own certificate and key."""
    context = (
        ssl.create_default_context(cadata=authorities)
        if authorities
        else httpx.create_ssl_context()
    )
    return identified(context, *identity) if identity else context


def signature(secret_hash: str, sent: int, body: bytes) -> str:
    """The header that proves to a party that a delivery comes from its custodian."""
    code = hmac.new(secret_hash.encode(), b"%d." % sent + body, hashlib.sha256)
    return f"t={sent},v1={code.hexdigest()}"


class Transport:
    def __init__(
        self,
        context: ssl.SSLContext,
        *,
        timeout_s: float = 60,
    ) -> None:
        self._timeout_s = timeout_s
        # The environment's proxies would also be given what is meant for loopback, in the clear.
        self._client = httpx.Client(
            verify=context,
            timeout=timeout_s,
            trust_env=False,
            headers={"User-Agent": "wattlet", "Accept-Encoding": "gzip"},
        )

    def once(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str],
        body: bytes | None = None,
        *,
        most: int = MAX_ANSWER,
    ) -> Answer:
        """With `most` 0, the answer's body is not waited for."""
        place = checked(url, "the address").partition("?")[0]
        try:
            with self._client.stream(method, url, headers=headers, content=body) as response:
                content = self._read(response, most) if most else b""
        except (httpx.HTTPError, httpx.InvalidURL, ssl.SSLError, zlib.error) as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise ExchangeError(
                    f"the certificate of {place} cannot be verified ({error});"
                    " if its authority is a private one, name that"
                ) from None
            cause = str(error).rstrip(".") or type(error).__name__
            raise UnreachableError(printable(f"no answer from {place}: {cause}")) from None
        return Answer(url, response.status_code, response.headers, content)

    def send(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None = None
    ) -> Answer:
        """Try again while the server is busy or away, and follow its redirects to itself."""
        for _ in range(_REDIRECTS):
            answer = self._with_retries(method, url, headers, body)
            kept = (301, 302, 303, 307, 308) if method == "GET" else (307, 308)
            if answer.status not in kept or "location" not in answer.headers:
                return answer
            url = on_same_server(url, answer.headers["location"])
        raise ExchangeError(f"{url.partition('?')[0]} redirects in a circle")

    def _with_retries(
        self, method: str, url: str, headers: Mapping[str, str], body: bytes | None
    ) -> Answer:
        for attempt in range(_TRIES - 1):
            try:
                answer = self.once(method, url, headers, body)
            except UnreachableError:
                sleep(0.5 * 2**attempt)
                continue
            wait = answer.retry_after()
            not_ready = answer.status == 202 and method == "GET" and wait is not None
            if answer.status not in (429, 500, 502, 503, 504) and not not_ready:
                return answer
            if wait is not None and wait > MAX_WAIT_S:
                raise ExchangeError(f"{answer.refusal()}; it asks for a wait of {wait:,.0f} s")
            sleep(0.5 * 2**attempt if wait is None else wait)
        return self.once(method, url, headers, body)

    def _read(self, response: httpx.Response, most: int) -> bytes:
        deadline = time.monotonic() + 10 * self._timeout_s
        # Inflated here, since httpx would inflate each piece without limit.
        zipped = response.headers.get("content-encoding", "").lower() == "gzip"
        inflater = zlib.decompressobj(wbits=31)
        content = bytearray()
        for piece in response.iter_raw():
            content += inflater.decompress(piece, most + 1 - len(content)) if zipped else piece
            if len(content) > most:
                raise ExchangeError(f"{response.url.host} sent more than {most:,} bytes at once")
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("it comes too slowly")
        if zipped and response.num_bytes_downloaded and not inflater.eof:
            raise httpx.ReadError("it is cut off")
        return bytes(content)

    def close(self) -> None:
        self._client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def on_same_server(base: str, link: str) -> str:
    """`link` made absolute, if it leads to the scheme, host and port of `base`."""
    try:
        url = urljoin(base, link.strip()).partition("#")[0]
    except ValueError:
        url = ""
    if origin(url) is None or origin(url) != origin(base):
        raise ExchangeError(
            f"{base.partition('?')[0]} leads to another server, {link.partition('?')[0][:100]!r};"
            " nothing is sent there"
        )
    return url
