"""`wattlet mirror`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..store import Store
from .common.exchanging import ca_option, every_option, parse_times, repeat, require_extra


@click.group()
def mirror() -> None:
    """Mirror usage and projections to an IEEE 2030.5 server."""


@mirror.command("id")
@click.argument("certificate", type=options.existing_file)
def identify(certificate: Path) -> None:
    """Print the LFDI and SFDI of a CERTIFICATE, which the server's operator will ask for."""
    require_extra()
    from ..exchange.mirror import Identity

    click.echo("LFDI {}\nSFDI {}".format(*Identity.of(certificate)))


@mirror.command("send")
@click.argument("url")
@click.option("--node", "nodes", multiple=True, help="What to mirror; repeatable.  [default: site]")
@options.start
@click.option("--no-projection", is_flag=True, help="Send only what was measured.")
@every_option
@click.option("--pen", type=click.IntRange(0, 2**32 - 1), default=0, help="Your enterprise number.")
@options.tls
@ca_option
@click.option("--any-name", is_flag=True, help="With --ca: its certificate need not name its host.")
@options.with_store()
def send_mirror(
    store: "Store",
    url: str,
    nodes: tuple[str, ...],
    start: str | None,
    no_projection: bool,
    every: int | None,
    pen: int,
    tls: tuple[Path, Path] | None,
    ca: Path | None,
    any_name: bool,
) -> None:
    """Send what it lacks to the server whose DeviceCapability is at URL."""
    require_extra()
    from ..exchange.mirror import MirrorClient

    if not tls:
        raise click.UsageError("IEEE 2030.5 knows a client by --tls-cert and --tls-key; give both")
    first = parse_times(store, start)[0] or 0
    with MirrorClient(store, url, tls, ca=ca, check_name=not any_name, pen=pen) as client:

        def send() -> None:
            sent = client.send(nodes or ["_site"], first, projections=not no_projection)
            click.echo(f"{sent:,} readings sent")

        repeat(every, send)
