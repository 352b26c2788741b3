"""Where PostgreSQL differs from SQLite, and one server from another."""

import socket
from contextlib import suppress
from typing import NamedTuple

import pytest

from tests.support.devices import FakeDevice
from tests.support.servers import shared_postgres
from wattlet_host.store import StoreError, open_store


def encoded(encoding):
    return shared_postgres().database(f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0")


def test_a_database_made_with_no_locale_keeps_any_text():
    with open_store(encoded("SQL_ASCII")) as store:
        FakeDevice(store, "plug", label="Küche ☕").readings(900, [5])
        assert store.db.row("SELECT name, label FROM device") == ("plug", "Küche ☕")


def test_an_encoding_in_which_one_label_could_stop_every_commit_is_refused():
    with pytest.raises(StoreError, match=r"LATIN1.*UTF8"):
        open_store(encoded("LATIN1"))


def test_the_servers_defaults_weaken_nothing():
    defaults = "-csynchronous_commit%3Doff%20-cdefault_transaction_isolation%3Dserializable"
    url = f"{shared_postgres().database()}?options={defaults}"
    with open_store(url) as store, store.db.transaction():
        assert store.db.value("SHOW synchronous_commit") == "on"
        assert store.db.value("SHOW transaction_isolation") == "read committed"


def test_a_commit_that_rolls_back_is_a_failure():
    with (
        open_store(shared_postgres().database()) as store,
        pytest.raises(StoreError, match="rolled back"),
        store.db.transaction(),
        suppress(StoreError),
    ):
        store.db.run("NONSENSE")


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="only Linux has this option")
def test_each_end_gives_up_on_a_machine_that_has_vanished():
    with open_store(shared_postgres().database()) as store, store.db._borrowed() as connection:
        with socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as ours:
            assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 10
            assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 30_000
        assert store.db.value("SHOW tcp_keepalives_idle") == "10"
        assert store.db.value("SHOW tcp_user_timeout") == "30000"


def test_many_rows_are_looked_up_by_index_and_their_text_stays_text():
    class Given(NamedTuple):
        name: str

    names = ["a'; DROP TABLE device; --", '{"b", NULL}\\', "100%s ☕", "NULL"]
    select = "SELECT name, current_setting('enable_hashjoin') FROM {given}"
    with open_store(shared_postgres().database()) as store, store.db.transaction():
        assert store.db.rows_for(select, list(map(Given, names))) == [(n, "off") for n in names]
        assert store.db.value("SHOW enable_hashjoin") == "on"
