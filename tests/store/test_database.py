import shutil
import subprocess
import threading

import pytest

from tests.support import needs
from tests.support.devices import FakeDevice
from tests.support.servers import shared_postgres
from wattlet_host.errors import WattletError
from wattlet_host.store import StoreError, open_store
from wattlet_host.store.schema import MIGRATIONS, migrate


def test_a_migration_is_whole_or_absent(store, tmp_path):
    folder = shutil.copytree(MIGRATIONS, tmp_path / "migrations")
    FakeDevice(store, "plug").readings(900, [5])
    version = store.db.value("SELECT max(version) FROM wattlet_schema")
    script = folder / f"{version + 1}_later.sql"
    good = "CREATE TABLE later (n INTEGER); UPDATE reading_block SET amounts = '6';"
    script.write_text(good + " NONSENSE;")
    with pytest.raises(StoreError):
        migrate(store.db, folder)
    assert store.db.value("SELECT value FROM reading") == 5
    script.write_text(good)
    migrate(store.db, folder)
    migrate(store.db, folder)
    assert store.db.value("SELECT value FROM reading") == 6
    with pytest.raises(StoreError, match="newer wattlet"):
        migrate(store.db)


def test_a_backup_taken_while_writing_is_whole(store, tmp_path):
    plug, stop = FakeDevice(store, "plug"), threading.Event()
    plug.readings(0, [1])

    def write():
        while not stop.wait(0.001):
            plug.readings(900 * plug.head, [1])

    writer = threading.Thread(target=write)
    writer.start()
    copy = tmp_path / "copy"
    try:
        store.back_up(copy)
    finally:
        stop.set()
        writer.join()
    url = f"sqlite:///{copy}"
    if store.db.shared:
        url = shared_postgres().database()
        subprocess.run([needs.tool("pg_restore"), "-d", url, copy], check=True)
    with open_store(url) as restored:
        count = restored.db.value("SELECT count(*) FROM reading")
        assert count and restored.db.value("SELECT lacks FROM journal") == count
    assert copy.stat().st_mode & 0o077 == 0
    with pytest.raises(StoreError, match="exists already"):
        store.back_up(copy)


def test_a_lease_has_one_holder_until_it_runs_out(store):
    lease = store.settings.lease
    assert lease("job", "a", 0, 10) and lease("job", "a", 5, 10) and not lease("job", "b", 14, 10)
    assert lease("job", "b", 15, 10) and not lease("job", "a", 16, 10)
    store.settings.release("b")
    assert lease("job", "a", 16, 10)


def test_passwords_are_kept_only_as_hashes(store):
    first = store.accounts.add("plug")
    assert first not in str(store.db.rows("SELECT * FROM account"))
    assert store.accounts.get("plug").accepts(first) and not store.accounts.get("plug").accepts("")
    second = store.accounts.enrol("plug")
    assert store.accounts.get("plug").accepts(second)
    assert not store.accounts.get("plug").accepts(first)
    store.accounts.revoke("plug")
    assert not store.accounts.get("plug").accepts(second) and store.devices.get("plug").revoked


@pytest.mark.parametrize("name", ["", "_facility", "a/#", "a\nb", "a\0", "'; DROP TABLE device;--"])
def test_a_name_that_is_no_id_is_refused(name):
    with open_store(None) as store, pytest.raises(WattletError, match="cannot be used"):
        store.accounts.add(name)


def test_what_is_no_database_is_named(tmp_path):
    (tmp_path / "wattlet.db").write_text("time,watts\n" * 50)
    with pytest.raises(StoreError, match=r"wattlet\.db: file is not a database"):
        open_store(tmp_path)
    with pytest.raises(StoreError, match="no hub at"):
        open_store(tmp_path / "absent", create=False)
    with pytest.raises(StoreError, match="starts with postgresql"):
        open_store("mysql://localhost/x")
    needs.module("psycopg")
    with pytest.raises(StoreError) as refused:
        open_store(f"postgresql://me:hunter2@127.0.0.1:{needs.free_port()}/x")
    assert "hunter2" not in str(refused.value)
