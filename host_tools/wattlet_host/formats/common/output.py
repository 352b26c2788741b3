"""Where writers write. A file appears whole or not at all."""

import gzip
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, cast

from .notes import FormatError

Output = str | os.PathLike[str] | IO[bytes]


@contextmanager
def open_output(target: Output) -> Iterator[IO[bytes]]:
    """A stream as it is, standard output for "-", or a path, gzipped if it ends in .gz."""
    if not isinstance(target, str | os.PathLike):
        yield target
    elif os.fspath(target) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with _replacing(Path(target)) as stream:
            if Path(target).suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, stream, mtime=0) as zipped:
                    yield cast(IO[bytes], zipped)
            else:
                yield stream


@contextmanager
def drafted(path: Path, mode: int | None = None) -> Iterator[Path]:
    """An empty file that, once filled and on the disk, takes the place of `path`.

    It gets `mode`, or else that of the file that it replaces, and until then is private.
    """
    real = Path(os.path.realpath(path))
    draft = real.with_name(f".{real.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        if mode is None and real.exists():
            mode = stat.S_IMODE(real.stat().st_mode)
        draft.touch(0o666 if mode is None else 0o600, exist_ok=False)
        yield draft
        with open(draft, "ab") as stream:
            os.fsync(stream.fileno())
        if mode is not None:
            draft.chmod(mode)
        os.replace(draft, real)
    except OSError as error:
        raise FormatError(f"{path}: it cannot be written: {error.strerror or error}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    is_special = path.exists() and not path.is_file()  # a pipe or a device is never replaced
    with nullcontext(path) if is_special else drafted(path) as file, open(file, "wb") as stream:
        yield stream
