"""`wattlet backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.reading import read_load, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout


@click.command()
@click.argument("series", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.option(
    "--tz", metavar="ZONE", required=True, help="Where it was measured, such as Europe/Berlin."
)
@click.option(
    "--emit",
    metavar="FILE",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="Write every projection as CSV: issued,start,watts. - is standard output.",
)
@table_options
def backtest(series: Path, tz: str, emit: Path | None, layout: "Layout | None") -> None:
    """Run the device's forecaster over SERIES and score it.

    SERIES is CSV with the columns time,watts, or any other file of electricity that `show` reads.

    A day is projected at 00, 06, 12 and 18 local time, each from earlier readings alone. Scores
    are the RMS error as a share of that of "the same time yesterday": under 1 is better.
    """
    from ..errors import WattletError
    from ..facility.projection import backtest as backtesting
    from ..formats.common.output import open_output
    from ..formats.common.zones import named_zone

    if emit and emit.is_file() and series.is_file() and emit.samefile(series):
        raise WattletError(f"{emit}: --emit would overwrite the series; name another file")
    trace = read_load(series, named_zone(tz), layout)
    result = backtesting.backtest(trace, tz, str(series))
    scores = result.scores()
    if not scores:
        cause = (
            f"{series}: there is nothing to score: the first {backtesting.WARM_UP_DAYS} days are "
            "for learning, and later readings need one from 24 hours before"
        )
        if not emit:
            raise WattletError(cause)
        options.warn(cause)
    if emit:
        with open_output(emit) as file:
            file.writelines(result.csv())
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
            click.echo(f"{label:<12}{shown}", err=str(emit) == "-")
