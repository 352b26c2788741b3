"""How many devices the embedded broker holds. bench_hub.py has the same load on Mosquitto."""

import resource
import tempfile
import time
from contextlib import ExitStack

import psutil

from tests.bench.bench_hub import ROUNDS, Fleet
from tests.bench.figures import Figure
from tests.support import needs
from tests.support.servers import HubProcess, wait_for
from wattlet_host.store import open_store

SIZES = (100, 300, 1_000, 2_000)


def figures():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * SIZES[-1]), most))
    for devices in SIZES:
        seconds, cpu_s, megabytes = measure(devices)
        yield Figure(
            f"embedded broker: {devices:,} devices stored and acknowledged",
            seconds,
            "s",
            beside=f"{cpu_s:.2f} s of the hub's CPU, and {megabytes:.0f} MB",
        )


def measure(devices):
    """For every device to report one interval: seconds, the hub's CPU seconds, and its memory."""
    with ExitStack() as stack:
        folder, port = stack.enter_context(tempfile.TemporaryDirectory()), needs.free_port()
        store = stack.enter_context(open_store(folder))
        with store.db.transaction():
            passwords = {f"plug{n}": store.accounts.add(f"plug{n}") for n in range(devices)}
        hub = stack.enter_context(HubProcess("--data", folder, "--mqtt-port", port))
        fleet = Fleet(port, passwords, stack)
        fleet.describe()
        wait_for(lambda: store.db.value("SELECT count(*) FROM descriptor") == devices)
        process = psutil.Process(hub.process.pid)
        before = sum(process.cpu_times()[:2])
        seconds = fleet.boundaries(int(time.time()) // 900 * 900 - ROUNDS * 900)
        cpu_s = (sum(process.cpu_times()[:2]) - before) / ROUNDS
        return seconds, cpu_s, process.memory_info().rss / 1e6
