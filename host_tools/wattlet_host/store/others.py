"""Other makers' devices: how each is reached, and the files of the agent that runs for it.

One hub at a time holds a device. Each save names the holder and the number of the save before it.
So a hub whose device was taken over, deleted, or restored from a backup can store nothing more.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import NamedTuple

from ..errors import WattletError
from .accounts import Accounts
from .database import Database, Row
from .devices import Devices

_SELECT = """
SELECT d.name, o.kind, o.topic, o.login, o.options
FROM other_device o JOIN device d ON d.id = o.device
"""
_PUT = """
INSERT INTO other_device (device, kind, topic, login, options) VALUES (?, ?, ?, ?, ?)
ON CONFLICT (device) DO UPDATE
SET kind = excluded.kind, topic = excluded.topic, login = excluded.login, options = excluded.options
"""
_HOLDS = """
SELECT given.name, o.device, o.holder, o.saves, o.heard_ms
FROM {given} CROSS JOIN device d CROSS JOIN other_device o
WHERE d.name = given.name AND o.device = d.id
"""
_SAVE = """
UPDATE other_device SET holder = :holder, saves = saves + 1, heard_ms = :heard_ms
WHERE device = :device AND holder = :last_holder AND saves = :last_save
"""
_WRITE_FILE = """
INSERT INTO other_file (device, name, data) VALUES (?, ?, ?)
ON CONFLICT (device, name) DO UPDATE SET data = excluded.data
"""


@dataclass(frozen=True, slots=True)
class OtherDevice:
    name: str
    kind: str
    topic: str = ""  # the part of its topics that names it
    login: str | None = None  # the account that may publish them on the hub's broker
    broker: str | None = field(default=None, repr=False)  # the URL of another broker
    broker_ca: str | None = None
    address: str | None = None  # Modbus: HOST:PORT
    unit_id: int = 1
    rated_w: int | None = None  # of each channel
    interval_s: int = 900
    reverse: bool = False  # its import is the building's export
    negate_power: bool = False  # its power is positive for export, though its totals are right
    energy_sensor: str | None = None  # these four: ESPHome
    export_sensor: str | None = None
    power_sensor: str | None = None
    unit: str | None = None


class Hold(NamedTuple):
    device: int
    holder: str  # empty if no hub has it
    saves: int
    heard_ms: int


class Save(NamedTuple):
    last: Hold  # what the database must still say
    new: Hold
    files: Mapping[str, bytes | None]  # those that changed; None for one that was removed


class _Name(NamedTuple):
    name: str


_OPTIONS = [each.name for each in fields(OtherDevice)][4:]


class Others:
    def __init__(self, db: Database, devices: Devices, accounts: Accounts) -> None:
        self._db = db
        self._devices = devices
        self._accounts = accounts

    def all(self) -> list[OtherDevice]:
        """`Accounts.version` differs after any change to these."""
        return [_other_device(row) for row in self._db.rows(_SELECT + "ORDER BY d.name")]

    def get(self, name: str) -> OtherDevice:
        row = self._db.row(_SELECT + "WHERE d.name = ?", self._devices.get(name).name)
        if not row:
            raise WattletError(f"{name} runs wattlet; change its settings with `wattlet update`")
        return _other_device(row)

    def put(self, other: OtherDevice) -> None:
        """Add or change one. It must have an account already."""
        given = asdict(other)
        options = json.dumps({name: given[name] for name in _OPTIONS if given[name] is not None})
        with self._db.transaction():
            key = self._devices.key(other.name)
            self._db.run(_PUT, key, other.kind, other.topic, other.login, options)
            self._accounts.note_change()

    def holds(self, names: Sequence[str]) -> dict[str, Hold]:
        rows = self._db.rows_for(_HOLDS, [_Name(name) for name in names])
        return {name: Hold(*hold) for name, *hold in rows}

    def files(self, device: int) -> dict[str, bytes]:
        rows = self._db.rows("SELECT name, data FROM other_file WHERE device = ?", device)
        return {name: bytes(data) for name, data in rows}

    def save(self, saves: Sequence[Save]) -> list[bool]:
        """Says for each whether it was saved. Call it inside a transaction."""
        self._db.lock("other devices")  # so that two hubs never deadlock
        rows = [
            {"last_holder": last.holder, "last_save": last.saves, "device": new.device}
            | {"holder": new.holder, "heard_ms": new.heard_ms}
            for last, new, _ in saves
        ]
        saved = self._db.update_each(_SAVE, rows)
        files = [
            (save.new.device, name, data)
            for save, accepted in zip(saves, saved, strict=True)
            if accepted
            for name, data in save.files.items()
        ]
        self._db.run_many(_WRITE_FILE, [file for file in files if file[2] is not None])
        self._db.run_many(
            "DELETE FROM other_file WHERE device = ? AND name = ?",
            [(device, name) for device, name, data in files if data is None],
        )
        return saved


def _other_device(row: Row) -> OtherDevice:
    name, kind, topic, login, text = row
    options = {key: value for key, value in json.loads(text).items() if key in _OPTIONS}
    return OtherDevice(name, kind, topic, login, **options)
