"""`wattlet espi`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import WattletError
from .common import options
from .common.exchanging import ca_option, every_option, parse_times, repeat, require_extra

if TYPE_CHECKING:
    from ..exchange.thirdparty import ThirdParty
    from ..store import Store
    from ..store.imports import Added

_link = click.argument("link", type=click.Path(dir_okay=False, path_type=Path))


_source = click.option("--source", help="The name of the import.  [default: LINK's name]")


@click.group()
def espi() -> None:
    """Fetch from a Green Button custodian: a utility, or another hub.

    LINK is a file of your own, which holds the custodian's addresses and your tokens.
    """


@espi.command()
@_link
@click.option("--custodian", metavar="URL", help="The custodian's address. Needed the first time.")
@click.option("--client-id", help="Your client id. The secret is asked for, or read from a pipe.")
@click.option(
    "--redirect-uri",
    metavar="URL",
    default="http://127.0.0.1:8765/callback",
    show_default=True,
    help="The redirect address that you registered with the custodian.",
)
@click.option("--scope", help="What to ask for, such as 'usage projection' or 'FB=4_5_15'.")
@click.option("--paste", is_flag=True, help="Paste the answer, from a browser on another computer.")
@click.option("--authorization-url", metavar="URL", help="If it publishes no OAuth metadata.")
@click.option("--token-url", metavar="URL", help="If it publishes no OAuth metadata.")
@click.option(
    "--self-access", is_flag=True, help="You are the customer, with a client of your own (PG&E)."
)
@click.option("--bulk-id", help="With --self-access, if the custodian does not tell it.")
@ca_option
@options.tls
def authorize(
    link: Path,
    custodian: str | None,
    client_id: str | None,
    redirect_uri: str,
    scope: str | None,
    paste: bool,
    self_access: bool,
    bulk_id: str | None,
    **settings: Any,
) -> None:
    """Get the customer's consent, in a browser. With --self-access, no browser is needed."""
    require_extra()
    from ..exchange.thirdparty import ThirdParty

    if bulk_id and not self_access:
        raise click.UsageError("--bulk-id needs --self-access")
    if custodian and client_id:
        party = ThirdParty.create(link, custodian, client_id, _secret(), **settings)
    elif custodian or client_id or any(settings.values()) or not link.exists():
        raise click.UsageError("to make or change LINK, give both --custodian and --client-id")
    else:
        party = ThirdParty(link)
    with party:
        if self_access:
            party.use_self_access(bulk_id)
        else:
            _ask_in_browser(party, redirect_uri, scope, paste)
    click.echo(f"Authorized. Next: wattlet espi pull {link}", err=True)


@espi.command()
@_link
def status(link: Path) -> None:
    """Ask whether the service is up and the consent holds. Fails if it does not."""
    from ..formats.common.times import stamp

    with _party(link) as party:
        up, active, scope, expires = party.status()
    click.echo(f"service: {'does not say' if up is None else 'up' if up else 'down'}")
    if not active:
        raise WattletError(f"{link} has no consent in force; ask with `wattlet espi authorize`")
    click.echo(f"consent: {scope or 'given'}, {f'until {stamp(expires)}' if expires else 'no end'}")


@espi.command()
@_link
@options.start
@options.end
@click.option("--all", "everything", is_flag=True, help="Fetch all history, not only what is new.")
@every_option
@_source
@options.with_store(create=True)
def pull(
    store: "Store",
    link: Path,
    start: str | None,
    end: str | None,
    everything: bool,
    every: int | None,
    source: str | None,
) -> None:
    """Store what is new since the last pull, or a range of days."""
    with _party(link, source) as party:
        times = parse_times(store, start, end)
        repeat(
            every, lambda: _report(party.source, party.pull(store, *times, everything=everything))
        )


@espi.command()
@_link
@click.option(
    "--delivery",
    type=click.Choice(["notify", "push", "pull", "none"], case_sensitive=False),
    default="notify",
    show_default=True,
    help="notify: the hub announces new data. push: it sends the data. pull: it sends nothing.",
)
@click.option("--period", metavar="SECONDS", type=int, help="The least time between deliveries.")
def subscribe(link: Path, delivery: str, period: int | None) -> None:
    """Choose how another hub delivers new data. `--delivery none` ends the subscription."""
    with _party(link) as party:
        if delivery == "none":
            party.unsubscribe()
        else:
            party.subscribe(delivery, period)


@espi.command()
@_link
@options.start
@options.end
def request(link: Path, start: str | None, end: str | None) -> None:
    """Ask another hub to deliver a range of days later. A time with no offset is UTC."""
    with _party(link) as party:
        party.request(*parse_times(None, start, end))


@espi.command()
@_link
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=options.PORT, default=8766, show_default=True, help="The port to listen on."
)
@options.tls
@click.option(
    "--tls-client-ca",
    type=options.existing_file,
    help="Accept only senders with a certificate from this CA.",
)
@_source
@options.with_store(create=True)
def listen(
    store: "Store", link: Path, tls_client_ca: Path | None, source: str | None, **where: Any
) -> None:
    """Receive notifications and pushes, and store the data, until stopped."""
    require_extra()
    from ..exchange.thirdparty import Receiver
    from .common.serving import until_stopped

    name = source or link.stem
    where |= {"client_ca": tls_client_ca, "report": lambda added: _report(name, added)}
    receiver = Receiver(link, store, source=source, warn=options.warn, **where)
    with until_stopped() as stopping, receiver:
        click.echo(f"Listening on {where['host']} port {receiver.port}", err=True)
        receiver.run(stopping)


@espi.command("end")
@_link
def end_link(link: Path) -> None:
    """End the consent, and forget its tokens. Stored readings are kept."""
    with _party(link) as party:
        party.end()


def _ask_in_browser(party: "ThirdParty", redirect_uri: str, scope: str | None, paste: bool) -> None:
    from ..exchange.thirdparty.listener import catch_redirect

    attempt = party.begin(redirect_uri, scope)

    def invite() -> None:
        click.echo("Open this address in a browser, and choose what to share:", err=True)
        click.echo(attempt.url)

    if paste or redirect_uri.lower().startswith("https:"):
        invite()
        address = click.prompt("Paste the address at which the browser ends up", err=True)
    else:
        address = catch_redirect(attempt, invite)
    party.finish(attempt, address)


def _party(link: Path, source: str | None = None) -> "ThirdParty":
    require_extra()
    from ..exchange.thirdparty import ThirdParty

    return ThirdParty(link, source=source, warn=options.warn)


def _secret() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Client secret", hide_input=True, err=True)).strip()
    if secret := sys.stdin.readline().strip():
        return secret
    raise click.UsageError("give the client secret as a line on standard input")


def _report(source: str, added: "Added") -> None:
    new, replaced, unchanged = added
    click.echo(f"{source}: {new:,} new readings, {replaced:,} replaced, {unchanged:,} unchanged")
