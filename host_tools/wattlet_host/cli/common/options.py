"""Options and messages that several commands share."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from ...store import Store

FORMATS = ("eui", "espi", "openade", "sep2", "cbor", "csv", "cmep")
DEFAULT_DATA = "wattlet-data"
PORT = click.IntRange(0, 65_535)

_output = click.option(
    "-o",
    "--output",
    metavar="OUT",
    required=True,
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="The file to write, or - for standard output.",
)
_to = click.option(
    "--to",
    type=click.Choice(FORMATS, case_sensitive=False),
    default="eui",
    show_default=True,
    help="The format to write.",
)
zone = click.option(
    "--tz", metavar="ZONE", help="The zone of local times, such as America/Toronto."
)
start = click.option(
    "--start", "--from", metavar="TIME", help="A local date, an ISO 8601 time or Unix seconds."
)
end = click.option(
    "--end", "--until", metavar="TIME", help="The end of the period, which is not included."
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
data = click.option(
    "--data",
    metavar="DIR",
    envvar="WATTLET_DATA",
    default=DEFAULT_DATA,
    show_default=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The hub's directory.",
)
_db = click.option(
    "--db",
    metavar="URL",
    envvar="WATTLET_DB",
    help="A database to use instead of DIR's: postgresql://... or sqlite:///FILE.",
)


def output(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--output` and `--to`."""

    @functools.wraps(command)
    def run(*first: Any, output: Path, to: str, **arguments: Any) -> None:
        command(*first, output=output, to=to, **arguments)
        named = [suffix for suffix in output.name.lower().split(".")[1:] if suffix in FORMATS]
        if named and named[-1] != to and not typed("to"):
            warn(f"{output} holds EUI XML, whatever its name; you may want --to {named[-1]}")

    return _output(_to(run))


def store_place(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--data` and `--db`. `--data` on the command line overrides WATTLET_DB."""

    @functools.wraps(command)
    def run(db: str | None, **arguments: Any) -> None:
        command(db=None if typed("data") and not typed("db") else db, **arguments)

    return data(_db(run))


def with_store(*, create: bool = False) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add `--data` and `--db`, and pass the open store as the command's first argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(data: Path, db: str | None, **arguments: Any) -> None:
            from ...store import open_store

            store: Store = open_store(db or data, create=create)
            with store:
                command(store, **arguments)

        return store_place(run)

    return decorate


def typed(name: str) -> bool:
    """Whether an option was given on the command line, and not by the environment or default."""
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


existing_file = click.Path(exists=True, dir_okay=False, path_type=Path)


def tls(command: Callable[..., None]) -> Callable[..., None]:
    """Add `--tls-cert` and `--tls-key`, and pass both, or None, as `tls`."""

    @click.option("--tls-cert", type=existing_file, help="Use TLS, with this certificate (PEM).")
    @click.option("--tls-key", type=existing_file, help="That certificate's key (PEM).")
    @functools.wraps(command)
    def run(*first: Any, tls_cert: Path | None, tls_key: Path | None, **arguments: Any) -> None:
        if bool(tls_cert) != bool(tls_key):
            raise click.UsageError("--tls-cert and --tls-key go together")
        command(*first, tls=tls_cert and tls_key and (tls_cert, tls_key), **arguments)

    return run


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_list(kind: str, rows: Sequence[Mapping[str, object]], as_json: bool) -> None:
    """What `wattlet KIND list` prints."""

    def cell(value: object) -> str:
        return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)

    if as_json:
        print_json({f"{kind}s": rows})
    elif rows:
        print_table(list(rows[0]), ([*map(cell, row.values())] for row in rows))
    else:
        click.echo(f"no {kind}s yet; add one with: wattlet {kind} add NAME", err=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A heading that ends in > aligns its column right. Cells are plain text, never markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading.rstrip(">"), justify="right" if heading[-1:] == ">" else "left")
    for row in rows:
        table.add_row(*(Text("".join(c if c.isprintable() else "?" for c in cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 1_000  # a pipe gets whole lines
    console.print(table)
