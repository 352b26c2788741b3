"""`wattlet mirror`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.exchanging import ca_option, every_option, parse_times, repeat, require_extra

if TYPE_CHECKING:
    from ..store import Store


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
@click.option(
    "--pen", type=click.IntRange(0, 2**32 - 1), default=0, help="Your IANA enterprise number."
)
@click.option(
    "--site-lfdi",
    metavar="HEX",
    help="With an aggregator's certificate: this site's LFDI.  [default: one is made]",
)
@click.option(
    "--csip-aus/--no-csip-aus",
    default=None,
    help="Also send mean power and voltage.  [default: if the server speaks CSIP-AUS]",
)
@options.tls
@ca_option
@click.option(
    "--any-name", is_flag=True, help="With --ca: accept a server certificate that names no host."
)
@options.with_store()
def send_mirror(
    store: "Store",
    url: str,
    nodes: tuple[str, ...],
    start: str | None,
    no_projection: bool,
    every: int | None,
    pen: int,
    site_lfdi: str | None,
    csip_aus: bool | None,
    tls: tuple[Path, Path] | None,
    ca: Path | None,
    any_name: bool,
) -> None:
    """Send a server the readings that it does not have yet. URL is its DeviceCapability.

    The site is registered as an EndDevice if the server needs one. With --every, the server's
    postRate replaces SECONDS if it gives one.
    """
    require_extra()
    from ..exchange.mirror import MirrorClient

    if not tls:
        raise click.UsageError("IEEE 2030.5 knows a client by --tls-cert and --tls-key; give both")
    first = parse_times(store, start)[0] or 0
    with MirrorClient(
        store, url, tls, ca=ca, check_name=not any_name, pen=pen, site_lfdi=site_lfdi
    ) as client:
        site, period_s = client.site, every

        def send() -> int | None:
            nonlocal site, period_s
            sent = client.send(
                nodes or ["_site"], first, projections=not no_projection, csip_aus=csip_aus
            )
            if client.site != site:
                site = client.site
                click.echo(f"Registered as an aggregator's site, with LFDI {site.lfdi}", err=True)
            click.echo(f"{sent:,} readings sent")
            if every and (wanted_s := client.post_rate_s() or every) != period_s:
                period_s = wanted_s
                click.echo(f"Following the server's postRate: every {period_s:,} s", err=True)
            return period_s

        repeat(every, send)
