"""What `device` and `client` share: both manage the broker's accounts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...store import Store
    from ...store.accounts import Action


_action = click.argument("action", type=click.Choice(["read", "switch", "update"]))


@click.command()
@click.argument("name")
@options.with_store()
def rotate(store: "Store", name: str) -> None:
    """Give it a new password. Prints NAME:PASSWORD, once.

    This also lifts a revocation.
    """
    with changing_accounts(store, name):
        click.echo(f"{name}:{store.accounts.rotate(name)}")


@click.command()
@click.argument("name")
@options.with_store()
def revoke(store: "Store", name: str) -> None:
    """Revoke its password. A device's readings are kept."""
    with changing_accounts(store, name):
        store.accounts.revoke(name)


@click.command()
@click.argument("name")
@_action
@click.argument("target")
@options.with_store()
def grant(store: "Store", name: str, action: "Action", target: str) -> None:
    """Allow it to read, to switch or to update TARGET.

    TARGET is a device, or '*' for every device. To read, it may also be _facility, _provider
    or _alerts.
    """
    with changing_accounts(store, name):
        store.accounts.grant(name, action, target)


@click.command()
@click.argument("name")
@_action
@click.argument("target")
@options.with_store()
def ungrant(store: "Store", name: str, action: "Action", target: str) -> None:
    """Take a grant back."""
    with changing_accounts(store, name):
        store.accounts.ungrant(name, action, target)


@contextmanager
def changing_accounts(store: "Store", name: str | None = None) -> Iterator[None]:
    """Wraps a change to the broker's accounts. `name` must be of the kind that was typed."""
    from ...store import brokers

    parent = click.get_current_context().parent
    if name and parent and (account := store.accounts.find(name)):
        kind = "device" if account.kind == "device" else "client"
        if kind != parent.command.name:
            raise click.ClickException(f"{name} is a {kind}; use `wattlet {kind}` for it")
    yield
    if advice := brokers.reload_advice(store):
        options.warn(advice)
    elif not brokers.wait_until_applied(store):
        options.warn(
            "Mosquitto has not learnt of this yet; see that `wattlet hub --mosquitto` or"
            " `wattlet mosquitto --follow` is running, and read its log"
        )
