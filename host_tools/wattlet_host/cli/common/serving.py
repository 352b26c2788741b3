"""What commands that run until they are stopped share."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import options

if TYPE_CHECKING:
    from ...hub import Hub


http_port = click.option(
    "--port", type=options.PORT, default=8080, show_default=True, help="For the dashboard and API."
)


@contextmanager
def serving(running: "Hub", folder: Path, host: str, port: int, **web: Any) -> Iterator[str]:
    """All that a hub offers beyond collecting. Gives the dashboard's address."""
    from ...hub import publisher
    from ...web import Server

    publisher.start(running, folder)
    with Server(running, host=host, port=port, **web) as server:
        click.echo(f"Dashboard: {server.url}\nMQTT: {running.address}")
        yield server.url


@contextmanager
def until_stopped() -> Iterator[threading.Event]:
    """Log to standard error, and set an event at Ctrl-C or SIGTERM."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    stopping = threading.Event()
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stopping.set()) for number in signals]
    try:
        yield stopping
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
