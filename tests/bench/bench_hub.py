"""`wattlet hub` on Mosquitto, under devices that each have a connection and a password."""

import random
import resource
import selectors
import socket
import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import cbor2

from tests.bench.figures import Figure
from tests.support.devices import batch, block, descriptor
from tests.support.servers import HubProcess, Mosquitto, Postgres, Process, wait_for
from wattlet_host.net.mqtt import Address
from wattlet_host.store import open_store

DEVICES = 10_000
BACKFILLING, BATCHES, INTERVALS = 100, 40, 128
ROUNDS = 5
BARE = """
import sys
from paho.mqtt import client as mqtt
from wattlet.ports.paho_link import send_at_once
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.username_pw_set(sys.argv[2], sys.argv[3])
client.on_message = lambda c, _, m: c.publish(m.topic[:-5] + "ack", bytes(24))
client.on_subscribe = lambda *_: print("ready", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
send_at_once(client.socket())
client.subscribe("wattlet/v1/+/batch")
client.loop_forever()
"""


def packet(kind, *strings, head=b"", tail=b""):
    body = head + b"".join(len(s).to_bytes(2, "big") + s.encode() for s in strings) + tail
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size & 0x7F | 0x80, size >> 7]) + body


class Fleet:
    """Bare sockets, so that the devices take as little of the machine as they can."""

    def __init__(self, port, passwords, stack):
        self.names = list(passwords)
        self.sockets = []
        self.selector = selectors.DefaultSelector()
        for index, (name, password) in enumerate(passwords.items()):
            peer = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            peer.sendall(
                packet(0x10, name, name, password, head=b"\0\4MQTT\4\xc2\xff\xff")
                + packet(0x82, f"wattlet/v1/{name}/ack", head=b"\0\1", tail=b"\0")
            )
            assert peer.recv(9, socket.MSG_WAITALL)[:4] == b"\x20\2\0\0"
            self.sockets.append(peer)
            self.selector.register(peer, selectors.EVENT_READ, index)

    def message(self, index, leaf, message):
        return packet(0x30, f"wattlet/v1/{self.names[index]}/{leaf}", tail=cbor2.dumps(message))

    def exchange(self, scripts):
        """The seconds until each device has sent its packets, each after the last one's answer."""
        scripts = [script[::-1] for script in scripts]
        waiting = len(scripts)
        began = time.perf_counter()
        for peer, script in zip(self.sockets, scripts, strict=False):
            peer.sendall(script.pop())
        while waiting:
            ready = self.selector.select(120)
            assert ready, f"{waiting} devices were never answered"
            for key, _ in ready:
                assert key.fileobj.recv(4_096)
                if scripts[key.data]:
                    key.fileobj.sendall(scripts[key.data].pop())
                else:
                    waiting -= 1
        return time.perf_counter() - began

    def describe(self):
        self.exchange(
            [self.message(n, "descriptor", descriptor()) + self.message(n, "batch", batch(0, 0))]
            for n in range(len(self.names))
        )

    def boundaries(self, start):
        """The median seconds for all to report one interval."""
        return statistics.median(
            self.exchange(
                [self.message(n, "batch", batch(turn, 1, [0, start // 60 + 15 * turn, n]))]
                for n in range(len(self.names))
            )
            for turn in range(ROUNDS)
        )


def executemany(path, rows):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE reading (device, channel, start, duration,"
            " value, quality, PRIMARY KEY (device, channel, start)) WITHOUT ROWID"
        )
        began = time.perf_counter()
        with db:
            db.executemany("INSERT INTO reading VALUES (?, ?, ?, ?, ?, ?)", rows)
        return time.perf_counter() - began


def backfill(fleet, folder, start, turns):
    dice = random.Random(1)
    scripts, rows = [[] for _ in range(BACKFILLING)], []
    for turn in turns:  # in the order in which they reach the hub
        for n, script in enumerate(scripts):
            first = start + turn * INTERVALS * 900
            values = [dice.randrange(2_000) for _ in range(INTERVALS)]
            message = batch(ROUNDS + turn * INTERVALS, INTERVALS, block(first, values))
            script.append(fleet.message(n, "batch", message))
            rows += [(n, 0, first + 900 * k, 900, value, 0) for k, value in enumerate(values)]
    return len(rows), fleet.exchange(scripts), executemany(folder / f"bare{time.time()}.db", rows)


def measure(name, where, hubs, folder):
    with ExitStack() as stack:
        store = stack.enter_context(open_store(where))
        with store.db.transaction():
            passwords = {f"plug{n}": store.accounts.add(f"plug{n}") for n in range(DEVICES)}
        broker = stack.enter_context(Mosquitto(store, folder))
        fleet = Fleet(broker.port, passwords, stack)
        now = int(time.time()) // 900 * 900
        login = Address.parse(broker.url)
        command = [sys.executable, "-c", BARE, login.port, login.user, login.password]
        bare = Process(command, lambda: "ready" in bare.output())
        with bare:
            bare_s = fleet.boundaries(now)

        for _ in range(hubs):
            stack.enter_context(HubProcess("--db", where, "--broker", broker.url))
        fleet.describe()
        wait_for(lambda: store.db.value("SELECT count(*) FROM descriptor") == DEVICES)
        seconds = fleet.boundaries(now - ROUNDS * 900)
        runs = [
            backfill(fleet, folder, now - 86_400 * 300, range(n * BATCHES, (n + 1) * BATCHES))
            for n in range(ROUNDS)
        ]
        count, backfill_s, insert_s = map(statistics.median, zip(*runs, strict=True))
        assert store.db.value("SELECT count(*) FROM reading") == ROUNDS * (DEVICES + count)

    held = hubs == 1  # the targets are for one hub on SQLite
    yield Figure(f"{name}: {DEVICES:,} devices stored and acknowledged", seconds, "s", 10)
    yield Figure(
        f"{name}: message rate over bare paho-mqtt's",
        bare_s / seconds,
        at_least=0.5 if held else None,
        beside=f"{DEVICES / seconds:,.0f} and {DEVICES / bare_s:,.0f} a second",
    )
    yield Figure(
        f"{name}: backfill rate over a bare SQLite executemany's",
        insert_s / backfill_s,
        at_least=1 / 3 if held else None,
        beside=f"{count / backfill_s:,.0f} and {count / insert_s:,.0f} readings a second",
    )


def figures():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 2 * DEVICES), most))
    with tempfile.TemporaryDirectory() as folder:
        yield from measure("SQLite", f"sqlite:///{folder}/hub.db", 1, Path(folder))
        with Postgres() as server:
            yield from measure("two hubs on PostgreSQL", server.database(), 2, Path(folder))
