"""From the first release's tables, on both engines."""

import random
import subprocess
import sys

import pytest

from tests.support import databases
from tests.support.devices import FakeDevice, batch, block
from tests.support.servers import shared_postgres
from wattlet_host.store import StoreError, open_store, recalls

T = 1_749_945_600
READINGS = "SELECT device, channel, start, duration, value, quality FROM reading ORDER BY 1, 2, 3"
# It dies as by `kill -9`, once some readings have moved and it has said so.
KILLED = """
import os, signal, sys
from wattlet_host.store import open_store, schema
report = schema.Progress.report
schema.Progress.report = lambda *given: (report(*given), os.kill(os.getpid(), signal.SIGKILL))
open_store(sys.argv[1])
"""


def test_every_reading_comes_through_as_it_was(where, caplog):
    dice, rows = random.Random(1), []
    with databases.version_1(where) as db:
        for name in ("plug", "other"):
            device = databases.enter_device(db, name, records=5)
            for channel in (0, 1):
                start, duration = T - 3_000, 900
                for _ in range(400):
                    value = dice.choice([0, 7, 1_234, 2**62 - 1])
                    quality = dice.choice([0] * 9 + [8, 2**15 - 1])
                    rows.append((device, channel, start, duration, value, quality))
                    start += duration if dice.random() < 0.95 else dice.choice([60, 100_020])
                    if dice.random() < 0.02:
                        duration = dice.choice([60, 900, 86_400])
        db.run_many("INSERT INTO reading VALUES (?, ?, ?, ?, ?, ?)", rows)
    with open_store(where) as store:
        assert store.db.rows(READINGS) == rows and not caplog.text
        assert recalls.due(store.db, 9) == ["plug", "other"]
        assert FakeDevice(store, "plug").send(batch(5, 1, block(900, [1])))[0][4] == 6
        with pytest.raises(StoreError):  # so an old hub that still runs acknowledges nothing
            store.db.run("INSERT INTO reading VALUES (1, 0, 0, 900, 1, 0)")


def test_a_long_upgrade_shows_progress_and_can_be_killed(where, caplog):
    values = [n % 997 for n in range(50_500)]
    with databases.version_1(where) as db:
        databases.add_rows(db, databases.enter_device(db, "plug"), T, values)
    killed = subprocess.run([sys.executable, "-c", KILLED, where], capture_output=True, text=True)
    assert killed.returncode == -9 and "99% of 50,500 readings" in killed.stderr
    with databases.version_1(where) as db:  # the first release would still open it
        assert db.value("SELECT sum(value) FROM reading") == sum(values)
        assert not db.has_table("reading_block")
    with open_store(where) as store:
        assert store.readings.columns(store.readings.series()[0]).value.tolist() == values
    assert "100% of 50,500 readings" in caplog.text


def test_a_dashboards_view_stops_the_upgrade_and_its_rights_are_kept():
    url = shared_postgres().database()
    role = f"reader_{url.rpartition('/')[2]}"
    with databases.version_1(url) as db:
        db.run(f"CREATE ROLE {role}")
        db.run(f"GRANT SELECT ON reading TO {role}")
        db.run("CREATE VIEW panel AS SELECT start FROM reading")
        with pytest.raises(StoreError, match="these views use the table `reading`: panel"):
            open_store(url)
        db.run("DROP VIEW panel")
    with open_store(url) as store:
        assert store.db.value("SELECT has_table_privilege(?, 'reading', 'SELECT')", role)
