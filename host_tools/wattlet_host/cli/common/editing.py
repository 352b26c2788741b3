"""What the commands that change the books share: each says first which closed bills it changes.

None of them asks a question, so that scripts can run them. `--dry-run` and `facility undo` are the
ways to think again.
"""

import functools
import getpass
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ...errors import WattletError
from . import options
from .facilities import adopt_file, open_facility

if TYPE_CHECKING:
    from ...facility import Editor, Proposal
    from ...store import Store

TIME = "a local date, an ISO 8601 time or Unix seconds"


def change_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--reason`, `--author` and `--dry-run`, which `editor` and `carry_out` read."""

    @click.option("--reason", help="Why, for the log of changes.")
    @click.option("--author", help="Who, for the log of changes.  [default: your login name]")
    @click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
    @functools.wraps(command)
    def run(*first: Any, reason: object, author: object, dry_run: object, **others: Any) -> None:
        command(*first, **others)

    return run


def editor(store: "Store", adopt: bool = True) -> "Editor":
    from ...facility import Editor

    if adopt:  # first, so that the hub's own file does not later replace this change
        try:
            adopt_file(store)
        except WattletError as error:
            options.warn(str(error))
    given = click.get_current_context().params
    return Editor(
        open_facility(store, adopt=False), given["author"] or _login_name(), given["reason"]
    )


def time_of(editing: "Editor", text: str | None) -> int | None:
    from ...facility import parse_time

    return None if text is None else parse_time(text, editing.facility.zone)


def carry_out(proposal: "Proposal") -> None:
    from ...facility.wording import bill_changes, describe_change

    zone, dry_run = proposal.after.zone, click.get_current_context().params["dry_run"]
    for line in bill_changes(proposal.bills, zone):
        click.echo(line) if dry_run else options.warn(line)
    for line in proposal.warnings:
        options.warn(line)
    if dry_run:
        if not proposal.bills:
            click.echo("no closed bill changes")
        return
    number, password = proposal.apply()
    if proposal.change and number:
        what = describe_change(proposal.change, zone)
        undo = (
            "" if proposal.change.kind == "delete" else f"; to undo: wattlet facility undo {number}"
        )
        click.echo(f"change {number}: {what}{undo}", err=True)
        if password:
            click.echo(f"{proposal.change.value}:{password}")


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
