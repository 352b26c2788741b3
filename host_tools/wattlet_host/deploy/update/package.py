"""One update as a device takes it: a signed SUIT envelope, an index, and the files."""

import hashlib
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import cbor2

from wattlet.appliance.update import staging, suit

from ...errors import WattletError
from ...micropython import compile_package
from ..layout import Files
from .keys import Key

APP = "app"
_MOST_APP_FILES = 200
_MOST_APP_BYTES = 8 << 20
_ENVELOPE_TAG, _SIGN1_TAG = 107, 18


@dataclass(frozen=True)
class Package:
    sequence: int
    trial_s: int
    envelope: bytes
    parts: dict[str, bytes]  # by the names that a device asks for them


def pack(
    files: Files,
    key: Key,
    *,
    board: str,
    device: str,
    sequence: int,
    trial_s: int,
    gone: Sequence[str] = (),
) -> Package:
    """A folder that has any of `files` is made to hold nothing else, unless it is `lib`."""
    folders: dict[str, set[str]] = defaultdict(set)
    for name in files:
        path = PurePosixPath(name)
        for each in (path, *path.parents[:-1]):
            folders[str(each.parent)].add(each.name)
    entries: list[list[Any]] = [[staging.GONE_ENTRY, path] for path in gone]
    entries += [
        [staging.FOLDER_ENTRY, folder, None if folder == "lib" else sorted(names)]
        for folder, names in sorted(folders.items())
        if folder != "."
    ]
    parts = {}
    for name, data in sorted(files.items()):
        parts[str(len(entries))] = data
        entries.append([staging.FILE_ENTRY, name, len(data), hashlib.sha256(data).digest()])
    index = parts[staging.INDEX] = b"".join(map(_entry, entries))
    signed = envelope(manifest(index, board, device, sequence, trial_s), key)
    return Package(sequence, trial_s, signed, parts)


def manifest(index: bytes, board: str, device: str, sequence: int, trial_s: int) -> bytes:
    parameters = {
        suit.VENDOR: suit.identifier("vendor", ""),
        suit.CLASS: suit.identifier("board", board),
        suit.DEVICE: suit.identifier("device", device),
        suit.IMAGE_DIGEST: _digest(index),
        suit.IMAGE_SIZE: len(index),
        suit.TRIAL_SECONDS: trial_s,
    }
    shared = _encode([suit.SET_PARAMETERS, parameters, *suit.CHECKS])
    return _encode(
        {
            suit.MANIFEST_VERSION: 1,
            suit.SEQUENCE: sequence,
            suit.COMMON: _encode({suit.COMPONENTS: suit.COMPONENT_LIST, suit.SHARED: shared}),
            suit.VALIDATE: _encode(suit.VALIDATION),
            suit.INSTALL: _encode(suit.INSTALLATION),
        }
    )


def envelope(manifest: bytes, key: Key) -> bytes:
    digest = _digest(_encode(manifest))  # of the manifest with its byte string's header
    protected = _encode({suit.ALGORITHM: suit.ES256})
    signature = key.sign(_encode(["Signature1", protected, b"", digest]))
    sign1 = _encode(cbor2.CBORTag(_SIGN1_TAG, [protected, {}, None, signature]))
    parts = {suit.AUTHENTICATION: _encode([digest, sign1]), suit.MANIFEST: manifest}
    return _encode(cbor2.CBORTag(_ENVELOPE_TAG, parts))


def app_files(folder: Path) -> Files:
    """A maker's package, as `app`. Its Python is compiled, and hidden files are left out."""
    folder = folder.resolve()
    if not (folder / "__init__.py").is_file():
        raise WattletError(f"{folder} needs an __init__.py with a function start(agent)")
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(p[0] == "." or p == "__pycache__" for p in path.relative_to(folder).parts)
    ]
    if len(paths) > _MOST_APP_FILES or sum(p.stat().st_size for p in paths) > _MOST_APP_BYTES:
        raise WattletError(f"{folder} has over {_MOST_APP_FILES} files, or over 8 MiB")
    files = {path.relative_to(folder): path.read_bytes() for path in paths if path.suffix != ".py"}
    with tempfile.TemporaryDirectory() as scratch:
        for path in compile_package(folder, Path(scratch), [p for p in paths if p.suffix == ".py"]):
            files[path.relative_to(Path(scratch, folder.name))] = path.read_bytes()
    for name in map(str, files):
        if not name.isprintable() or ".." in name or len(name.encode()) > 100:
            raise WattletError(f"{folder / name}: give it a plain name of up to 100 bytes")
    return {f"{APP}/{name.as_posix()}": data for name, data in files.items()}


def _entry(entry: list[Any]) -> bytes:
    data = _encode(entry)
    if len(data) > staging.MOST_ENTRY_BYTES:
        raise WattletError(f"{entry[1]} has too many files for a device; use several folders")
    return len(data).to_bytes(2) + data


def _digest(data: bytes) -> bytes:
    return _encode([suit.SHA256, hashlib.sha256(data).digest()])


def _encode(value: object) -> bytes:
    return cbor2.dumps(value, canonical=True)
