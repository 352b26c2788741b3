"""Databases as the first release made them."""

import json
import shutil
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from wattlet import ELECTRICITY
from wattlet_host.store import open_database
from wattlet_host.store.schema import MIGRATIONS, migrate

_IMPORT = {**ELECTRICITY, "accumulationBehaviour": 4, "flowDirection": 1}


@contextmanager
def version_1(where):
    """Gives an empty database the tables of version 1, and no later ones."""
    with closing(open_database(where)) as db, tempfile.TemporaryDirectory() as folder:
        for path in MIGRATIONS.glob("1_*"):
            shutil.copy(path, folder)
        migrate(db, Path(folder))
        yield db


def enter_device(db, name, records=0):
    """The rows that `devices.descriptor()` leaves in any version. Returns the device's number."""
    device = db.value(
        "INSERT INTO device (name, label, journal, revision, interval_s)"
        " VALUES (?, ?, 7, 1, 900) RETURNING id",
        *(name, name),
    )
    db.run("INSERT INTO journal (device, journal, lacks) VALUES (?, 7, ?)", device, records)
    db.run(
        "INSERT INTO descriptor (device, journal, revision, interval_s, meters)"
        " VALUES (?, 7, 1, 900, ?)",
        *(device, json.dumps([["main", [0]]])),
    )
    db.run(
        "INSERT INTO series (device, channel, meter, reading_type, rated, position)"
        " VALUES (?, 0, 'main', ?, 3680, 0)",
        *(device, json.dumps(_IMPORT, sort_keys=True)),
    )
    return device


def add_rows(db, device, start, values):
    """Quarter hours, in version 1's table of a row for each."""
    listed = (
        "(SELECT n - 1 AS key, value::bigint FROM json_array_elements_text(?::json)"
        " WITH ORDINALITY AS item (value, n)) AS listed"
        if db.shared
        else "json_each(?)"
    )
    db.run(
        "INSERT INTO reading (device, channel, start, duration, value, quality)"
        f" SELECT ?, 0, ? + key * 900, 900, value, 0 FROM {listed}",
        *(device, start, json.dumps(values)),
    )
