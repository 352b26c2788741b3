"""The formats, and how each is told from its first bytes."""

import importlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..model import EnergyUsageInformation
from .common.losses import Losses
from .common.notes import FormatError
from .common.notes import UnknownFormatError as UnknownFormatError
from .common.request import Request
from .common.sources import Source
from .common.text import encoding_of, head_text


@dataclass(frozen=True)
class Format:
    """`writer` names the module with `write`, and with `HOLDS` unless the format holds all."""

    title: str
    writer: str
    media_type: str
    suffix: str

    def write(self, model: EnergyUsageInformation, losses: Losses) -> Iterable[str | bytes]:
        pieces: Iterable[str | bytes] = _module(self.writer).write(model, losses)
        return pieces

    @property
    def holds(self) -> frozenset[str] | None:
        return getattr(_module(self.writer), "HOLDS", None)


FORMATS = {
    "eui": Format("EUI XML", "eui.writer", "application/xml", ".eui.xml"),
    "espi": Format("ESPI", "espi.writer", "application/atom+xml", ".espi.xml"),
    "openade": Format("OpenADE", "openade.writer", "application/xml", ".openade.xml"),
    "sep2": Format("IEEE 2030.5", "sep2.writer", "application/sep+xml", ".sep2.xml"),
    "cbor": Format("CBOR", "cbor.files", "application/cbor-seq", ".cbor"),
    "csv": Format("CSV", "csv.tidy", "text/csv", ".csv"),
    "cmep": Format("CMEP", "cmep.writer", "text/plain", ".cmep"),
}

# Two more are read and not written.
TITLES = {name: each.title for name, each in FORMATS.items()}
TITLES |= {"nem": "NEM12 or NEM13", "workbook": "workbook"}

_OTHER_FILES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"BZh": "a bzip2 archive; unpack it first",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"SQLite format 3": "a database; `wattlet export` writes a hub's readings",
}
# A browser puts a line of its own above XML that is copied from its window.
_XML = re.compile(r"\s*(?:This XML file does not appear[^<]*)?<[?!A-Za-z_]")
_CMEP = re.compile(r'^[\s"]*MEP[A-Z]{2}\d\d"?\s*[,;\t]', re.IGNORECASE | re.MULTILINE)
_NEM = r'(?im)^"?(100\W+NEM1[23]\b|200"?[,;\t].*\s+"?300\W+\d{8}\W)'
_CBOR_STATUS = re.compile(rb"[\x68-\x70]o(?:n|ff)line [0-9a-f]")


def format_named(name: str) -> Format:
    if name.lower() not in FORMATS:
        raise FormatError(f"{name!r} is not a format; use one of {', '.join(FORMATS)}")
    return FORMATS[name.lower()]


def family(source: Source) -> str:
    """Which of "xml", "cbor", "cmep", "nem", "workbook" and "csv" a file is."""
    head = source.head
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):  # other zips are unpacked by now
        return "workbook"
    what = next((what for magic, what in _OTHER_FILES.items() if head.startswith(magic)), None)
    if not what:
        is_array = len(head) > 1 and 0x80 <= head[0] <= 0x9F and encoding_of(head) == "utf-8"
        if is_array or _CBOR_STATUS.match(head):
            return "cbor"
        text = head_text(source)
        if text.lstrip()[:14].lower().startswith(("<!doctype html", "<html")):
            what = "a web page, not the data; download the file again"
        elif _XML.match(text):
            return "xml"
        elif not text.strip():
            what = "empty"
        elif "\0" in text:
            what = "binary, and in no format that wattlet reads"
        elif re.match(r'\s*(\{\s*"|\[\s*\{)', text):
            what = "JSON, which wattlet does not read"
        elif re.search(_NEM, text[:4096]):
            return "nem"
        else:
            return "cmep" if _CMEP.search(text, 0, 4096) else "csv"
    raise UnknownFormatError(str(source.notes.error(f"the file is {what}")))


def read_source(
    source: Source, request: Request | None = None
) -> Iterator[tuple[str, EnergyUsageInformation]]:
    """The models in a file, each with the name of its format."""
    kind = family(source)
    if kind == "xml":
        yield _module("anyxml.reader").read(source)
    elif kind in ("csv", "workbook"):
        models = _module(f"{kind}.reader").read(source, request or Request())
        yield from ((kind, model) for model in models)
    else:
        module = _module("cbor.files" if kind == "cbor" else f"{kind}.reader")
        yield from ((kind, model) for model in module.read(source))


def _module(name: str) -> Any:
    """Imported when first used, so that a command pays only for the formats that it touches."""
    return importlib.import_module(f"{__package__}.{name}")
