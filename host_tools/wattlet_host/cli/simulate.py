"""`wattlet simulate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from .common import options
from .common.reading import read_load, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout


def _size(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,9}) ?([km]?)(?:i?b)?", text.strip().lower())
    if not match or (size := int(match[1]) * 1024 ** " km".index(match[2] or " ")) < 16_384:
        raise click.BadParameter("give a size from 16k up, such as 128k or 2m")
    return int(size)


@click.command()
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True, type=options.existing_file)
@options.output
@click.option(
    "--interval", metavar="SECONDS", default=900, show_default=True, help="Of each reading."
)
@click.option(
    "--runtime",
    type=click.Choice(["cpython", "micropython"]),
    default="cpython",
    show_default=True,
    help="What the firmware runs on.",
)
@click.option(
    "--link",
    type=click.Choice(["memory", "mqtt"]),
    default="memory",
    show_default=True,
    help="mqtt goes through a real broker.",
)
@click.option("--heap", metavar="SIZE", callback=_size, help="MicroPython's heap, such as 128k.")
@click.option("--faults", metavar="LIST", default="none", help="Any of network,power,clock.")
@click.option("--seed", metavar="N", default=0, show_default=True, help="Chooses the faults.")
@options.zone
@table_options
def simulate(
    traces: tuple[Path, ...],
    output: Path,
    to: str,
    interval: int,
    runtime: Literal["cpython", "micropython"],
    link: Literal["memory", "mqtt"],
    heap: int | None,
    faults: str,
    seed: int,
    tz: str | None,
    layout: "Layout | None",
) -> None:
    """Replay traces through the firmware and a hub, and write what the hub stored.

    A trace is CSV with the columns time,watts, or any other file of electricity that `show` reads.
    Each run is checked for lost or doubled energy.
    """
    from .. import formats
    from ..sim import Load, Simulation

    loads = []
    for path in traces:
        trace = read_load(path, tz, layout, netted=False)
        name = re.sub(r"(\.(csv|tsv|txt|gz|zip|xml|xlsx?))+$", "", path.name, flags=re.IGNORECASE)
        loads.append(Load.from_trace(name or path.name, trace.times, trace.watts, trace.until))
    wanted = set(re.findall(r"[^,\s]+", faults.lower())) - {"none"}
    with Simulation(runtime=runtime, link=link, heap=heap) as simulation:
        for load in loads:
            report = simulation.replay(
                load, faults=wanted, seed=seed, agent={"interval_s": interval}
            )
            forward, reverse = (f"{steps / 10:,.1f} Wh" for steps in report.register)
            parts = [f"{forward} imported"]
            parts += [f"{reverse} exported"] if load.exports else []
            parts += [f"{len(report.cuts)} power cuts"] if report.cuts else []
            click.echo(f"{load.name}: {', '.join(parts)}", err=True)
        formats.write(simulation.usage(), output, to, warn=options.warn)
