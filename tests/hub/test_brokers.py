"""Who may do what, on the embedded broker and on Mosquitto with the generated files."""

import socket
import threading
import time
from contextlib import ExitStack, suppress

import cbor2
import pytest
from paho.mqtt import client as mqtt

from tests.support import needs
from tests.support.devices import batch, block, descriptor
from tests.support.servers import Mosquitto, running_hub, shared_postgres, wait_for
from wattlet_host.errors import WattletError
from wattlet_host.hub import Hub
from wattlet_host.hub.collector import FILTERS
from wattlet_host.store import open_store

ROOT = "wattlet/v1/"


class Peer:
    def __init__(self, port, user, password, client_id=None, will=None):
        self.user, self.got, self.accepted, self.subscribed = user, [], None, 0
        client = self.client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, client_id or user, reconnect_on_failure=False
        )
        client.username_pw_set(user, password)
        if will:
            client.will_set(ROOT + will, cbor2.dumps("offline 1"), retain=True)
        client.on_connect = lambda _c, _u, _f, code, _p: setattr(
            self, "accepted", not code.is_failure
        )
        client.on_subscribe = lambda *_: setattr(self, "subscribed", self.subscribed + 1)
        client.on_message = lambda _c, _u, message: self.got.append(
            message.topic.removeprefix(ROOT)
        )
        client.on_disconnect = lambda *_: setattr(self, "accepted", False)
        client.connect("127.0.0.1", port)
        client.loop_start()
        wait_for(lambda: self.accepted is not None)

    def subscribe(self, pattern):
        before = self.subscribed
        self.client.subscribe(pattern)
        wait_for(lambda: self.subscribed > before)

    def publish(self, topic, message, retain=False):
        self.client.publish(ROOT + topic, cbor2.dumps(message), retain=retain)

    def report(self):
        """Store a reading. Once it is acknowledged, all sent before has been dealt with."""
        ack = f"{self.user}/ack"
        self.subscribe(ROOT + ack)
        before = self.got.count(ack)
        self.publish(f"{self.user}/descriptor", descriptor(), retain=True)
        self.publish(f"{self.user}/batch", batch(0, 1, block(900, [1])))
        wait_for(lambda: self.got.count(ack) > before)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Site:
    def __init__(self, kind, folder, stack):
        self.stack = stack
        self.store = store = stack.enter_context(open_store(None))
        self.passwords = {name: store.accounts.add(name) for name in ("a", "b", "c")}
        self.passwords["ems"] = store.accounts.add("ems", "client")
        store.accounts.grant("ems", "read", "*")
        store.accounts.grant("ems", "switch", "a")
        store.accounts.grant("c", "read", "a")
        self.mosquitto = kind == "mosquitto" and stack.enter_context(Mosquitto(store, folder))
        broker = {"broker": self.mosquitto.url} if self.mosquitto else {"mqtt_port": 0}
        self.hub = stack.enter_context(Hub(store, **broker))
        self.port = self.mosquitto.port if self.mosquitto else self.hub.address.port

    def peer(self, user, password=None, **options):
        peer = Peer(self.port, user, password or self.passwords[user], **options)
        self.stack.callback(peer.close)
        return peer


@pytest.fixture(params=["embedded", "mosquitto"])
def site(request, tmp_path):
    with ExitStack() as stack:
        yield Site(request.param, tmp_path, stack)


def test_only_a_known_name_with_its_password_gets_in(site):
    assert not site.peer("a", site.passwords["b"]).accepted
    assert not site.peer("nobody", "x").accepted and not site.peer("_hub", "x").accepted
    assert site.peer("a").accepted


def test_no_device_can_publish_as_another(site):
    ems, a, b = site.peer("ems"), site.peer("a"), site.peer("b")
    ems.subscribe("#")
    a.subscribe(ROOT + "a/#")
    for leaf in ("descriptor", "batch", "ack", "relay/0/set"):
        b.publish(f"a/{leaf}", descriptor("Forged"), retain=True)
    b.publish("_facility/present", 1)
    b.client.publish("homeassistant/sensor/a/energy/config", "{}")
    b.client.publish("homeassistant/sensor/b/energy/config", "{}")
    b.report()
    wait_for(lambda: "b/batch" in ems.got)
    assert ems.got == ["homeassistant/sensor/b/energy/config", "b/descriptor", "b/batch"]
    assert not a.got and [series.device for series in site.store.readings.series()] == ["b"]


def test_a_will_cannot_speak_for_another(site):
    ems = site.peer("ems")
    ems.subscribe("#")
    for user, will in (("b", "a/status"), ("c", "c/status")):
        peer = site.peer(user, will=will)
        if peer.accepted:
            peer.client.socket().shutdown(socket.SHUT_RDWR)
    assert wait_for(lambda: ems.got) == ["c/status"]


def test_reading_takes_a_grant_and_none_gives_acknowledgements(site):
    a = site.peer("a")
    a.report()  # leaves a retained message
    others = {name: site.peer(name) for name in ("b", "c", "ems")}
    for peer in others.values():
        for pattern in ("#", ROOT + "a/ack", "$share/wattlet/wattlet/v1/a/ack"):
            peer.subscribe(pattern)
    a.report()
    others["b"].report()
    others["c"].report()
    wait_for(lambda: "c/batch" in others["ems"].got)
    of_a = {name: {t for t in peer.got if t.startswith("a/")} for name, peer in others.items()}
    granted = {"a/descriptor", "a/batch"}
    assert of_a == {"b": set(), "c": granted, "ems": granted}


def test_switching_takes_a_grant(site):
    a, b, ems = site.peer("a"), site.peer("b"), site.peer("ems")
    for peer in (a, b):
        peer.subscribe(f"{ROOT}{peer.user}/relay/0/set")
    for device in "ba":
        ems.publish(f"{device}/relay/0/set", "ON")
    wait_for(lambda: a.got)
    b.report()
    assert set(b.got) == {"b/ack"}


def test_anothers_client_id_cuts_nobody_off(site):
    a = site.peer("a")
    site.peer("b", client_id="a")
    site.peer("c", "wrong", client_id="a")
    a.report()
    assert a.accepted


def test_revoking_or_rotating_ends_the_connection(site):
    a, b, c = (site.peer(name) for name in "abc")
    site.store.accounts.revoke("a")
    password = site.store.accounts.rotate("b")
    if site.mosquitto:
        site.mosquitto.reload()
    wait_for(lambda: not a.accepted and not b.accepted)
    assert c.accepted and not site.peer("a").accepted and site.peer("b", password).accepted


def test_a_packet_past_the_limit_ends_only_that_connection(site):
    a, b = site.peer("a"), site.peer("b")
    a.publish("a/batch", bytes(5 << 20 if site.mosquitto else 200_000))
    wait_for(lambda: not a.accepted)
    b.report()
    assert site.hub.collector.counts["readings"] == 1


def test_a_flooding_device_is_limited_without_starving_the_rest(site):
    flooder, quiet, stop = site.peer("a"), site.peer("b"), threading.Event()
    sent = []

    def flood():
        while not stop.wait(0.002):
            for _ in range(10):
                flooder.publish("a/batch", batch(0, 0))
            sent.append(10)

    began = time.monotonic()
    thread = threading.Thread(target=flood)
    thread.start()
    try:
        wait_for(lambda: sum(sent) > 5_000)
        for _ in range(5):
            quiet.report()
    finally:
        stop.set()
        thread.join()
    allowed = 1_020 + 50 * (time.monotonic() - began)
    assert site.hub.collector.counts["acknowledgements"] <= allowed


def test_the_embedded_broker_notices_a_dead_peer_and_shrugs_off_noise():
    with running_hub() as hub:
        password = hub.store.accounts.add("a").encode()
        fields = b"".join(len(f).to_bytes(2, "big") + f for f in (b"a", b"a", password))
        body = b"\x00\x04MQTT\x04\xc2\x00\x01" + fields  # a keep-alive of one second
        noise = (b"GET / HTTP/1.1\r\n\r\n" * 9, b"\x10\x00", b"\x10\x03\x00\x09M", b"\xff" * 9)
        for greeting in (*noise, bytes([0x10, len(body)]) + body):
            with socket.create_connection(("127.0.0.1", hub.address.port), timeout=30) as peer:
                peer.sendall(greeting)
                answer = b""
                with suppress(ConnectionResetError):
                    answer = peer.makefile("rb").read()
        assert answer == b"\x20\x02\x00\x00" and not hub.problems()


def test_the_embedded_broker_counts_only_the_subscriptions_that_are_held(tmp_path):
    with ExitStack() as stack:
        site = Site("embedded", tmp_path, stack)
        a, ems = site.peer("a"), site.peer("ems")
        for n in range(70):
            a.client.subscribe(f"{ROOT}a/{n}")
            a.client.unsubscribe(f"{ROOT}a/{n}")
        wait_for(lambda: a.subscribed == 70)
        ems.client.subscribe([(f"homeassistant/{n}/+/config", 0) for n in range(200)])
        wait_for(lambda: ems.subscribed)
        ems.subscribe(ROOT + "a/batch")
        a.report()
        assert wait_for(lambda: ems.got) == ["a/batch"]
        assert not site.peer("b", will="b/projection/#").accepted


def test_a_device_cannot_take_a_share_of_the_hubs_messages(tmp_path):
    with ExitStack() as stack:
        store = stack.enter_context(open_store(shared_postgres().database(migrated=True)))
        passwords = {name: store.accounts.add(name) for name in "ab"}
        mosquitto = stack.enter_context(Mosquitto(store, tmp_path))
        hubs = [stack.enter_context(Hub(store, broker=mosquitto.url)) for _ in range(2)]
        a, b = (Peer(mosquitto.port, *login) for login in passwords.items())
        stack.callback(a.close)
        stack.callback(b.close)
        for pattern in FILTERS:
            b.subscribe(f"$share/wattlet/{pattern}")
        for _ in range(6):
            a.report()
        assert sum(hub.collector.counts["messages"] for hub in hubs) == 12


def test_a_hub_refuses_an_account_that_would_hear_nothing():
    with open_store(None) as store:
        url = f"mqtt://ems:{store.accounts.add('ems', 'client')}@127.0.0.1:{needs.free_port()}"
        with pytest.raises(WattletError, match="ems is a client's"), Hub(store, broker=url):
            pass


def test_a_hub_that_cannot_start_says_why(tmp_path):
    with running_hub() as first:
        with (
            pytest.raises(WattletError, match="--mqtt-port"),
            running_hub(mqtt_port=first.address.port),
        ):
            pass
        for url, cause in (
            (f"mqtt://me:secret@127.0.0.1:{first.address.port}", "refused the hub"),
            (f"mqtt://127.0.0.1:{needs.free_port()}", "Connection refused"),
            ("127.0.0.1:1883", "URL is mqtt://"),
        ):
            with pytest.raises(WattletError, match=cause) as error, running_hub(broker=url):
                pass
            assert "secret" not in str(error.value)
