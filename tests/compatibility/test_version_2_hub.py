"""The hub's database: version 2 as it was released, and version 1 on PostgreSQL."""

import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support import databases
from tests.support.devices import FakeDevice, batch
from tests.support.servers import shared_postgres
from wattlet_host.store import FILE, open_store

FIRST = Path(__file__).with_name("1") / "hub.sql"
DUMP = Path(__file__).with_name("2") / "hub.sql"
T = 1_767_225_600


def load(dump, folder):
    with closing(sqlite3.connect(folder / FILE)) as db:
        db.executescript(dump.read_text())
    return folder


def renew():
    """Write 2/hub.sql: the first release's database, upgraded, and with one more device.

    Only until version 2 is released. Run it whenever a `2_*` migration has changed:
    python -c "from tests.compatibility.test_version_2_hub import renew; renew()"
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        open_store(load(FIRST, Path(folder))) as store,
        closing(sqlite3.connect(Path(folder, FILE))) as db,
    ):
        heater = FakeDevice(store, "heater", now=T + 7_200)
        heater.readings(T - 1_800, [5, 6, 7])
        heater.readings(T + 900, [8], quality=16)
        heater.readings(T + 3_600, [9])
        heater.readings(T + 3_600, [10])
        DUMP.write_text("".join(f"{line}\n" for line in db.iterdump()))


def test_a_hubs_database(tmp_path):
    with open_store(load(DUMP, tmp_path)) as store:
        (series,) = store.readings.series("heater")
        start, _, value, quality = store.readings.columns(series)
        assert (start - T).tolist() == [-1_800, -900, 0, 900, 3_600]
        assert (value.tolist(), quality.tolist()) == ([5, 6, 7, 8, 9], [0, 0, 0, 16, 0])
        assert store.readings.conflicts(series).value.tolist() == [10]
        select = "SELECT sum(amount) FROM device_reading WHERE device = 'plug' AND direction = ?"
        assert store.db.value(select, "import") == 5.5
        assert FakeDevice(store, "heater").send(batch(0, 0))[0][4] == 4


def test_the_first_releases_database_on_postgresql(wattlet, tmp_path):
    url = shared_postgres().database()
    with (
        closing(sqlite3.connect(load(FIRST, tmp_path) / FILE)) as source,
        databases.version_1(url) as db,
    ):
        db.run("SET session_replication_role = replica")  # lets rows in before those they refer to
        for (table,) in source.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            rows = source.execute(f"SELECT * FROM {table}").fetchall()
            if rows and table not in ("wattlet_schema", "sqlite_sequence"):
                db.run_many(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
    wattlet("export", "--db", url, "-o", tmp_path / "out")
    series = json.loads(wattlet("show", "--json", tmp_path / "out").stdout)["series"]
    assert [(each["count"], each["total"]) for each in series] == [
        (4, "5.5"),
        (4, "0.7"),
        (1, "1250"),
    ]
    assert "Workshop" in wattlet("facility", "show", "--db", url).stdout
