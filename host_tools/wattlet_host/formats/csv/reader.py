"""Finds a CSV file's header, and from it which kind of table the file is."""

import re
from collections.abc import Iterator
from itertools import islice

from ...model import EnergyUsageInformation
from ..common.sources import Source
from ..registry import UnknownFormatError
from . import tidy, trace, utility, wide
from .layout import Layout
from .table import Table


def read(source: Source) -> Iterator[EnergyUsageInformation]:
    table = Table(source)
    name = re.sub(r"(?i)(\.(csv|tsv|txt|gz|zip))+$", "", re.split(r"[/\\:]", source.notes.name)[-1])
    preamble: list[list[str]] = []
    for _, cells in islice(table.rows, trace.MAX_PREAMBLE):
        layout = Layout.of(cells)
        if columns := tidy.find_columns(cells):
            yield tidy.read(table, cells, columns)
        elif hours := wide.find_columns(cells):
            table.rows = wide.long_rows(table.rows, hours, table.notes)
            yield utility.read(table, preamble, hours.layout, name)
        elif (samples := trace.find_columns(cells)) and not (layout and layout.says_more(samples)):
            yield trace.read_model(table, cells, samples, name)
        elif layout:
            yield utility.read(table, preamble, layout, name)
        else:
            preamble.append(cells)
            continue
        return
    cause = (
        "it is not XML, CBOR or CMEP, and as CSV it has no header with a column of times "
        "(such as Date or Start) and one of usage (such as Usage or kWh)"
    )
    raise UnknownFormatError(str(source.notes.error(cause)))
