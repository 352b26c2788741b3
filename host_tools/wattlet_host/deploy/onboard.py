"""The part of a deploy that runs on the board, under MicroPython. It is sent each time.

Everything is first put in STAGE and checked there. Only `commit` touches what the board boots
from, with a few renames, and nothing here touches the journal.
"""

import binascii
import hashlib
import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STAGE = "wattlet-new"
MARK = "wattlet says "
_OLD = "wattlet-old"
_LIB = "lib/wattlet"
# What an update over the network leaves. The first must go first: it makes the loader act.
_OF_UPDATES = ("wattlet-trial.json", "wattlet-slot", "wattlet-updated.json")
_AT_ROOT = ("wattlet_loader.py", "wattlet-update.json", "wattlet.json", "main.py")
_NEEDED = ("esp32", "machine", "network", "ntptime", "umqtt.simple")


def probe() -> None:
    implementation: Any = sys.implementation
    facts = {
        "platform": sys.platform,
        "version": implementation.version[:3],
        "mpy": getattr(implementation, "_mpy", 0) & 0xFF,
        "machine": getattr(implementation, "_machine", ""),
        "lacks": [name for name in _NEEDED if not _module(name)],
    }
    if not facts["lacks"]:
        machine = _module("machine")
        block, _, _, free = os.statvfs("/")[:4]
        facts["serial"] = binascii.hexlify(machine.unique_id()[-3:]).decode()
        facts["counter"] = hasattr(_module("esp32"), "PCNT")
        facts["free"] = block * free
        facts["shadowed"] = _exists("wattlet") or _exists("wattlet.py")
        facts["settings"] = _text("wattlet.json")
        facts["keys"] = _keys()
        facts["installed"] = _sums(_LIB, "wattlet")
        facts["staged"] = _sums(STAGE + "/wattlet", "wattlet")
        sys.path[:] = [".frozen"]
        facts["frozen"] = bool(_module("wattlet"))
    print(MARK + json.dumps(facts))


def prepare(folders: "list[str]", keep: "list[str]", reuse: "list[str]") -> None:
    """Make the stage: `keep` what is there already, and `reuse` what is installed."""
    for name in _sums(STAGE + "/wattlet", "wattlet"):
        if name not in keep:
            os.remove(STAGE + "/" + name)
    _remove(_OLD)
    for folder in [STAGE] + [STAGE + "/" + name for name in folders]:
        if not _exists(folder):
            os.mkdir(folder)
    for name in reuse:
        with open("lib/" + name, "rb") as source, open(STAGE + "/" + name, "wb") as target:
            target.write(source.read())
    print(MARK + "null")


def commit(sums: "dict[str, str]", modules: "list[str]") -> None:
    """If the stage is whole and its `modules` load, put it in place."""
    for name in sums:
        if _sum(STAGE + "/" + name) != sums[name]:
            raise OSError(name + " was damaged on the way")
    firmware = "wattlet/__init__.mpy" in sums
    if firmware:
        sys.path.insert(0, STAGE)
    else:
        _remove(STAGE + "/wattlet")
    for module in modules:
        __import__(module)
    sys.modules["wattlet.ports.settings"].load(STAGE + "/wattlet.json")

    main = _text("main.py")
    kept = None
    if main is not None and "wattlet.ports.esp32_main" not in main:
        kept = "main.py.bak"
        while _exists(kept):
            kept += "~"
        os.rename("main.py", kept)
    for name in _OF_UPDATES:
        _remove(name)
    if firmware:
        if not _exists("lib"):
            os.mkdir("lib")
        if _exists(_LIB):
            os.rename(_LIB, _OLD)
        os.rename(STAGE + "/wattlet", _LIB)
    for name in _AT_ROOT:
        if name in sums:
            os.rename(STAGE + "/" + name, name)
    _remove(_OLD)
    _remove(STAGE)
    print(MARK + json.dumps(kept))


def _keys() -> "Any":
    try:
        return json.loads(_text("wattlet-update.json") or "")["keys"]
    except (ValueError, KeyError, TypeError):
        return None


def _module(name: str) -> "Any":
    try:
        return __import__(name)
    except ImportError:
        return None


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _is_folder(path: str) -> bool:
    return _exists(path) and bool(os.stat(path)[0] & 0x4000)


def _text(path: str) -> "str | None":
    if not _exists(path):
        return None
    try:
        with open(path) as file:
            return file.read(16_384)
    except UnicodeError:
        return ""


def _sum(path: str) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(512):
            digest.update(chunk)
    return binascii.hexlify(digest.digest()[:8]).decode()


def _sums(path: str, name: str) -> "dict[str, str]":
    if not _is_folder(path):
        return {name: _sum(path)} if _exists(path) else {}
    sums = {}
    for entry in os.listdir(path):
        sums.update(_sums(path + "/" + entry, name + "/" + entry))
    return sums


def _remove(path: str) -> None:
    if _is_folder(path):
        for entry in os.listdir(path):
            _remove(path + "/" + entry)
        os.rmdir(path)
    elif _exists(path):
        os.remove(path)
