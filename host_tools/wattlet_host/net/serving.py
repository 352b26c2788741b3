"""uvicorn on a thread of its own, for the hub's pages and for a Third Party's listeners."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from ..errors import WattletError


@contextmanager
def serving(
    app: ASGIApp, host: str, port: int, tls: ssl.SSLContext | None, hint: str = "", **settings: Any
) -> Iterator[int]:
    """Yields the port. `hint` is added to the error if it is taken. `settings` go to uvicorn."""
    config = uvicorn.Config(
        app,
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        **settings,
    )
    config.load()
    config.ssl = tls
    server = uvicorn.Server(config)
    with listen(host, port, hint) as listener:
        port = listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            while not server.started:
                thread.join(0.01)
                if not thread.is_alive():
                    raise WattletError(f"the web server on {host} port {port} did not start")
            yield port
        finally:
            server.should_exit = True
            thread.join()


def listen(host: str, port: int, hint: str) -> socket.socket:
    """A TCP socket that listens there. `hint` is added to the error if it cannot."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    both = host == "::" and socket.has_dualstack_ipv6()
    try:
        listener = socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise WattletError(f"cannot listen on {host} port {port}: {cause}{hint}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener
