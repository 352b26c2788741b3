"""What `user` and `token` share."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ...store import Store
    from ...store.users import Users


ROLE = click.Choice(["owner", "operator", "utility"], case_sensitive=False)


ROLES_HELP = "An owner sees and changes all; an operator sees devices; a utility, the site's total."


def users_of(store: "Store") -> "Users":
    from ...store.users import Users

    return Users(store.db)
