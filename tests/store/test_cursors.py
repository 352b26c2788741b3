"""Small faults in ingest that would lose readings. SQLite in memory, so that they are quick."""

import cbor2
import pytest

from tests.support.devices import FakeDevice, batch, block, descriptor, topic
from wattlet import wire
from wattlet_host.hub.collector import Collector
from wattlet_host.store import layouts, open_store, recalls
from wattlet_host.store.cursors import Cursor
from wattlet_host.store.ingest import Ingest
from wattlet_host.wire.messages import parse

T = 1_749_999_600


@pytest.fixture
def store():
    with open_store(None) as opened:
        yield opened


@pytest.fixture
def plug(store):
    """The store has its first three records."""
    plug = FakeDevice(store, "plug", meters=("main", "aux"))
    plug.send(batch(0, 3, block(T, [1, 2, 3])))
    return plug


def cursors(acks):
    return [ack[4] for ack in acks]


def commit(ingest, *messages, now=T):
    return ingest.commit([("plug", parse(message)) for message in messages], now)


@pytest.mark.parametrize(
    ("first", "count", "cursor"),
    [(4, 1, 3), (9, 5, 3), (4, 0, 3), (3, 1, 4), (3, 0, 3), (2, 3, 5), (1, 1, 3), (0, 0, 3)],
)
def test_a_stored_cursor_never_jumps_a_gap_or_goes_back(plug, first, count, cursor):
    assert cursors(plug.send(batch(first, count))) == [cursor]
    assert cursors(plug.send(batch(0, 0))) == [cursor]


def test_a_cursor_of_zero_does_not_jump_either(plug):
    plug.send(descriptor(journal=8), batch(0, 0, journal=8))
    assert cursors(plug.send(batch(1, 1, journal=8), batch(0, 1, journal=8))) == [0, 1]


def test_what_is_not_stored_moves_no_cursor(plug, store):
    unknown, misfit = batch(3, 1, block(T, [9]), revision=5), batch(3, 1, block(T, [9], meter=2))
    too_wide = batch(3, 1, [wire.ITEM_REGISTER, 0, T // 60, 1, 2])
    good = batch(3, 2, block(T + 2_700, [4, 5]))
    outcome = commit(Ingest(store.db), unknown, misfit, too_wide, good)
    assert [(answer.cursor, answer.wanted) for answer in outcome.answers] == [(3, 5), (5, None)]
    assert (outcome.refused, outcome.readings) == (2, 2)


def test_registers_events_and_losses_keep_their_fields(plug, store):
    items = [
        [wire.ITEM_REGISTER, 1, T // 60, 70],
        [wire.ITEM_EVENT, 3, T + 1, -30, None, 8],
        [wire.ITEM_EVENT, 7, T + 2, 2, 1, 0],
        [wire.ITEM_GONE, 1, 2, wire.GONE_OVERRUN],  # the store has these
        [wire.ITEM_GONE, 5, 4, wire.GONE_CORRUPT],
    ]
    assert cursors(plug.send(batch(1, 9, *items))) == [10]
    assert store.db.rows("SELECT * FROM register") == [(1, 1, T, 70)]
    assert store.db.rows("SELECT * FROM event") == [
        (1, T + 1, 3, "", -30, 8),
        (1, T + 2, 7, "aux", 2, 0),
    ]
    assert store.db.rows("SELECT * FROM loss") == [(1, 7, 5, 4, wire.GONE_CORRUPT, plug.now)]


def test_a_retained_message_does_not_count_as_hearing_from_the_device(plug, store):
    ingest = Ingest(store.db)
    commit(ingest, descriptor(), "offline 1", now=plug.now + 5)
    assert store.devices.get("plug").seen == plug.now
    commit(ingest, batch(0, 0), descriptor(), now=plug.now + 9)
    assert store.devices.get("plug").seen == plug.now + 9


def test_a_device_that_was_deleted_meanwhile_starts_afresh(plug, store):
    ingest = Ingest(store.db)
    commit(ingest, batch(3, 1))
    store.readings.delete(store.devices.key("plug"))
    store.db.run("DELETE FROM device")
    (answer,) = commit(ingest, batch(4, 1, block(T, [9]))).answers
    assert (answer.cursor, answer.wanted) == (0, 1) and not recalls.due(store.db, 9)
    assert store.devices.get("plug").seen == T


def test_a_descriptor_that_was_rolled_back_is_asked_for_again(plug, store):
    collector = Collector(store)

    def send(*messages):
        for message in messages:
            collector.offer(topic("plug", message), cbor2.dumps(message))
        return [cbor2.loads(ack) for _, ack in collector.commit()]

    later = batch(3, 1, [wire.ITEM_REGISTER, 0, T // 60, 1], revision=2)
    store.db.run("ALTER TABLE register RENAME TO away")
    assert not send(descriptor(revision=2), later) and not send() and collector.failure
    store.db.run("ALTER TABLE away RENAME TO register")
    assert [(ack[4], ack[6]) for ack in send(later)] == [(3, 2)]


@pytest.mark.parametrize(
    ("receipt", "recalled"),
    [((1, 7, 3), []), ((1, 7, 4), ["plug", "quiet"]), ((9, 7, 1), ["plug", "quiet"])],
)
def test_a_store_that_is_behind_a_receipt_recalls_every_device(plug, store, receipt, recalled):
    store.accounts.add("quiet")
    ingest = Ingest(store.db)
    ingest.receipts.inherit(Cursor(*receipt))
    commit(ingest, batch(3, 5))  # catching up does not hide it
    assert recalls.due(store.db, 9) == recalled
    recalls.done(store.db, recalled)
    assert not recalls.due(store.db, 9)


def test_only_a_cursor_that_moved_is_a_receipt(plug, store):
    ingest = Ingest(store.db)
    commit(ingest, batch(3, 1))
    commit(ingest, batch(0, 0), batch(0, 0, journal=8))
    assert ingest.receipts.latest == (1, 7, 4)


def test_a_device_that_claims_a_cursor_which_the_store_never_gave_is_recalled_once(plug, store):
    FakeDevice(store, "asking").present(5)
    plug.present(5, health={"backlog": 0})
    assert not recalls.due(store.db, 9)
    ingest = Ingest(store.db)
    claim = [wire.PRESENT, 8, 1, T, [], {wire.HEALTH.index("backlog"): 0}]
    for recalled in (["plug"], []):
        commit(ingest, claim)
        assert recalls.due(store.db, 9) == recalled
        recalls.done(store.db, recalled)


def test_each_batch_of_one_commit_keeps_its_registers_and_events(plug, store):
    def items(n):
        return [wire.ITEM_REGISTER, 0, T // 60 + n, 70], [wire.ITEM_EVENT, 3, T + n, 1, None, 0]

    commit(Ingest(store.db), batch(3, 2, *items(0)), batch(5, 2, *items(1)))
    assert store.db.rows("SELECT time FROM register ORDER BY time") == [(T,), (T + 60,)]
    assert store.db.rows("SELECT time FROM event ORDER BY time") == [(T,), (T + 1,)]


def test_a_block_with_a_column_too_many_is_refused(plug, store):
    outcome = commit(Ingest(store.db), batch(3, 1, block(T + 2_700, [4], [5])), descriptor())
    assert (outcome.refused, outcome.answers) == (1, [])


def test_a_projection_keeps_what_was_planned(plug, store):
    plug.projection(T, T, [5, 6], planned=[0, -2])
    assert store.projections.latest(store.readings.series()[0], T).planned == [0, -20]


def test_each_descriptor_with_too_many_series_is_counted_as_refused(plug, store, monkeypatch):
    monkeypatch.setattr(layouts, "MAX_SERIES", 2)
    more = descriptor(meters=("third",), revision=2)
    assert commit(Ingest(store.db), more, more).refused == 2
