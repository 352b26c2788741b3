"""`wattlet device`."""

import time
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import click

from .common import options, others
from .common.accounts import changing_accounts, grant, revoke, rotate, ungrant
from .common.codes import Wording, code_options
from .common.editing import TIME, carry_out, change_options, editor, time_of

if TYPE_CHECKING:
    from ..store import Store
    from ..store.changes import CorrectionKind

_at = click.option("--at", metavar="TIME", help=f"From when: {TIME}.  [default: now]")


@click.group()
def device() -> None:
    """Enrol and manage devices."""


@device.command("add")
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@click.option(
    "--kind",
    type=click.Choice(others.KINDS, case_sensitive=False),
    help="It is another maker's device. NAME is then its topic name too.",
)
@others.other_options
@options.with_store(create=True)
@code_options
def add_devices(
    store: "Store", names: tuple[str, ...], wording: Wording, kind: str | None, **other: Any
) -> None:
    """Enrol devices. Prints NAME:PASSWORD for each, once.

    To move devices to a new hub without touching them, give those lines in place of names.
    """
    if others.given(other) and not kind:
        raise click.UsageError("those options are for another maker's device; give its --kind")
    if kind and any(map(options.typed, ("code", "broker", "ca"))):
        raise click.UsageError(
            "--code, --broker and --ca are for wattlet's own devices; with --kind, another broker"
            " is given with --their-broker"
        )
    with changing_accounts(store), store.db.transaction():
        lines = others.enrol(store, names, kind, other) if kind else _enrol(store, names, wording)
    click.echo("\n".join(lines))


def _enrol(store: "Store", names: tuple[str, ...], wording: Wording) -> list[str]:
    lines = []
    for given in names:
        name, known, password = given.partition(":")
        password = store.accounts.add(name, "device", password if known else None)
        lines.append(wording(name, password))
    return lines


@device.command("set")
@click.argument("name")
@others.other_options
@options.with_store()
def set_options(store: "Store", name: str, **other: Any) -> None:
    """Change the options of another maker's device. An empty value removes an option."""
    from ..hub.others.enrolment import Enrolment

    if not others.given(other):
        raise click.UsageError("give an option to change, such as --rated 3680")
    with changing_accounts(store, name), store.db.transaction():
        Enrolment(store).change(name, others.given(other))


@device.command("list")
@options.json_flag
@options.with_store()
def list_devices(store: "Store", as_json: bool) -> None:
    """List devices, with their state and grants."""
    from ..facility import Facility

    now = time.time()
    tree = Facility(store, now).tree
    grants = {account.name: account.grants for account in store.accounts.all()}
    kinds = {other.name: other.kind for other in store.others.all()}
    rows = [
        {
            "name": each.name,
            "label": each.label,
            "node": tree.moved.get(each.name),
            "state": each.state(now),
            "backlog": each.health.get("backlog"),
            "grants": [" ".join(grant) for grant in grants.get(each.name, ())],
            "out_of_use": tree.out_of_use.get(each.name),
            "kind": kinds.get(each.name, "wattlet"),
        }
        for each in tree.devices.values()
    ]
    options.print_list("device", rows, as_json)


@device.command()
@click.argument("name")
@click.argument("label", required=False)
@options.with_store()
def rename(store: "Store", name: str, label: str | None) -> None:
    """Set the label that people see. Its topics stay the same.

    With no LABEL, the device's own label is used again.
    """
    store.devices.rename(name, label)


@device.command()
@click.argument("name")
@click.argument("node", required=False)
@click.option("--from", "start", metavar="TIME", help=f"From when: {TIME}.")
@change_options
@options.with_store()
def move(store: "Store", name: str, node: str | None, start: str | None) -> None:
    """Put a device under a panel or circuit.

    With no NODE, it goes where the facility's file says. Without --from, the move applies to all
    history, and says first which closed bills it changes.
    """
    editing = editor(store)
    carry_out(editing.move(name, node or None, time_of(editing, start) or 0))


@device.command()
@click.argument("old")
@click.argument("new")
@_at
@change_options
@options.with_store()
def replace(store: "Store", old: str, new: str, at: str | None) -> None:
    """Let the device NEW take OLD's place in the tree.

    OLD keeps its past, and is counted nowhere from then on. If NEW is not enrolled yet, this
    enrols it and prints NAME:PASSWORD, once.
    """
    editing = editor(store)
    with changing_accounts(store):
        carry_out(editing.replace(old, new, time_of(editing, at)))


@device.command()
@click.argument("name")
@_at
@change_options
@options.with_store()
def retire(store: "Store", name: str, at: str | None) -> None:
    """Revoke a device, and count it nowhere from now on. Its past stays in the books."""
    editing = editor(store)
    with changing_accounts(store, name):
        carry_out(editing.retire(name, time_of(editing, at)))


@device.command()
@click.argument("name")
@click.option("--yes", is_flag=True, help="Confirm it. Without this, nothing is deleted.")
@change_options
@options.with_store()
def delete(store: "Store", name: str, yes: bool) -> None:
    """Delete a device and all its readings. This cannot be undone."""
    proposal = editor(store).delete(name)
    if not yes and not click.get_current_context().params["dry_run"]:
        raise click.ClickException(
            f"this deletes all readings of {name} for good; add --yes, or --dry-run to see which"
            f" bills it changes. To keep its past, use: wattlet device retire {name}"
        )
    with changing_accounts(store, name):
        carry_out(proposal)


@device.command()
@click.argument("name")
@options.start
@options.end
@change_options
@options.with_store()
def void(store: "Store", name: str, start: str | None, end: str | None) -> None:
    """Count some readings as unknown. The raw readings are kept.

    NAME is a device or DEVICE.METER. Give --from and --reason. By default the range ends now.
    """
    _correct(store, "void", name, start, end)


@device.command()
@click.argument("name")
@click.argument("factor")
@options.start
@options.end
@change_options
@options.with_store()
def scale(store: "Store", name: str, factor: str, start: str | None, end: str | None) -> None:
    """Multiply some readings by FACTOR. The raw readings are kept.

    NAME is a device or DEVICE.METER. Give --from and --reason. By default the range ends now.
    """
    try:
        number = Decimal(factor)
    except InvalidOperation:
        raise click.ClickException(f"{factor[:40]!r} is not a number such as 0.5") from None
    _correct(store, "scale", name, start, end, number)


@device.command()
@click.argument("name")
@options.start
@options.end
@change_options
@options.with_store()
def accept(store: "Store", name: str, start: str | None, end: str | None) -> None:
    """Count readings that were left out as impossible.

    NAME is a device or DEVICE.METER. By default, all that are left out now are accepted.
    """
    _correct(store, "accept", name, start, end)


def _correct(
    store: "Store",
    kind: "CorrectionKind",
    name: str,
    start: str | None,
    end: str | None,
    factor: Decimal | None = None,
) -> None:
    if kind != "accept" and not (start and click.get_current_context().params["reason"]):
        raise click.UsageError("a correction needs --from and --reason")
    editing = editor(store)
    carry_out(editing.correct(kind, name, time_of(editing, start), time_of(editing, end), factor))


for command in (rotate, revoke, grant, ungrant):
    device.add_command(command)
