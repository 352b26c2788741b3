"""Refuses a workbook that would take too much memory, before any of it is parsed."""

import io
import re
import zipfile
import zlib
from typing import IO

from ..common.notes import Notes, UnknownFormatError
from ..common.sources import BLOCK, Source

MAX_BYTES = 50 << 20
MAX_UNPACKED_BYTES = 250 << 20
MAX_SHEETS = 100
# The library holds every cell up to a sheet's last row and column, though most may be empty.
MAX_CELLS = 10_000_000
_TOO_LARGE = f"a workbook may unpack to at most {MAX_UNPACKED_BYTES >> 20} MB; save it as CSV"
_SHARED = re.compile(rb't="s"[^>]*>\s*<v>(\d+)')
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def checked_bytes(source: Source) -> bytes:
    notes, data = source.notes, bytearray()
    for block in source.blocks():
        data += block
        if len(data) > MAX_BYTES:
            raise notes.error(f"a workbook is at most {MAX_BYTES >> 20} MB; save it as CSV")
    try:
        if data.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(data)), notes)
        elif re.search(rb"(?i)xl/workbook\.|content\.xml", data[-(1 << 20) :]):
            raise zipfile.BadZipFile  # the library would find a zip behind the head of an .xls
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise notes.error("the workbook is cut off or damaged") from None
    return bytes(data)


def _check_archive(archive: zipfile.ZipFile, notes: Notes) -> None:
    members = archive.infolist()
    names = {member.filename.lower(): member for member in members}
    if "xl/workbook.xml" not in names or {"content.xml", "xl/workbook.bin"} & set(names):
        cause = "this office document is no .xlsx or .xls workbook; save it as CSV"
        raise UnknownFormatError(str(notes.error(cause)))
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise notes.error(_TOO_LARGE)
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise notes.error("the workbook is not deflated; save it again")
    shared = archive.read(names["xl/sharedstrings.xml"]) if "xl/sharedstrings.xml" in names else b""
    declared = re.findall(rb"""ount\s*=\s*["'](\d{1,20})""", shared[:4096])
    # Each cell gets a copy of its shared text, so that a long one multiplies.
    texts = shared.split(b"si>")[1::2]
    long_texts = {b"%d" % index: len(text) for index, text in enumerate(texts) if len(text) > 200}
    cells = copied = 0
    for member in members:
        with archive.open(member) as stream:
            own_cells, own_copied = _measure(stream, long_texts)
        cells, copied = cells + own_cells, copied + own_copied
        if max([cells, *map(int, declared)]) > MAX_CELLS:
            raise notes.error(
                f"a workbook may have at most {MAX_CELLS:,} cells, counting the empty ones before "
                "each sheet's last row and column; save it as CSV"
            )
        if copied > MAX_UNPACKED_BYTES:
            raise notes.error(_TOO_LARGE)


def _measure(stream: IO[bytes], long_texts: dict[bytes, int]) -> tuple[int, int]:
    """A sheet's rows times its columns, up to the limit, and the bytes of long texts in it."""
    rows, columns, cells, copied, tail = 0, 1, 0, 0, b""
    while (block := stream.read(BLOCK)) and max(rows * columns, cells) <= MAX_CELLS:
        places = _PLACE.findall(tail + block)
        count = block.count(b"<c>") + block.count(b"<c ") + block.count(b"<c/")
        if count > 1 + sum(bool(letters) for letters, _ in places):  # cells that name no place
            columns = max(columns, *(row.count(b"<c") for row in block.split(b"<row")))
        else:  # a row with no cells takes no room, and LibreOffice ends a sheet with one
            places = [place for place in places if place[0]]
        for letters in {letters for letters, _ in places}:
            number = sum(letter % 32 * 26**n for n, letter in enumerate(letters[:8][::-1]))
            columns = max(columns, number)
        rows = max([rows, *(int(number[:20]) for number in {number for _, number in places})])
        cells += count
        if long_texts:
            copied += sum(long_texts.get(index, 0) for index in _SHARED.findall(block))
        tail = block[-64:]
    return max(rows * columns, cells), copied
