"""What `user` and `token` share."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ...store import Store
    from ...store.users import Users


ROLE = click.Choice(["owner", "operator", "utility"], case_sensitive=False)

ROLES_HELP = (
    "An owner can see and change everything, and switch relays. An operator can see devices."
    " A utility can see only the site's total."
)


def users_of(store: "Store") -> "Users":
    from ...store.users import Users

    return Users(store.db)
