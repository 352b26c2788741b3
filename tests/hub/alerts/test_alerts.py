"""Each alert, from what a device says to what a receiver on loopback gets."""

import json
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from tests.support import needs
from tests.support.devices import FakeDevice
from tests.support.servers import running_hub, shared_postgres, wait_for
from wattlet import codes
from wattlet_host.deploy.session import Session
from wattlet_host.facility import Editor, Facility, set_config
from wattlet_host.hub import alerts
from wattlet_host.hub.alerts.sending import Sender, send
from wattlet_host.hub.alerts.watcher import STATE, Watcher
from wattlet_host.hub.jobs import Jobs
from wattlet_host.store import StoreError, open_store
from wattlet_host.store.alerts import Message
from wattlet_host.tomlfile import FileError

T = 1_749_945_600


@pytest.fixture
def receiver():
    needs.module("apprise")
    got = SimpleNamespace(messages=[], status=200, answering=threading.Event())
    got.answering.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            got.answering.wait(20)
            if got.status == 200:
                got.messages.append((message["title"], message["message"]))
            self.send_response(got.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        got.url = f"json://127.0.0.1:{server.server_port}/secret"
        yield got
        got.answering.set()
        server.shutdown()


class Site:
    """Two hubs on one PostgreSQL database, whose jobs are run by hand on a virtual clock."""

    def __init__(self, stack, receiver):
        self.now, self.receiver, self.problems, self.published = T, receiver, [], []
        url = shared_postgres().database(migrated=True)
        self.stores = [stack.enter_context(open_store(url)) for _ in range(2)]
        self.store = self.stores[0]
        self.configure()
        self.plug = FakeDevice(self.store, "plug", now=T, label="Plug")
        self.watts, self.reporting = 100, [self.plug]
        self.restart()

    def configure(self, rules=""):
        set_config(self.store, f'name = "Shop"\n[alerts]\nnotify = "{self.receiver.url}"\n{rules}')

    def restart(self):
        self.hubs = []
        for store in self.stores:
            hub = SimpleNamespace(store=store, clock=lambda: self.now, connected=lambda: True)
            hub.jobs, hub.problems = Jobs(store, hub.clock), lambda: self.problems
            hub.publish = lambda *message: self.published.append(message)
            sender = Sender(store, hub.clock)
            self.hubs.append((Watcher(hub, sender), sender))

    def run(self, seconds, step=30):
        """The titles of the messages that arrive meanwhile."""
        before = len(self.receiver.messages)
        for _ in range(seconds // step):
            self.now += step
            for device in self.reporting:
                device.now = self.now
                device.present(self.watts)
            for watcher, _ in self.hubs:
                try:
                    watcher.turn()
                except StoreError:
                    continue
            for _, sender in self.hubs:
                sender.turn()
            for thread in threading.enumerate():
                if thread.name == "alert":
                    thread.join()
        return [title.removeprefix("Shop: ") for title, _ in self.receiver.messages[before:]]


@pytest.fixture
def site(receiver):
    with ExitStack() as stack:
        yield Site(stack, receiver)


def update(site, sequence, step):
    made = SimpleNamespace(sequence=sequence, step=step, why="it hung")
    report = SimpleNamespace(version="1", firmware=None, crash=None, update=made, refusal=None)
    site.store.versions.note([("plug", report)], site.now)


def accept(site):
    Editor(Facility(site.store, site.now), "ada", "true").correct("accept", "plug", 0, T).apply()


def project(site, watts):
    site.plug.projection(site.now, site.now - site.now % 900, [watts / 4] * 112)


def relay(state):
    return lambda site: site.store.relays.note({("plug", 0): state})


def draw(watts):
    return lambda site: setattr(site, "watts", watts)


CASES = {
    "device offline": (lambda s: s.reporting.clear(), lambda s: s.reporting.append(s.plug), 1_500),
    "meter silent": (draw(None), draw(5), 300),
    "cut-off": (relay("tripped"), relay("on"), 0),
    "relay fault": (relay("stuck"), relay("off"), 0),
    "update rolled back": (lambda s: update(s, 1, "undone"), lambda s: update(s, 2, "kept"), 0),
    "impossible reading": (lambda s: s.plug.readings(T - 900, [4_000_000]), accept, 0),
    "demand over its limit": (draw(3_001), draw(3_000), 60),
    "peak likely to pass its limit": (lambda s: project(s, 2_900), lambda s: project(s, 900), 0),
    "hub not storing": (lambda s: s.problems.append("no broker"), lambda s: s.problems.clear(), 60),
}


@pytest.mark.parametrize("title", CASES)
def test_each_opens_once_and_closes_once_with_two_hubs_and_a_restart(site, title):
    spoil, mend, hold_s = CASES[title]
    site.configure("[[alerts.limit]]\nwatts = 3000")
    assert site.run(30) == []
    spoil(site)
    assert site.run(hold_s - 300, 300) + site.run(min(hold_s, 240)) == []
    assert not site.store.alerts.newest()
    assert site.run(150) == [title]
    assert json.loads(site.published[-1][1])["open"] == 1
    site.restart()
    assert site.run(90) == []
    mend(site)
    assert site.run(150) == [f"cleared: {title}"]
    (alert,) = site.store.alerts.newest()
    assert alert.closed and json.loads(site.published[-1][1])["alerts"] == []


def test_an_outage_of_a_hundred_devices_is_one_message(site):
    site.configure("offline_minutes = 1")
    devices = [FakeDevice(site.store, f"d{n}", now=T + n // 2) for n in range(100)]
    for device in devices:
        device.present(5)
    site.now += 1_150  # they fall silent one by one, over the next 100 s
    assert site.run(300, 15) == ["device offline (100)"]
    assert site.receiver.messages[0][1].endswith("\nand 80 more")
    for group in range(4):
        for device in devices[group::4]:
            device.now = site.now
            device.present(5)
        assert site.run(15, 15) == []
    assert site.run(60) == ["cleared: device offline (100)"]


def test_devices_are_not_blamed_while_the_hub_has_no_broker(site):
    site.reporting.clear()
    site.problems.append("no broker")
    assert site.run(3_000, 300) == ["hub not storing"]
    site.problems.clear()
    assert site.run(120) == ["cleared: hub not storing"]


def test_a_database_that_is_down_is_told_from_memory_once(site, monkeypatch):
    def fail(*_):
        raise StoreError("the database is down")

    site.run(30)
    site.reporting.clear()
    with monkeypatch.context() as patch:
        for (_, sender), store in zip(site.hubs, site.stores, strict=True):
            patch.setattr(store.db, "_borrowed", fail)
            patch.setattr(sender, "turn", lambda: None)
        assert site.run(180) == ["hub not storing"]
    assert site.run(90) == ["cleared: hub not storing"]


def test_what_is_unknown_short_ignored_or_off_changes_nothing(site):
    site.configure('off = ["silent"]\nignore = ["other"]\n[[alerts.limit]]\nwatts = 200')
    FakeDevice(site.store, "other", now=T - 9_000).present(5)
    for watts, seconds, titles in (
        (300, 60, []),
        (100, 30, []),
        (300, 150, ["demand over its limit"]),
        (100, 60, []),
        (None, 420, []),
    ):
        site.watts = watts
        assert site.run(seconds) == titles


def test_an_older_devices_cut_off_is_known_by_its_event(site):
    site.plug.event(codes.CUT_OFF, T, codes.OVER_POWER)
    assert site.run(90) == ["cut-off"] and "over-power" in site.receiver.messages[0][1]
    assert site.run(4_800, 600) == ["cleared: cut-off"]


def test_messages_wait_in_order_for_a_receiver_that_fails(site):
    site.receiver.status = 500
    for state in ("tripped", "on"):
        relay(state)(site)
        site.run(60)
    site.receiver.status = 200
    assert site.run(210) == ["cut-off", "cleared: cut-off"]


def test_labels_stay_text(site):
    label = '<b>a & "b"</b> [x](y) @everyone'
    site.store.devices.rename("plug", label)
    relay("blocked")(site)
    site.run(60)
    for form in ("html", "markdown"):
        send(f"{site.receiver.url}?format={form}", Message("title", label, True))
    text, html, markdown = (body.replace("\u200b", "|") for _, body in site.receiver.messages)
    assert text.startswith(label.replace("@", "@|"))
    assert "&lt;b&gt;" in html and r"\<b\>" in markdown and r"\[x\]" in markdown


def test_a_receiver_that_hangs_delays_no_reading_and_mqtt_has_the_alert(receiver, tmp_path):
    receiver.answering.clear()
    with running_hub(tmp_path) as hub:
        set_config(hub.store, f'[alerts]\nnotify = "{receiver.url}"\ngather_seconds = 0')
        plug = FakeDevice(hub.store, "plug", now=time.time())
        hub.store.relays.note({("plug", 0): "stuck"})
        alerts.start(hub)
        wait_for(lambda: any(thread.name == "alert" for thread in threading.enumerate()))
        plug.readings(T, [5])
        with Session(hub.login, [STATE]) as session:
            _, state = next(session.messages(10))
    assert not receiver.messages  # the reading was stored, and the hub stopped, while it hung
    assert [each["kind"] for each in json.loads(state)["alerts"]] == ["relay-fault"]


def test_the_commands(wattlet, receiver, tmp_path, monkeypatch):
    with open_store(tmp_path) as store:
        store.alerts.open("offline", "plug", "plug", "plug is offline", T)
    assert "plug is offline" in wattlet("alert", "list", "--data", tmp_path).stdout
    assert "no receiver" in wattlet("alert", "test", "--data", tmp_path, status=1).stderr
    (tmp_path / "facility.toml").write_text(
        '[alerts]\nnotify = ["$WATTLET_ALERT_A", "no://secret"]'
    )
    monkeypatch.setenv("WATTLET_ALERT_A", receiver.url)
    done = wattlet("alert", "test", "--data", tmp_path, status=1)
    assert "no://... is not a URL" in done.stderr and "secret" not in done.output
    assert [title for title, _ in receiver.messages] == ["Site: a test"]


def test_only_variables_meant_for_alerts_can_be_named():
    with open_store(None) as store, pytest.raises(FileError, match="WATTLET_ALERT_NAME"):
        set_config(store, '[alerts]\nnotify = ["$WATTLET_DB"]')
