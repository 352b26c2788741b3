"""`wattlet device`."""

import time
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..store import Store
from .common.accounts import changing_accounts, grant, revoke, rotate, ungrant


@click.group()
def device() -> None:
    """Enrol and manage devices."""


@device.command("add")
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@options.with_store(create=True)
def add_devices(store: "Store", names: tuple[str, ...]) -> None:
    """Enrol devices. Prints NAME:PASSWORD for each, once.

    To move devices to a new hub without touching them, give those lines in place of names.
    """
    lines = []
    with changing_accounts(store), store.db.transaction():
        for given in names:
            name, known, password = given.partition(":")
            lines.append(
                f"{name}:{store.accounts.add(name, 'device', password if known else None)}"
            )
    click.echo("\n".join(lines))


@device.command("list")
@options.json_flag
@options.with_store()
def list_devices(store: "Store", as_json: bool) -> None:
    """List devices, with their state and grants."""
    now = time.time()
    grants = {account.name: account.grants for account in store.accounts.all()}
    rows = [
        {
            "name": each.name,
            "label": each.label,
            "node": each.node,
            "state": each.state(now),
            "backlog": each.health.get("backlog"),
            "grants": [" ".join(grant) for grant in grants.get(each.name, ())],
        }
        for each in store.devices.all()
    ]
    options.print_list("device", rows, as_json)


@device.command()
@click.argument("name")
@click.argument("label", required=False)
@options.with_store()
def rename(store: "Store", name: str, label: str | None) -> None:
    """Set the label that people see, or with none the device's own. Its topics stay."""
    store.devices.rename(name, label)


@device.command()
@click.argument("name")
@click.argument("node", required=False)
@options.with_store()
def move(store: "Store", name: str, node: str | None) -> None:
    """Put a device under a node of the facility, or with none where the facility's file says."""
    from ..facility import Facility

    store.devices.move(name, node and Facility(store, time.time()).place(node))


for command in (rotate, revoke, grant, ungrant):
    device.add_command(command)
