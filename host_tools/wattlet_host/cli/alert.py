"""`wattlet alert`."""

from typing import TYPE_CHECKING

import click

from .common import options
from .common.facilities import open_facility

if TYPE_CHECKING:
    from ..store import Store

_MOST_LISTED = 1_000


@click.group()
def alert() -> None:
    """List alerts, and test where they are sent."""


@alert.command("list")
@click.option("--all", "closed_too", is_flag=True, help="Also those that have closed.")
@options.json_flag
@options.with_store()
def list_(store: "Store", closed_too: bool, as_json: bool) -> None:
    """List the open alerts, newest first. A running hub opens and closes them."""
    import json

    from ..facility import local, stored_config

    found = store.alerts.newest(None if closed_too else True, limit=_MOST_LISTED)
    if as_json:
        fields = ("id", "kind", "node", "text", "opened", "closed")
        click.echo(json.dumps([{name: getattr(each, name) for name in fields} for each in found]))
        return
    if not found:
        click.echo("no alerts" if closed_too else "no open alerts", err=True)
    zone = stored_config(store).zone
    for each in found:
        until = "" if each.closed is None else f" (until {local(each.closed, zone)})"
        click.echo(f"{local(each.opened, zone)}  {each.kind:<11}  {each.text}{until}")


@alert.command()
@options.with_store()
def test(store: "Store") -> None:
    """Send a test message to each receiver that the facility file names."""
    from ..errors import WattletError
    from ..hub.alerts.sending import send, shown
    from ..store.alerts import Message

    config = open_facility(store).config
    if not config.alerts.notify:
        raise WattletError('the facility file has no receiver; add [alerts] with notify = ["URL"]')
    message = Message(f"{config.name}: a test", "Alerts will arrive here.", False)
    failures = []
    for url in config.alerts.notify:
        try:
            send(url, message)
            click.echo(f"sent to {shown(url)}")
        except WattletError as error:
            failures.append(str(error))
    if failures:
        raise WattletError("; ".join(dict.fromkeys(failures)))
