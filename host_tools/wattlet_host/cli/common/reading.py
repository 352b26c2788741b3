"""Reading the files that a command is given: the options for tables, and a progress bar."""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import options

if TYPE_CHECKING:
    from datetime import tzinfo

    from ...formats import Trace
    from ...formats.csv.layout import Layout
    from ...model import EnergyUsageInformation


INPUT = click.Path(allow_dash=True, readable=False)

_QUIET_S = 1.0


def _choice(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


# Each but the first is the key of a layout file.
_TABLE_OPTIONS: dict[str, dict[str, Any]] = {
    "layout": {
        "metavar": "FILE",
        "help": "How to read a table: a layout file, or a known layout's name.",
    },
    "time": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "A table's column of times. Repeat it for a date and a time of day.",
    },
    "end_time": {"metavar": "COLUMN", "multiple": True, "help": "The column of each row's end."},
    "time_format": {"metavar": "FORM", "help": "How times are written, such as '%d.%m.%Y %H:%M'."},
    "stamps": {
        "type": _choice("start", "end", "last-day"),
        "help": "Whether a row's only time starts it or ends it.",
    },
    "step": {"metavar": "LENGTH", "help": "How long each row lasts, such as 15min."},
    "decimal": {"type": _choice("point", "comma"), "help": "The decimal mark."},
    "unit": {"metavar": "UNIT", "help": "The unit of values that name none, such as kWh."},
    "flow": {
        "type": _choice("import", "export", "net"),
        "help": "The flow of values that name none.",
    },
    "kind": {
        "type": _choice("amount", "register", "power", "peak"),
        "help": "What the values are.",
    },
    "column": {
        "metavar": "NAME=WORDS",
        "multiple": True,
        "help": "What one column is, such as 'Sold=kWh,export,register' or 'Temp=ignore'.",
    },
    "series": {"metavar": "NAME", "multiple": True, "help": "Keep only the series of this name."},
}


@contextlib.contextmanager
def progress(verb: str, paths: Iterable[str] = ()) -> Iterator[Callable[[int], None]]:
    """Counts bytes. Work that has taken over a second gets a bar, if a terminal is watching."""
    began, done, task = time.monotonic(), 0, None
    total = sum(os.path.getsize(path) for path in paths if os.path.isfile(path)) or None
    with contextlib.ExitStack() as stack:
        bar = None

        def advance(size: int) -> None:
            nonlocal done, bar, task
            done += size
            if bar is None and time.monotonic() - began > _QUIET_S and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import BarColumn, DownloadColumn, Progress

                columns = (verb, BarColumn(), DownloadColumn())
                bar = Progress(
                    *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
                )
                task = stack.enter_context(bar).add_task(verb, total=total)
            if bar is not None and task is not None:
                bar.update(task, completed=done)

        yield advance


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to read a table, and pass them, or None, as `layout`."""

    @functools.wraps(command)
    def run(*first: Any, **arguments: Any) -> None:
        given = {key: arguments.pop(f"table_{key}") for key in _TABLE_OPTIONS}
        command(*first, layout=_layout({k: v for k, v in given.items() if v}), **arguments)

    for key, settings in reversed(_TABLE_OPTIONS.items()):
        run = click.option(f"--{key.replace('_', '-')}", f"table_{key}", **settings)(run)
    return run


def _layout(given: dict[str, Any]) -> "Layout | None":
    if not given:
        return None
    from ...formats.csv import layout_file

    file = given.pop("layout", None)
    layout = layout_file.from_options(given)
    return layout.over(layout_file.load(file)) if file else layout


def read_inputs(
    inputs: Iterable[str | Path],
    tz: "str | tzinfo | None",
    layout: "Layout | None" = None,
    **more: Any,
) -> "EnergyUsageInformation":
    """`more` is for `formats.read`."""
    from ... import formats

    paths, warnings = list(map(str, inputs)), list[str]()
    with progress("Reading", paths) as advance:
        model = formats.read(
            paths, tz=tz, warn=warnings.append, progress=advance, layout=layout, **more
        )
    for warning in warnings:
        options.warn(warning)
    return model


def read_usage(
    inputs: Iterable[str | Path], tz: "str | tzinfo | None", layout: "Layout | None" = None
) -> "EnergyUsageInformation":
    """These files as interval energy: with amounts in place of registers and of mean power."""
    return read_inputs(inputs, tz, layout, usage=True)


def read_load(
    path: Path, tz: "str | tzinfo | None", layout: "Layout | None" = None, *, netted: bool = True
) -> "Trace":
    """A file's electricity, as a trace of power."""
    from ...formats import read_trace

    return read_trace(path, tz=tz, warn=options.warn, layout=layout, netted=netted)
