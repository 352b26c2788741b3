"""`wattlet facility`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..facility import Facility, Node
    from ..store import Store
from .common.billing import print_bill
from .common.facilities import adopt_file, node_option, open_facility, parse_range


@click.group()
def facility() -> None:
    """The building's tree, tariff and parties, and what they add up to."""


@facility.command()
@click.argument("file", type=options.existing_file)
def check(file: Path) -> None:
    """Check a facility FILE, and print what it says."""
    from ..facility import describe, parse, read_text

    for line in describe(parse(read_text(file), str(file))):
        click.echo(line)


@facility.command("set")
@click.argument("file", type=options.existing_file)
@options.with_store(create=True)
def set_(store: "Store", file: Path) -> None:
    """Check a facility FILE and store it. Running hubs use it at once."""
    from ..errors import WattletError
    from ..facility import set_plan

    try:
        adopt_file(store)  # first, so that it does not later replace this one
    except WattletError as error:
        options.warn(str(error))
    set_plan(store, file)
    _warn_of_strays(open_facility(store, adopt=False))


@facility.command()
@click.option("--toml", is_flag=True, help="Print the stored file instead.")
@options.with_store()
def show(store: "Store", toml: bool) -> None:
    """Print the tree, with each node's demand now and its use today."""
    from ..facility import amount, stored_text

    view = open_facility(store)
    if toml:
        click.echo(stored_text(store), nl=False)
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
    _warn_of_strays(view)


@facility.command()
@node_option
@click.option("--last", is_flag=True, help="The last billing period, not this one so far.")
@options.with_store()
def bill(store: "Store", node: str | None, last: bool) -> None:
    """Print the bill that the tariff gives."""
    view = open_facility(store)
    if not view.plan.tariff:
        raise click.ClickException(
            "the facility has no [tariff]; give one with: wattlet facility set FILE"
        )
    found = view.bill(node, -last)
    if not found:
        raise click.ClickException("there are no readings of electricity in that billing period")
    print_bill(found, view.zone)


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
        ("meter", "from", "check", "detail", "estimated"),
        (
            [f.node, local(f.start, view.zone), f.check, f.detail, "yes" if f.estimated else "no"]
            for f in found
        ),
    )


@facility.command()
@click.option("--remove", metavar="SOURCE", help="Delete all that was imported under this name.")
@options.with_store()
def imports(store: "Store", remove: str | None) -> None:
    """List the sources that were imported."""
    from ..facility import local, stored_plan
    from ..store.imports import Imports

    if remove is not None:
        Imports(store.db).remove(remove)
        return
    adopt_file(store)
    zone, sources = stored_plan(store).zone, Imports(store.db).all()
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


def _warn_of_strays(view: "Facility") -> None:
    if absent := view.tree.absent:
        names = ", ".join(absent[:10]) + ", ..." * (len(absent) > 10)
        options.warn(f"the file names what the hub does not know, so it counts as silent: {names}")
