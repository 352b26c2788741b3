"""Storing a facility's file, and taking up the one in a hub's directory when it is edited."""

import hashlib
import logging
import time
from collections.abc import Callable
from pathlib import Path

from ...store import Store
from ...tomlfile import read_text
from ..config.editions import editions
from ..config.file import FILE, Config, parse
from ..view import Facility
from ..wording import bill_changes
from .editor import Editor
from .proposal import Proposal

log = logging.getLogger(__name__)

_SEEN = "facility.adopted"


def set_config(store: Store, file: Path | str, start: int = 0) -> Config:
    """Check a facility file, or with a `str` its text, and store it without a look at the bills."""
    text, name = (file, FILE) if isinstance(file, str) else (read_text(file), str(file))
    Editor(Facility(store, time.time()), "a program").set_file(text, name, start).apply()
    return parse(text, name)


def adopt(store: Store, folder: Path, tell: Callable[[str], object] = log.warning) -> None:
    """Store the folder's facility.toml, for all history, if it is new or was edited.

    A file that is set later stands. `tell` first gets each closed bill that changes.
    """
    path = folder / FILE
    if not path.is_file():
        return
    text = read_text(path)
    if store.settings.get(mark := _mark(path, text)):
        return
    parse(text, str(path))  # first, as a hub tries a bad file again every few seconds
    editor = Editor(Facility(store, time.time()), FILE)
    proposal = editor.set_file(text, str(path))
    if _is_dated_history_of(store, text):
        proposal = Proposal(editor.facility, FILE)
    if proposal.change:
        for line in (*bill_changes(proposal.bills, proposal.after.zone), *proposal.warnings):
            tell(f"{path}: {line}")
    with store.db.transaction():
        store.db.lock(_SEEN)
        if not store.settings.get(mark):  # another hub may have been quicker
            proposal.apply()
            store.settings.set(mark, "yes")


def propose_file(editor: Editor, path: Path, start: int, folder: Path) -> Proposal:
    """Like `Editor.set_file`, for a file that may be the one in the hub's `folder`.

    A running hub takes that one up for all history as soon as it is saved. Giving the same text
    a date takes that back.
    """
    text, store = read_text(path), editor.facility.store
    last = editor.facility.timeline.editions[-1]
    files = [change for change in editor.facility.timeline.changes if change.kind == "file"]
    if start and len(files) > 1 and last.change.author == FILE and last.text == text:
        proposal = editor.without(last.change).set_file(text, str(path), start)
        proposal.before, proposal.undoes = editor.facility, [last.change]
    else:
        proposal = editor.set_file(text, str(path), start)
    if is_folders_file(path, folder):
        proposal.also = lambda: store.settings.set(_mark(folder / FILE, text), "yes")
    return proposal


def is_folders_file(path: Path, folder: Path) -> bool:
    """Whether it is the hub's own facility.toml, or a copy."""
    own = folder / FILE
    return own.is_file() and own.read_bytes() == path.read_bytes()


def _mark(path: Path, text: str) -> str:
    """Each hub may have a copy of its own, so every one that was seen is remembered."""
    digest = hashlib.sha256(f"{path.stat().st_mtime_ns} {text}".encode()).hexdigest()[:32]
    return f"{_SEEN}.{digest}"


def _is_dated_history_of(store: Store, text: str) -> bool:
    """A file that was only touched or copied must not take the place of years of dated ones."""
    in_force = editions(store, store.changes.in_force())
    return len(in_force) > 1 and any(edition.text == text for edition in in_force)
