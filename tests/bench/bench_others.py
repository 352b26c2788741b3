"""1,000 devices of other makers, each with its own connection, to a hub on one core.

Each reports every 10 s as its family does. The minute that is measured holds the end of an
interval at which every agent also issues a projection, so it is the hub's busiest.
"""

import os
import resource
import socket
import sys
import tempfile
import time
from contextlib import ExitStack

import psutil

from tests.bench.figures import Figure
from tests.support import needs, others
from tests.support.servers import Process, listening
from wattlet_host.hub.others.enrolment import Enrolment
from wattlet_host.hub.others.proxy import Heard
from wattlet_host.store import open_store

DEVICES = int(os.environ.get("DEVICES", 1_000))
EVERY_S, ROUNDS, WATTS = 10, 6, 360
BOUNDARY = others.START + 3 * 3_600
# A family's messages, and what a device of it subscribes to.
FAMILIES = (
    ("tasmota", others.tasmota, ("cmnd/{}/#", "cmnd/tasmotas/#", "cmnd/{}_fb/#")),
    ("shelly", others.shelly_gen1, ("shellies/command", "shellies/{}/relay/0/command")),
    ("shelly", others.shelly_gen2, ("{}/rpc", "{}/command")),
    ("esphome", others.esphome, ("esphome/discover", "{}/switch/relay/command")),
    ("zigbee2mqtt", others.zigbee2mqtt, ("zigbee2mqtt/{}/set",)),
)
# `wattlet hub` on one core, with a clock that is ahead by as much as a file says.
HUB = """
import mmap, os, struct, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
with open(sys.argv.pop(1), "r+b") as file:
    ahead, real = mmap.mmap(file.fileno(), 8), time.time
time.time = lambda: real() + struct.unpack("q", ahead)[0]
from wattlet_host.cli import main
main()
"""


def figures():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * DEVICES + 256), most))
    for broker, flags in (("embedded broker", []), ("Mosquitto", ["--mosquitto"])):
        if flags:
            needs.tool("mosquitto")
        core, kilobytes, late_s, stored = measure(flags)
        name = f"{DEVICES:,} other makers' devices, {broker}"
        each = f"{core * EVERY_S / DEVICES * 1000:.2f} ms a report, {kilobytes:.0f} kB a device"
        yield Figure(f"{name}: CPU", 100 * core, "% of one core", at_most=100, beside=each)
        yield Figure(f"{name}: last report stored after", late_s, "s", at_most=EVERY_S)
        yield Figure(f"{name}: intervals right", stored, at_least=DEVICES)


def reports(number, at):
    return FAMILIES[number % 5][1](f"d{number}", 9_000 + (at - others.START) * WATTS / 3600, WATTS)


def measure(flags):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        store = stack.enter_context(open_store(folder))
        passwords = enrol_with_a_past(store)
        clock = stack.enter_context(open(f"{folder}/clock", "w+b", buffering=0))

        def set_clock(at):
            ahead = round(at - time.time())
            os.pwrite(clock.fileno(), ahead.to_bytes(8, sys.byteorder, signed=True), 0)
            return ahead

        set_clock(BOUNDARY - 110)
        command = [sys.executable, "-c", HUB, clock.name, "hub", "--data", folder, *flags]
        command += [
            "--port",
            (web := needs.free_port()),
            "--mqtt-port",
            (port := needs.free_port()),
        ]
        hub = stack.enter_context(Process(command, lambda: listening(web)))
        stack.callback(hub.stop, 2)  # so that it stops its Mosquitto
        main = psutil.Process(hub.process.pid)
        processes = [main, *main.children(recursive=True)]
        empty = sum(each.memory_info().rss for each in processes)
        links = [stack.enter_context(connect(port, n, passwords[n])) for n in range(DEVICES)]
        ahead = set_clock(BOUNDARY - 4 * EVERY_S)

        def send_round():
            began = time.monotonic()
            for number, link in enumerate(links):
                time.sleep(max(0, began + number * EVERY_S / DEVICES - time.monotonic()))
                sent = reports(number, time.time() + ahead)
                link.sendall(b"".join(packet(0x30, text(t) + p.encode()) for t, p in sent))

        send_round()  # the agents start
        before = cpu_s(processes)
        for _ in range(ROUNDS):
            send_round()
        last, ended = time.time() + ahead, time.monotonic()
        heard = f"SELECT heard_ms > ? FROM other_device WHERE device = {DEVICES}"
        while not store.db.value(heard, (last - 0.05) * 1000):
            if time.monotonic() > ended + 6 * EVERY_S:
                break
            time.sleep(0.1)
        late_s = time.monotonic() - ended
        core = (cpu_s(processes) - before) / (ROUNDS * EVERY_S)
        kilobytes = (sum(each.memory_info().rss for each in processes) - empty) / DEVICES / 1000
        newest = [others.intervals(store, f"d{n}")[-1] for n in range(DEVICES)]
        right = sum(at == BOUNDARY - 900 and abs(wh - WATTS / 4) <= 10 for at, wh, _ in newest)
        return core, kilobytes, late_s, right


def enrol_with_a_past(store):
    """Three intervals, so that each agent has a model to teach."""
    with store.db.transaction():
        enrolment = Enrolment(store)
        options = [{"unit": "Wh"} if n % 5 == 3 else {} for n in range(DEVICES)]
        added = [enrolment.add(f"d{n}", FAMILIES[n % 5][0], options[n]) for n in range(DEVICES)]
    hub = others.VirtualHub(store)
    for at in (*range(BOUNDARY - 3_600, BOUNDARY, 900), BOUNDARY - 120):
        for number in range(DEVICES):
            for topic, payload in reports(number, at):
                hub.fleet.offer(f"d{number}", Heard(at * 1000, topic, payload.encode()))
    hub.turn(BOUNDARY - 119)
    hub.fleet.close()
    return [password for _, password in added]


def connect(port, number, password):
    name = f"d{number}"
    link = socket.create_connection(("127.0.0.1", port), timeout=60)
    link.sendall(packet(0x10, text("MQTT") + b"\4\xc2\0\0" + text(name) * 2 + text(password)))
    assert link.recv(4)[3] == 0
    filters = b"".join(text(each.format(name)) + b"\0" for each in FAMILIES[number % 5][2])
    link.sendall(packet(0x82, b"\0\1" + filters))
    return link


def cpu_s(processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def text(words):
    return len(words).to_bytes(2) + words.encode()


def packet(kind, body):
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size & 127 | 128, size >> 7]) + body
