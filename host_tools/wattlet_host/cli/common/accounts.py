"""What `device` and `client` share: both manage the broker's accounts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import click

from . import options

if TYPE_CHECKING:
    from ...store import Store


MOSQUITTO_COMMAND = "mosquitto.1.command"  # the setting that tells how its files were last written


_action = click.argument("action", type=click.Choice(["read", "switch"]))


@click.command()
@click.argument("name")
@options.with_store()
def rotate(store: "Store", name: str) -> None:
    """Replace a password, or lift a revocation. Prints NAME:PASSWORD, once."""
    with changing_accounts(store, name):
        click.echo(f"{name}:{store.accounts.rotate(name)}")


@click.command()
@click.argument("name")
@options.with_store()
def revoke(store: "Store", name: str) -> None:
    """Shut it out. Stored readings stay."""
    with changing_accounts(store, name):
        store.accounts.revoke(name)


@click.command()
@click.argument("name")
@_action
@click.argument("target")
@options.with_store()
def grant(store: "Store", name: str, action: Literal["read", "switch"], target: str) -> None:
    """Let it read or switch TARGET: a device, '*' for all, or _facility or _provider to read."""
    with changing_accounts(store, name):
        store.accounts.grant(name, action, target)


@click.command()
@click.argument("name")
@_action
@click.argument("target")
@options.with_store()
def ungrant(store: "Store", name: str, action: Literal["read", "switch"], target: str) -> None:
    """Take a grant back."""
    with changing_accounts(store, name):
        store.accounts.ungrant(name, action, target)


@contextmanager
def changing_accounts(store: "Store", name: str | None = None) -> Iterator[None]:
    """A change to the broker's accounts; to `name`'s alone if it is of the kind that was typed."""
    parent = click.get_current_context().parent
    if name and parent and (account := store.accounts.find(name)):
        kind = "device" if account.kind == "device" else "client"
        if kind != parent.command.name:
            raise click.ClickException(f"{name} is a {kind}; use `wattlet {kind}` for it")
    yield
    if command := store.settings.get(MOSQUITTO_COMMAND):
        options.warn(f"Mosquitto learns of this when you reload it after: {command}")
