"""What commands that run until they are stopped share."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...net.signals import stop_event
from . import options

if TYPE_CHECKING:
    from ...hub import Hub


http_port = click.option(
    "--port", type=options.PORT, default=8080, show_default=True, help="For the dashboard and API."
)


@contextmanager
def serving(running: "Hub", folder: Path, host: str, port: int, **web: Any) -> Iterator[str]:
    """Start the hub's publisher, alerts and web server. Yields the dashboard's address."""
    from ...hub import alerts, publisher
    from ...web import Server

    publisher.start(running, folder)
    alerts.start(running)
    with Server(running, host=host, port=port, **web) as server:
        click.echo(f"Dashboard: {server.url}\nMQTT: {running.address}")
        yield server.url


@contextmanager
def until_stopped() -> Iterator[threading.Event]:
    """Log to standard error, and set an event at Ctrl-C or SIGTERM."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    with stop_event() as stopping:
        yield stopping
