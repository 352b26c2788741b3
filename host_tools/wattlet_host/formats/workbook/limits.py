"""Refuses a workbook that would take too much memory, before any of it is parsed."""

import io
import re
import zipfile
import zlib

from ..common.notes import Notes, UnknownFormatError
from ..common.sources import BLOCK, Source

MAX_BYTES = 50 << 20
MAX_UNPACKED_BYTES = 250 << 20
MAX_SHEETS = 100
# The library holds every cell up to a sheet's last row and column, though most may be empty.
MAX_CELLS = 10_000_000
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def checked_bytes(source: Source) -> bytes:
    notes, data = source.notes, bytearray()
    for block in source.blocks():
        data += block
        if len(data) > MAX_BYTES:
            raise notes.error(f"a workbook is at most {MAX_BYTES >> 20} MB; save it as CSV")
    if data.startswith(b"PK"):
        try:
            _check_archive(zipfile.ZipFile(io.BytesIO(data)), notes)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
            raise notes.error("the workbook is cut off or damaged") from None
    return bytes(data)


def _check_archive(archive: zipfile.ZipFile, notes: Notes) -> None:
    members = archive.infolist()
    if not any(member.filename.lower() == "xl/workbook.xml" for member in members):
        cause = "this office document is no .xlsx or .xls workbook; save it as CSV"
        raise UnknownFormatError(str(notes.error(cause)))
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        cause = f"a workbook may unpack to at most {MAX_UNPACKED_BYTES >> 20} MB; save it as CSV"
        raise notes.error(cause)
    if any(member.compress_type not in (0, zipfile.ZIP_DEFLATED) for member in members):
        raise notes.error("the workbook is not deflated; save it again")
    cells = 0
    for member in members:
        if not member.filename.lower().endswith((".png", ".jpeg", ".jpg", ".bin")):
            with archive.open(member) as stream:
                cells += _extent(stream, MAX_CELLS - cells)
        if cells > MAX_CELLS:
            raise notes.error(
                f"a workbook may have at most {MAX_CELLS:,} cells, counting the empty ones before "
                "each sheet's last row and column; save it as CSV"
            )


def _extent(stream: io.BufferedIOBase, limit: int) -> int:
    """Rows times columns. It stops reading once that is over `limit`."""
    rows, columns, unplaced, tail = 0, 1, 0, b""
    while (block := stream.read(BLOCK)) and max(rows * columns, unplaced) <= limit:
        text = tail + block
        places = _PLACE.findall(text)
        for letters in {letters for letters, _ in places}:
            number = sum((ord(c) % 32) * 26**n for n, c in enumerate(letters[:8].decode()[::-1]))
            columns = max(columns, number)
        rows = max([rows, *(int(number[:20]) for number in {number for _, number in places})])
        unplaced += block.count(b"<c>") + block.count(b"<c ") + block.count(b"<c/")
        tail = block[-64:]
    return max(rows * columns, unplaced)
