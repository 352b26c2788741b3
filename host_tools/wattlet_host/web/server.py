"""The HTTP server, on a thread of its own."""

import asyncio
import ipaddress
import logging
import ssl
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from ..errors import WattletError
from ..hub import Hub
from ..net.addresses import is_loopback
from ..net.peers import Protocol, authorities
from ..net.serving import serving
from ..net.tls import server_context
from ..store.users import Users
from .app import create_app

log = logging.getLogger(__name__)

_CONNECTIONS = 512  # beyond which the answer is 503
_HEADERS_S = 10.0


class _Impatient(Protocol):
    """uvicorn waits for ever for a request's headers, so idle visitors could fill every place."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_request()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._await_request()

    def _await_request(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = self.loop.call_later(_HEADERS_S, self._give_up)

    def _give_up(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()


class Server:
    """Serves a hub's dashboard and API while it is entered as a context.

    `port` may be 0 for any; `url` then tells which. `tls` is a certificate and its key. With
    `client_ca`, clients are asked for a certificate, and one that is shown must come from that
    authority. `public_url` is the address that others use behind a proxy.
    """

    def __init__(
        self,
        hub: Hub,
        *,
        host: str = "127.0.0.1",
        port: int = 8080,
        tls: tuple[Path, Path] | None = None,
        client_ca: Path | None = None,
        public_url: str | None = None,
    ) -> None:
        self._hub = hub
        self._host = host
        self._port = port
        self._public_url = public_url
        self._tls = _context(tls, client_ca)
        self._app = create_app(hub, host=host, public_url=public_url, tls=tls)
        self._running = ExitStack()

    @property
    def url(self) -> str:
        """Where it listens, with no slash at the end."""
        host = "localhost" if _is_every_address(self._host) else self._host
        host = f"[{host}]" if ":" in host else host
        return f"{'https' if self._tls else 'http'}://{host}:{self._port}"

    def __enter__(self) -> Self:
        self._advise()
        server = serving(
            self._app,
            self._host,
            self._port,
            self._tls,
            "; choose another for the dashboard with --host or --port",
            http=_Impatient,
            proxy_headers=bool(self._public_url),
            limit_concurrency=_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        self._port = self._running.enter_context(server)
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def _advise(self) -> None:
        exposed = not is_loopback(self._host)
        if (exposed or self._public_url) and not Users(self._hub.store.db).exist():
            log.warning(
                "nobody can log in to the dashboard yet; add a user with: wattlet user add NAME"
            )
        if exposed and not self._tls and not self._public_url:
            log.warning("passwords cross the network in the clear; give --tls-cert and --tls-key")


def _context(tls: tuple[Path, Path] | None, client_ca: Path | None) -> ssl.SSLContext | None:
    if not tls:
        if client_ca:
            raise WattletError("clients' certificates need TLS; give --tls-cert and --tls-key")
        return None
    context = server_context(*tls)
    if client_ca:
        context.load_verify_locations(cadata=authorities(client_ca))
        context.verify_mode = ssl.CERT_OPTIONAL  # browsers have none
    return context


def _is_every_address(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_unspecified
    except ValueError:
        return not host
