"""`wattlet token`."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from .common import options
from .common.users import ROLE, ROLES_HELP, users_of

if TYPE_CHECKING:
    from ..store import Store
    from ..store.users import Role


@click.group()
def token() -> None:
    """Manage the tokens that programs use for the API."""


@token.command("add")
@click.argument("name")
@click.option("--role", type=ROLE, default="operator", show_default=True, help=ROLES_HELP)
@click.option(
    "--days", type=click.IntRange(1, 36_500), help="Days until it expires. Default: never."
)
@options.with_store(create=True)
def add_token(store: "Store", name: str, role: "Role", days: int | None) -> None:
    """Make a token and print it. It cannot be shown again.

    A program sends it as `Authorization: Bearer TOKEN`.
    """
    click.echo(users_of(store).add_token(name, role, days))


@token.command("revoke")
@click.argument("name")
@options.with_store()
def revoke_token(store: "Store", name: str) -> None:
    """Revoke a token. It stops working immediately."""
    users_of(store).revoke_token(name)


@token.command("list")
@options.json_flag
@options.with_store()
def list_tokens(store: "Store", as_json: bool) -> None:
    """List tokens, with their roles and when they expire."""
    rows = [
        {
            "name": each.name,
            "role": each.role,
            "expires": each.expires if as_json else _expiry(each.expires),
        }
        for each in users_of(store).tokens()
    ]
    options.print_list("token", rows, as_json)


def _expiry(time: int | None) -> str:
    return "never" if time is None else f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M} UTC"
