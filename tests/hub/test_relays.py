"""A hub switches relays, and stores only what devices report."""

from contextlib import ExitStack, contextmanager

import pytest

from tests.hub.test_brokers import ROOT, Site
from tests.support.servers import running_hub, shared_postgres, wait_for
from wattlet_host.hub.relays import SwitchError
from wattlet_host.store import open_store
from wattlet_host.store.relays import Relay


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site("embedded", tmp_path, stack)


def plug(site, *answers):
    """It is off, and reports the next of `answers` for each command. Returns the commands."""
    peer, commands, answers = site.peer("a"), [], list(answers)

    def report(word, reason):
        peer.client.publish(ROOT + "a/relay/0", word, retain=True)
        if reason:
            peer.client.publish(ROOT + "a/relay/0/state", reason, retain=True)

    def obey(_client, _data, message):
        commands.append(message.payload)
        if answers:
            report(*answers.pop(0))

    peer.client.message_callback_add(ROOT + "a/relay/0/set", obey)
    peer.subscribe(ROOT + "a/relay/0/set")
    peer.report()
    report("OFF", "off")
    wait_for(site.store.relays.all)
    return commands


def test_switching_gives_the_state_that_the_device_reports(site):
    commands = plug(site, ("ON", "on"), ("ON", "stuck"), ("OFF", "blocked"), ("ON", None))
    assert site.hub.switch("a", 0, True, 30) == Relay("a", 0, "on")
    assert site.hub.switch("a", 0, False, 30).closed
    assert site.hub.switch("a", 0, True, 30) == Relay("a", 0, "blocked")
    assert site.hub.switch("a", 0, True, 30).state == "on"  # as the first release reports it
    assert commands == [b"ON", b"OFF", b"ON", b"ON"]

    later = site.peer("a", client_id="again")
    later.subscribe(ROOT + "a/relay/0/set")
    later.report()
    assert "a/relay/0/set" not in later.got


def test_a_command_that_is_not_answered_changes_no_state(site):
    plug(site)
    with pytest.raises(SwitchError, match="did not answer"):
        site.hub.switch("a", 0, True, 0.2)
    assert site.store.relays.all("a") == [Relay("a", 0, "off")]
    with pytest.raises(SwitchError, match="no relay 1"):
        site.hub.switch("a", 1, True)
    site.store.relays.note({("b", 0): "off"})
    with pytest.raises(SwitchError, match="b is waiting"):
        site.hub.switch("b", 0, True)


def test_states_are_stored_on_postgres_too():
    with open_store(shared_postgres().database(migrated=True)) as store:
        store.accounts.add("a")
        store.relays.note({("a", 0): "on", ("a", 1): "off", ("unknown", 0): "on"})
        store.relays.note({("a", 0): "tripped"})
        assert store.relays.all() == [Relay("a", 0, "tripped"), Relay("a", 1, "off")]


def test_parts_stop_in_reverse_order_while_the_broker_still_runs():
    events = []

    @contextmanager
    def part(name):
        yield name
        events.append((name, hub.connected()))

    with running_hub() as hub:
        assert [hub.add(part(name)) for name in "ab"] == ["a", "b"]
    assert events == [("b", True), ("a", True)]
