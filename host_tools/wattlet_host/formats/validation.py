"""Checks files against their standards' rules."""

import importlib
import os
import sys
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model import EnergyUsageInformation
from .common.merge import title_of
from .common.notes import Notes, counted
from .common.request import Request
from .common.sources import Input, Progress, name_of, open_sources
from .common.times import stamp
from .common.zones import zone_or_offset
from .registry import UnknownFormatError, family, read_source

if TYPE_CHECKING:
    from .csv.layout import Layout


@dataclass(frozen=True)
class Verdict:
    """One file. `faults` break its standard's rules; `warnings` do not."""

    name: str
    format: str
    readings: int
    faults: list[str]
    warnings: list[str]


def validate(
    given: Input,
    *,
    tz: str | tzinfo | None = None,
    progress: Progress | None = None,
    layout: "Layout | None" = None,
) -> list[Verdict]:
    """A verdict on a file, or on each file in an archive. FormatError if one cannot be read."""
    name, zone = name_of(given), zone_or_offset(tz)
    # XML is read twice, which a pipe does not allow.
    if not isinstance(given, str | os.PathLike | bytes):
        given = given.read()
    elif not isinstance(given, bytes) and os.fspath(given) == "-":
        given = sys.stdin.buffer.read()
    elif not isinstance(given, bytes) and os.path.exists(given) and not os.path.isfile(given):
        given = Path(given).read_bytes()
    verdicts, unknown = [], []
    twice = zip(*(open_sources(given, zone, progress, name) for _ in range(2)), strict=True)
    for source, again in twice:
        notes = again.notes = source.notes
        try:
            found = list(read_source(source, Request(layout)))
        except UnknownFormatError as error:
            unknown.append(error)
            continue
        format_name = found[0][0] if found else "cbor"
        for _, model in found:
            _check_starts(model, format_name, notes)
        if family(source) == "xml":
            importlib.import_module(f"{__package__}.anyxml.rules").check(again, format_name)
        count = sum(len(series.readings) for _, model in found for _, series in model.series())
        faults, warnings = notes.warnings(faults=True), notes.warnings(faults=False)
        verdicts.append(Verdict(notes.name, format_name, count, faults, warnings))
    if not verdicts:
        raise unknown[0]
    return verdicts


def _check_starts(model: EnergyUsageInformation, format_name: str, notes: Notes) -> None:
    """Only Download My Data forbids two readings with one start."""
    for point, series in model.series():
        starts = np.sort(series.readings.start)
        if len(shared := starts[1:][starts[1:] == starts[:-1]]):
            report = notes.fault if format_name == "espi" else notes.warn
            report(
                f"{title_of(point, series)}: the start of {counted(len(shared), 'reading')} is "
                f"that of another, first at {stamp(int(shared[0]))}"
            )
