"""Reading and writing, whatever the format."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from ..model import EnergyUsageInformation
from .common.losses import Losses
from .common.merge import Merger
from .common.notes import FormatError, Notes, Warn, python_warning
from .common.output import Output, open_output
from .common.request import Request
from .common.sources import Input, Progress, name_of, open_sources
from .common.zones import zone_or_offset
from .registry import UnknownFormatError, format_named, read_source

if TYPE_CHECKING:
    from .csv.layout import Layout
    from .csv.trace import Trace

    GivenLayout = str | os.PathLike[str] | Mapping[str, Any] | Layout

_PIECE = 1 << 16


def read(
    inputs: Input | Iterable[Input],
    *,
    tz: str | tzinfo | None = None,
    warn: Warn = python_warning,
    name: str | None = None,
    progress: Progress | None = None,
    layout: "GivenLayout | None" = None,
    usage: bool = False,
    explain: Callable[[str], None] | None = None,
) -> EnergyUsageInformation:
    """One model from paths, bytes or binary streams, in any format, gzipped or zipped or not.

    `tz` is the zone of local times that name none. `name` stands for the input in messages.
    `progress` is called with each number of bytes read. Readings come back sorted, without exact
    repeats.

    `layout` says how to read a table: a layout file's path, its keys as a mapping, or a known
    layout's name. `explain` is called with the layout that each table is read by, as TOML. With
    `usage`, registers and mean power come back as interval energy.
    """
    request = Request(_layout_of(layout), usage, explain)
    return _read(inputs, request, tz, warn, name, progress)


def _read(
    inputs: Input | Iterable[Input],
    request: Request,
    tz: str | tzinfo | None,
    warn: Warn,
    name: str | None = None,
    progress: Progress | None = None,
) -> EnergyUsageInformation:
    one = isinstance(inputs, str | bytes | os.PathLike) or hasattr(inputs, "read")
    listed: list[Input] = [inputs] if one else list(inputs)  # type: ignore[list-item, arg-type]
    zone, merger = zone_or_offset(tz), Merger()
    for given in listed:
        unknown: list[UnknownFormatError] = []
        found = False
        for source in open_sources(given, zone, progress, name):
            try:
                for format_name, model in read_source(source, request):
                    merger.add(model, updates=format_name == "openade")
                found = True
            except UnknownFormatError as error:
                # A download often has a style sheet or a leaflet beside its data.
                unknown.append(error)
                continue
            for sentence in source.notes.warnings():
                warn(sentence)
        if not found:
            raise max(unknown, key=lambda error: "--" in str(error))  # one that names an option
        for skipped in unknown:
            warn(f"{skipped}; it is skipped")
    notes = Notes(name or (name_of(listed[0]) if len(listed) == 1 else "the inputs"))
    model = merger.finish(notes)
    if request.layout:
        from .csv.choice import apply_choice

        apply_choice(model, request.layout, request.names, notes)
    for sentence in notes.warnings():
        warn(sentence)
    if request.needs_energy:
        from .usage import as_usage

        return as_usage(model, warn)
    return model


def _layout_of(given: "GivenLayout | None") -> "Layout | None":
    if given is None:
        return None
    from .csv import layout_file
    from .csv.layout import Layout

    if isinstance(given, Layout):
        return given
    is_keys = isinstance(given, Mapping)
    return layout_file.checked(given, "the layout") if is_keys else layout_file.load(given)  # type: ignore[arg-type]


def read_trace(
    given: Input,
    *,
    tz: str | tzinfo | None = None,
    warn: Warn = python_warning,
    layout: "GivenLayout | None" = None,
    netted: bool = True,
) -> "Trace":
    """A file's electricity as samples of power, sorted and with each time once.

    It is CSV with the columns `time,watts`, or anything else that `read` reads. Unless `netted`,
    an interval that has both import and export gives a sample of each.
    """
    traces: list[Trace] = []
    model = _read(given, Request(_layout_of(layout), True, None, traces), tz, warn)
    if len(traces) + bool(model.usage_points) > 1:
        raise Notes(name_of(given)).error("an archive of a trace must hold one file")
    if traces:
        return traces[0]
    from .usage.loads import trace_of

    return trace_of(model, name_of(given), warn, netted=netted)


def encode(
    model: EnergyUsageInformation, format: str = "eui", *, warn: Warn = python_warning
) -> Iterator[bytes]:
    """The model in a format, piece by piece. What was lost is told after the last piece."""
    target = format_named(format)
    losses = Losses(target.title)
    return _gathered(target.write(model, losses), losses, warn)


def _gathered(pieces: Iterable[str | bytes], losses: Losses, warn: Warn) -> Iterator[bytes]:
    gathered = bytearray()
    for piece in pieces:
        gathered += piece if isinstance(piece, bytes) else piece.encode(errors="replace")
        if len(gathered) >= _PIECE:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)
    losses.report(warn)


def write(
    model: EnergyUsageInformation,
    output: Output,
    format: str = "eui",
    *,
    warn: Warn = python_warning,
    batch_size: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write to a binary stream, to "-" for standard output, or to a path, whole or not at all.

    A path that ends in .gz is gzipped. `batch_size` makes OpenADE a zip of batches of that many
    readings. `progress` is called with each number of bytes written.
    """
    if batch_size is not None:
        from .openade.writer import write_batches

        if format.lower() != "openade" or batch_size < 1:
            raise FormatError("only OpenADE is written in batches, of one reading or more")
        losses = Losses(format_named(format).title)
        with open_output(output) as stream:
            write_batches(model, stream, batch_size, losses)
        losses.report(warn)
        return
    pieces = encode(model, format, warn=warn)
    with open_output(output) as stream:
        for piece in pieces:
            stream.write(piece)
            if progress:
                progress(len(piece))
