"""`wattlet facility`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.billing import print_bill
from .common.editing import TIME, carry_out, change_options, editor
from .common.facilities import (
    adopt_file,
    node_option,
    open_facility,
    parse_range,
    warn_of_left_out,
)

if TYPE_CHECKING:
    from ..facility import Node
    from ..store import Store


@click.group()
def facility() -> None:
    """The building's tree, tariff and parties, and what they add up to."""


@facility.command()
@click.argument("file", type=options.existing_file)
def check(file: Path) -> None:
    """Check a facility FILE, and print what it says."""
    from ..facility import describe, parse
    from ..tomlfile import read_text

    config = parse(read_text(file), str(file))
    for line in describe(config):
        click.echo(line)
    for line in config.tariff.warnings() if config.tariff else ():
        options.warn(line)


@facility.command("set")
@click.argument("file", type=options.existing_file)
@click.option("--from", "start", metavar="DATE", help=f"From when: {TIME}.")
@change_options
@options.with_store(create=True)
def set_(store: "Store", file: Path, start: str | None) -> None:
    """Check a facility FILE and store it. Running hubs use it at once.

    With --from, its tree and its tariff apply from DATE on, and earlier bills stay as they are.
    Without, they apply to all history, and this says first which closed bills change.
    """
    from ..facility import parse, parse_time
    from ..facility.editing.files import is_folders_file, propose_file
    from ..tomlfile import read_text

    zone = parse(read_text(file), str(file)).zone
    since = 0 if start is None else parse_time(start, zone)
    folder = click.get_current_context().params["data"]
    editing = editor(store, adopt=not is_folders_file(file, folder))
    proposal = propose_file(editing, file, since, folder)
    _warn_of_absent(proposal.after.timeline.tree_at(max(since, proposal.after.now)).absent)
    carry_out(proposal)


@facility.command()
@click.option("--device", metavar="NAME", help="Only those of this device.")
@options.with_store()
def changes(store: "Store", device: str | None) -> None:
    """List every file that was set, and every move, replacement and correction."""
    from ..facility import local, stored_config
    from ..facility.wording import describe_change

    adopt_file(store)
    zone = stored_config(store).zone
    found = [change for change in store.changes.all() if not device or change.concerns(device)]
    if not found:
        click.echo("no changes yet", err=True)
        return
    options.print_table(
        ("change>", "made", "author", "what", "reason", "undone"),
        (
            [
                *(str(c.id), local(c.made, zone), c.author, describe_change(c, zone), c.reason),
                "" if c.undone is None else f"{local(c.undone, zone)} by {c.undone_by}",
            ]
            for c in found
        ),
    )


@facility.command()
@click.argument("number", type=int)
@change_options
@options.with_store()
def undo(store: "Store", number: int) -> None:
    """Undo the change of that NUMBER. `wattlet facility changes` lists them."""
    carry_out(editor(store).undo(number))


@facility.command()
@click.option("--toml", is_flag=True, help="Print the stored file instead.")
@click.option("--at", metavar="TIME", help="With --toml: the file that applies then, not now.")
@options.with_store()
def show(store: "Store", toml: bool, at: str | None) -> None:
    """Print the tree, with each node's demand now and its use today."""
    from ..facility import amount, parse_time

    if at and not toml:
        raise click.UsageError("--at goes with --toml")
    view = open_facility(store)
    if toml:
        time = parse_time(at, view.zone) if at else view.now
        click.echo(view.timeline.edition_at(time).text, nl=False)
        return

    def rows(node: "Node", depth: int) -> Iterator[list[str]]:
        today, now = view.history(node, *view.day(), "day"), view.present(node)
        yield [
            "  " * depth + node.id,
            node.label,
            "its meter" if node.measures_parent else node.kind,
            amount(now.watts, "W" if node.unit == "Wh" else f"{node.unit}/h"),
            amount(float(today.net[0]), node.unit),
            f"{today.coverage[0]:.0%}",
        ]
        for child in node.children:
            yield from rows(child, depth + 1)
        if today.rest is not None or now.rest_watts is not None:
            rest = None if today.rest is None else float(today.rest[0])
            label = "  " * (depth + 1) + "(unmetered)"
            yield [label, "", "", amount(now.rest_watts, "W"), amount(rest, "Wh"), ""]

    options.print_table(("node", "name", "kind", "now>", "today>", "coverage>"), rows(view.site, 0))
    for name, why in view.tree.out_of_use.items():
        click.echo(f"not counted now: {name} ({why})")
    _warn_of_absent(view.tree.absent)
    for line in view.double_counts:
        options.warn(line)
    warn_of_left_out(view, None, *view.period(None, view.now))


@facility.command()
@node_option
@click.option("--last", is_flag=True, help="The last billing period, not this one so far.")
@click.option("--at", metavar="TIME", help="The billing period that holds this date or time.")
@options.with_store()
def bill(store: "Store", node: str | None, last: bool, at: str | None) -> None:
    """Print the bill that the tariff gives."""
    from ..facility import LAST_TIME, parse_time

    view = open_facility(store)
    if not any(edition.config.tariff for edition in view.timeline.editions):
        raise click.ClickException(
            "the facility has no [tariff]; give one with: wattlet facility set FILE"
        )
    time = parse_time(at, view.zone) if at else view.now
    if not 0 <= time <= LAST_TIME:
        raise click.ClickException("--at must be in the years 1970 to 2241")
    period = view.period(node, time)
    if last:
        period = view.period(node, period[0] - 1)
    warn_of_left_out(view, node, *period)
    found = view.bill(node, at=period[0])
    if not found:
        raise click.ClickException("that billing period has no readings that a tariff applies to")
    print_bill(found, view.zone)
    for line in view.double_counts:
        options.warn(line)


@facility.command()
@node_option
@options.start
@options.end
@options.with_store()
def findings(store: "Store", node: str | None, start: str | None, end: str | None) -> None:
    """List spikes, gaps and disagreements with the register. Default: of the last week."""
    from ..facility import local

    view = open_facility(store)
    first, last = parse_range(view, start, end)
    last = view.now if last is None else last
    found = view.findings(node, last - 7 * 86_400 if first is None else first, last)
    if not found:
        click.echo("the checks found nothing", err=True)
        return
    options.print_table(
        ("meter", "from", "check", "detail", "estimated", "left out"),
        (
            [f.node, local(f.start, view.zone), f.check, f.detail]
            + ["yes" if flag else "no" for flag in (f.estimated, f.left_out)]
            for f in found
        ),
    )


@facility.command()
@click.option("--remove", metavar="SOURCE", help="Delete all that was imported under this name.")
@options.with_store()
def imports(store: "Store", remove: str | None) -> None:
    """List the sources that were imported."""
    from ..facility import local, stored_config
    from ..store.imports import Imports

    if remove is not None:
        Imports(store.db).remove(remove)
        return
    adopt_file(store)
    zone, sources = stored_config(store).zone, Imports(store.db).all()
    if not sources:
        click.echo("no imports yet; add one with: wattlet import FILE", err=True)
        return
    options.print_table(
        ("source", "series>", "readings>", "from", "to"),
        (
            [s.name, str(s.series), f"{s.readings:,}", local(s.start, zone), local(s.end, zone)]
            for s in sources
        ),
    )


def _warn_of_absent(absent: list[str]) -> None:
    if absent:
        names = ", ".join(absent[:10]) + ", ..." * (len(absent) > 10)
        options.warn(f"the file names what the hub does not know, so it counts as silent: {names}")
