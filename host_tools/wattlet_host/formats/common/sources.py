"""Inputs as streams of bytes, with gzip and zip undone and archive bombs refused."""

import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import tzinfo
from typing import IO, Any

from .notes import Notes

Input = str | os.PathLike[str] | bytes | IO[bytes]
Progress = Callable[[int], None]

BLOCK = 1 << 18
# Real exports shrink 10 to 100 times; deflate can reach 1,000.
MAX_RATIO = 250
RATIO_FREE_BYTES = 4 << 20
MAX_MEMBERS = 10_000
MAX_LAYERS = 3
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.)|(^|/)(Thumbs\.db|desktop\.ini)$")
_DAMAGE = (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error)


class _Budget:
    """The size of one input, and how much of it has been unpacked."""

    def __init__(self, progress: Progress | None) -> None:
        self.packed = self.unpacked = 0
        self.progress = progress

    def spend(self, size: int, notes: Notes) -> None:
        self.unpacked += size
        if self.unpacked > max(RATIO_FREE_BYTES, MAX_RATIO * self.packed):
            raise notes.error(
                f"it unpacks to over {MAX_RATIO} times its size, like an archive bomb; "
                "if you trust it, unpack it first"
            )


class Source:
    """One file's bytes. `head` is its first block, for telling what it is."""

    def __init__(self, stream: Any, notes: Notes, layer: int, progress: Progress | None = None):
        self.notes = notes
        self.layer = layer  # how many archives it is in
        self._stream = stream
        self._progress = progress
        self.head = self._fetch()

    def blocks(self) -> Iterator[bytes]:
        block = self.head
        while block:
            yield block
            block = self._fetch()

    def _fetch(self) -> bytes:
        try:
            block: bytes = self._stream.read(BLOCK)
        except EOFError:
            raise self.notes.error("the archive is cut off") from None
        except (*_DAMAGE, OSError) as error:
            cause = f"the archive is damaged ({error})" if self.layer else error
            raise self.notes.error(cause) from None
        if self._progress:
            self._progress(len(block))
        return block


def name_of(given: Input) -> str:
    if isinstance(given, str | os.PathLike):
        return "standard input" if os.fspath(given) == "-" else os.fspath(given)
    name = getattr(given, "name", None)
    return name if isinstance(name, str) else "the input"


def open_sources(
    given: Input, zone: tzinfo | None, progress: Progress | None = None, name: str | None = None
) -> Iterator[Source]:
    """The files in `given`: itself, or what it unpacks to. Finish with each before the next."""
    notes = Notes(name or name_of(given), zone)
    with ExitStack() as stack:
        stream: IO[bytes]
        if isinstance(given, bytes):
            stream = io.BytesIO(given)
        elif not isinstance(given, str | os.PathLike):
            stream = given
        elif os.fspath(given) == "-":
            stream = sys.stdin.buffer
        else:
            try:
                stream = stack.enter_context(open(given, "rb"))
            except OSError as error:
                raise notes.error(error.strerror) from None
        origin = stream if stream.seekable() and not stream.tell() else None
        yield from _unpack(Source(stream, notes, 0, progress), origin, _Budget(progress))


def _unpack(source: Source, origin: IO[bytes] | None, budget: _Budget) -> Iterator[Source]:
    """`origin` is the source's own stream, if that can be read again from its start."""
    is_gzip, is_zip = source.head[:2] == b"\x1f\x8b", source.head[:4] in (b"PK\3\4", b"PK\5\6")
    if not (is_gzip or is_zip):
        yield source
        return
    if source.layer >= MAX_LAYERS:
        raise source.notes.error(f"archives are nested over {MAX_LAYERS} deep")
    stream = origin or io.BytesIO(b"".join(source.blocks()))
    budget.packed = budget.packed or stream.seek(0, os.SEEK_END)
    yield from (_gunzipped if is_gzip else _members)(source, stream, budget)


def _gunzipped(source: Source, stream: IO[bytes], budget: _Budget) -> Iterator[Source]:
    layer, reported = source.layer + 1, BLOCK

    def opened(progress: Progress | None) -> Source:
        stream.seek(0)
        return Source(gzip.GzipFile(None, "rb", fileobj=stream), source.notes, layer, progress)

    def advance(_: int) -> None:
        nonlocal reported
        if budget.progress and not source.layer and stream.tell() > reported:
            budget.progress(stream.tell() - reported)
            reported = stream.tell()

    # Unpacking is far quicker than parsing, so a bomb is found before any of it is parsed.
    for block in opened(None).blocks():
        if not source.layer:
            budget.packed = stream.tell()
        budget.spend(len(block), source.notes)
    yield from _unpack(opened(advance), None, budget)


def _members(source: Source, stream: IO[bytes], budget: _Budget) -> Iterator[Source]:
    notes = source.notes
    try:
        archive = zipfile.ZipFile(stream)
    except (*_DAMAGE, NotImplementedError, ValueError, OSError):
        raise notes.error("the zip archive is cut off or damaged") from None
    members = [m for m in archive.infolist() if m.file_size and not _CLUTTER.search(m.filename)]
    if not 0 < len(members) <= MAX_MEMBERS:
        raise notes.error(f"the archive has {len(members):,} files; 1 to {MAX_MEMBERS:,} are read")
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        stream.seek(0)
        yield Source(stream, notes, source.layer)  # an office document is one file
        return
    budget.spend(sum(member.file_size for member in members), notes)  # zipfile reads no more
    for member in sorted(members, key=lambda member: _natural(member.filename)):
        inner_notes = Notes(f"{notes.name}:{member.filename}", notes.zone)
        # zipfile puts no bound on what one read of the other methods unpacks to.
        if member.flag_bits & 1 or member.compress_type not in (0, zipfile.ZIP_DEFLATED):
            raise inner_notes.error("it is encrypted or not deflated; unpack the archive first")
        try:
            opened = archive.open(member)
        except (*_DAMAGE, NotImplementedError, ValueError, OSError, OverflowError) as error:
            raise inner_notes.error(f"the archive is damaged ({error})") from None
        with opened:
            yield from _unpack(Source(opened, inner_notes, source.layer + 1), None, budget)
        if budget.progress and not source.layer:
            budget.progress(member.compress_size)


def _natural(name: str) -> str:
    """A key that puts batch-2 before batch-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
