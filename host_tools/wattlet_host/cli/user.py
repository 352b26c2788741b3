"""`wattlet user`."""

import sys
from typing import TYPE_CHECKING

import click

from .common import options
from .common.users import ROLE, ROLES_HELP, users_of

if TYPE_CHECKING:
    from ..store import Store
    from ..store.users import Role


@click.group()
def user() -> None:
    """Manage who may log in to the dashboard."""


@user.command("add")
@click.argument("name")
@click.option("--role", type=ROLE, default="owner", show_default=True, help=ROLES_HELP)
@options.with_store(create=True)
def add_user(store: "Store", name: str, role: "Role") -> None:
    """Add a user. Asks for the password, or reads a line from a pipe."""
    users = users_of(store)
    users.add(name, role, _password())
    if not any(each.role == "owner" for each in users.all()):
        options.warn("the dashboard now needs a login, and no user is an owner")


@user.command("password")
@click.argument("name")
@options.with_store()
def set_password(store: "Store", name: str) -> None:
    """Set a user's password, and log them out everywhere."""
    users_of(store).set_password(name, _password())


@user.command("role")
@click.argument("name")
@click.argument("role", type=ROLE)
@options.with_store()
def set_role(store: "Store", name: str, role: "Role") -> None:
    """Change a user's role. It also applies to their open sessions."""
    users_of(store).set_role(name, role)


@user.command("remove")
@click.argument("name")
@options.with_store()
def remove_user(store: "Store", name: str) -> None:
    """Remove a user, and log them out everywhere."""
    users = users_of(store)
    users.remove(name)
    if not users.exist():
        options.warn("no user is left, so a hub on loopback needs no login")


@user.command("list")
@options.json_flag
@options.with_store()
def list_users(store: "Store", as_json: bool) -> None:
    """List users, with their roles."""
    options.print_list(
        "user", [{"name": u.name, "role": u.role} for u in users_of(store).all()], as_json
    )


def _password() -> str:
    """Ask for it. As an argument, other users of the machine could read it."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
