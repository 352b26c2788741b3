"""`wattlet export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..store import Store
from .common.facilities import node_option, open_facility, parse_range, warn_of_left_out


@click.command()
@options.output
@node_option
@options.start
@options.end
@click.option("--total", is_flag=True, help="The node's sum, costs and summary, not each series.")
@click.option(
    "--step",
    help="With --total: such as 1h, day or month. Only day and month follow a clock change."
    "  [default: 15m]",
)
@click.option("--projected", is_flag=True, help="The next 24 hours, in place of what was measured.")
@click.option("--measured", is_flag=True, help="With --projected: what was measured too.")
@click.option("--validated", is_flag=True, help="Flag doubtful readings, and estimate short gaps.")
@click.option("--raw", is_flag=True, help="Readings as they were sent, with no correction.")
@click.option("--source", help="Only what was imported under this name.")
@options.with_store()
def export(
    store: "Store",
    output: Path,
    to: str,
    node: str | None,
    start: str | None,
    end: str | None,
    total: bool,
    step: str | None,
    projected: bool,
    measured: bool,
    validated: bool,
    raw: bool,
    source: str | None,
) -> None:
    """Write what the hub has stored: by default each series once, imported ones too.

    Readings are as sums and bills count them: corrected, and without impossible ones.
    """
    from ..facility import parse_step
    from ..formats import write
    from ..store.imports import Imports

    chosen = bool(node or total or projected or validated)
    if source and chosen:
        raise click.UsageError("--source goes only with --start and --end")
    if step and not total:
        raise click.UsageError("--step goes with --total; raw series keep their own intervals")
    if raw and (total or validated):
        raise click.UsageError("--raw is of each series; sums and validated data are corrected")
    view = open_facility(store)
    first, last = parse_range(view, start, end)
    if source:
        model = Imports(store.db).read(source, first, last)
    else:
        model = view.export(
            node,
            first,
            last,
            devices=not total,
            total=total,
            measured=measured or not projected,
            projected=projected,
            validated=validated,
            step=parse_step(step or "900"),
            imported=not chosen,
            raw=raw,
        )
        if not raw and (measured or not projected):
            warn_of_left_out(view, node, first, last)
    if not any(series.readings for _, series in model.series()):
        options.warn("there are no such readings")
    write(model, output, to, warn=options.warn)
