"""Reading the files that a command is given, with a progress bar."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...model import EnergyUsageInformation


INPUT = click.Path(allow_dash=True, readable=False)


_QUIET_S = 1.0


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


def read_inputs(inputs: tuple[str, ...], tz: str | None) -> "EnergyUsageInformation":
    from ... import formats

    warnings: list[str] = []
    with progress("Reading", inputs) as advance:
        model = formats.read(inputs, tz=tz, warn=warnings.append, progress=advance)
    for warning in warnings:
        options.warn(warning)
    return model
