"""A tariff in a file of its own: wattlet's TOML, or URDB's JSON."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ... import tomlfile
from . import urdb
from .tariff import Tariff

MAX_BYTES = 32 << 20  # the API's longest answer, of 500 rates, is about a third of this
_JSON = re.compile(r'\s*(?:\{|"\s*[{[]|\[\s*[]{])')


class TariffFile(NamedTuple):
    tariff: Tariff
    table: dict[str, Any]  # its keys, as a `[tariff]` table has them
    warnings: list[str]


class _File(tomlfile.Table):
    tariff: Tariff


def read_tariff(path: Path, rate: str | None = None) -> TariffFile:
    """`rate` chooses one of several URDB rates.

    TOML may be a whole facility file, or only the keys of its `[tariff]`.
    """
    text, file, warnings = tomlfile.read_text(path, MAX_BYTES), str(path), []
    if not text.strip():
        raise tomlfile.FileError(f"{file}: it is empty")
    if _JSON.match(text) or path.suffix.lower() == ".json":
        record = urdb.read_record(text, file, rate)
        table, warnings = urdb.tariff_table(record), record.warnings
    elif len(text) > tomlfile.MAX_BYTES:
        raise tomlfile.FileError(f"{file}: a TOML file is at most {tomlfile.MAX_BYTES >> 20} MiB")
    else:
        tables = tomlfile.load(text, file)
        table = next((value for key, value in tables.items() if key.lower() == "tariff"), tables)
    tariff = tomlfile.validate(_File, {"tariff": table}, file).tariff
    return TariffFile(tariff, table, [f"{file}: {text}" for text in warnings + tariff.warnings()])
