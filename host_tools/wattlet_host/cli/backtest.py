"""`wattlet backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.reading import read_load, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


@click.command()
@click.argument("series", nargs=-1, required=True, type=_FILE)
@click.option(
    "--tz", metavar="ZONE", required=True, help="Where it was measured, such as Europe/Berlin."
)
@click.option(
    "--emit",
    metavar="FILE",
    type=_FILE,
    help="Write every projection as CSV: issued,start,watts. - is standard output.",
)
@click.option(
    "--peaks",
    metavar="FILE",
    type=_FILE,
    help="Write the hub's estimate of each next day's peak as CSV: issued,watts,low,high.",
)
@table_options
def backtest(
    series: tuple[Path, ...],
    tz: str,
    emit: Path | None,
    peaks: Path | None,
    layout: "Layout | None",
) -> None:
    """Run the device's forecaster over SERIES and score it.

    SERIES is CSV with the columns time,watts, or any other file of electricity that `show` reads.
    Several are taken as one building: each is projected, and their sum is scored.

    A day is projected at 00, 06, 12 and 18 local time, each from earlier readings alone. Scores
    are the RMS error as a share of that of "the same time yesterday": under 1 is better.
    """
    from ..errors import WattletError
    from ..facility.projection import backtest as backtesting
    from ..facility.projection import building
    from ..formats.common.output import open_output
    from ..formats.common.zones import named_zone

    outputs = {flag: path for flag, path in (("--emit", emit), ("--peaks", peaks)) if path}
    if emit and peaks and emit.resolve() == peaks.resolve():
        raise click.UsageError("--emit and --peaks need a file each")
    for flag, path in outputs.items():
        if path.is_file() and any(each.is_file() and path.samefile(each) for each in series):
            raise WattletError(f"{path}: {flag} would overwrite the series; name another file")
    zone = named_zone(tz)
    parts = [backtesting.backtest(read_load(each, zone, layout), tz, str(each)) for each in series]
    result = building.total(parts) if len(parts) > 1 else parts[0]
    scores = result.scores()
    if not scores:
        cause = (
            f"{', '.join(map(str, series))}: there is nothing to score: the first "
            f"{backtesting.WARM_UP_DAYS} days are for learning, and later readings need one from "
            "24 hours before"
        )
        if not outputs:
            raise WattletError(cause)
        options.warn(cause)
    if emit:
        with open_output(emit) as file:
            file.writelines(result.csv())
    if peaks:
        with open_output(peaks) as file:
            file.writelines(building.peaks_csv(building.total([result])))
    if scores:
        against = "of the error of the same time yesterday"
        for label, value, text in (
            ("day ahead", scores.day_ahead, f"{scores.day_ahead:.4f} {against}"),
            ("first hour", scores.first_hour, f"{scores.first_hour:.4f} {against}"),
            ("bias", scores.bias, f"{scores.bias:+z.2%} of the measured energy"),
            ("RMS error", scores.error_w, f"{scores.error_w:,.2f} W"),
            ("scored", 0, f"{scores.targets:,} projected steps of {result.step_s} s"),
        ):
            shown = text if value == value else "undefined: it would divide by zero"
            click.echo(f"{label:<12}{shown}", err=Path("-") in outputs.values())
