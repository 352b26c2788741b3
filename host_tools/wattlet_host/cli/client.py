"""`wattlet client`."""

from typing import TYPE_CHECKING

import click

from .common import options
from .common.accounts import changing_accounts, grant, revoke, rotate, ungrant

if TYPE_CHECKING:
    from ..store import Store


@click.group()
def client() -> None:
    """Manage the broker accounts of an EMS, Home Assistant or a hub."""


@client.command("add")
@click.argument("name")
@click.option(
    "--hub", is_flag=True, help="Make it an account for a hub, which may use every topic."
)
@options.with_store(create=True)
def add_client(store: "Store", name: str, hub: bool) -> None:
    """Add a client, and print NAME:PASSWORD. It cannot be shown again.

    The client can read no device's topics until you run `wattlet client grant`.
    """
    with changing_accounts(store):
        click.echo(f"{name}:{store.accounts.add(name, 'hub' if hub else 'client')}")


@client.command("list")
@options.json_flag
@options.with_store()
def list_clients(store: "Store", as_json: bool) -> None:
    """List clients, with their grants."""
    rows = [
        {
            "name": account.name,
            "kind": account.kind,
            "state": "active" if account.secret else "revoked",
            "grants": [" ".join(grant) for grant in account.grants],
        }
        for account in store.accounts.all()
        if account.kind != "device"
    ]
    options.print_list("client", rows, as_json)


for command in (rotate, revoke, grant, ungrant):
    client.add_command(command)
