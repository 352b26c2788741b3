"""Reading and writing, whatever the format."""

import os
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING

from ..model import EnergyUsageInformation
from .common.losses import Losses
from .common.merge import Merger
from .common.notes import FormatError, Notes, Warn, python_warning
from .common.output import Output, open_output
from .common.sources import Input, Progress, name_of, open_sources
from .common.zones import zone_or_offset
from .registry import UnknownFormatError, family, format_named, read_source

if TYPE_CHECKING:
    from .csv.trace import Trace

_PIECE = 1 << 16


def read(
    inputs: Input | Iterable[Input],
    *,
    tz: str | tzinfo | None = None,
    warn: Warn = python_warning,
    name: str | None = None,
    progress: Progress | None = None,
) -> EnergyUsageInformation:
    """One model from paths, bytes or binary streams, in any format, gzipped or zipped or not.

    `tz` is the zone of local times that name none. `name` stands for the input in messages.
    `progress` is called with each number of bytes read. Readings come back sorted, without exact
    repeats.
    """
    one = isinstance(inputs, str | bytes | os.PathLike) or hasattr(inputs, "read")
    listed: list[Input] = [inputs] if one else list(inputs)  # type: ignore[list-item, arg-type]
    zone, merger = zone_or_offset(tz), Merger()
    for given in listed:
        unknown: list[UnknownFormatError] = []
        found = False
        for source in open_sources(given, zone, progress, name):
            try:
                for format_name, model in read_source(source):
                    merger.add(model, updates=format_name == "openade")
                found = True
            except UnknownFormatError as error:
                # A download often has a style sheet or a leaflet beside its data.
                unknown.append(error)
            for sentence in source.notes.warnings():
                warn(sentence)
        if not found:
            raise unknown[0]
        for skipped in unknown:
            warn(f"{skipped}; it is skipped")
    notes = Notes(name or (name_of(listed[0]) if len(listed) == 1 else "the inputs"))
    model = merger.finish(notes)
    for sentence in notes.warnings():
        warn(sentence)
    return model


def read_trace(
    given: Input, *, tz: str | tzinfo | None = None, warn: Warn = python_warning
) -> "Trace":
    """The samples of a CSV file with the columns `time,watts`, sorted and with each time once."""
    from .csv import trace
    from .csv.table import Table

    traces: list[Trace] = []
    for source in open_sources(given, zone_or_offset(tz)):
        if traces:
            raise source.notes.error("an archive of a trace must hold one file")
        if family(source) != "csv":
            raise source.notes.error("a trace is CSV with the columns time and watts")
        traces.append(trace.read_trace(Table(source)))
        for sentence in source.notes.warnings():
            warn(sentence)
    return traces[0]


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
