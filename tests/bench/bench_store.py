"""The store's size and the speed of ingest, beside the last release's.

The values are the measured loads in ../shared, in 0.1 Wh. The two releases take turns at each
step, so that a busy machine slows both. Times are wall-clock, to include PostgreSQL's own work.

A busy hub commits up to 1,000 messages at once, so large commits set the rate that it can keep up.
Small ones are measured too, with no target: they show how soon a quiet hub answers.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from tests.bench import fleet, release
from tests.bench.figures import Figure
from tests.support.servers import Postgres
from wattlet_host.store import open_database, open_store

DEVICES = int(os.environ.get("BENCH_DEVICES", 1_000))
DAYS = 90
BATCH = 128  # intervals, as many as a device sends at once
LIVE_ROUNDS = 96
LIVE_DEVICES = DEVICES // 10  # where all 90 days are written a quarter hour at a time
SIZE = "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relname ~ %s"
READING_TABLES = r"^reading(_\d+|_block|_day)?$"
CHECKSUM = """
SELECT count(*), sum((device + start / 900) % 1009 * (value + quality + duration)) FROM reading
"""
# Autovacuum's default rule. It looks once a minute, so a real one has time after each quarter hour.
VACUUM_DUE = """
SELECT relname FROM pg_stat_user_tables WHERE n_dead_tup > 50 + 0.2 * n_live_tup
"""


def figures():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loads = save_loads(folder)
        urls = [f"sqlite:///{folder}/{age}.db" for age in ("old", "new")]
        yield from ingest("SQLite", urls, loads)
        yield from upgrade("SQLite", urls[0])
        with Postgres() as server:
            urls = [server.database(), server.database()]
            yield from ingest("PostgreSQL", urls, loads)
            old, new = (bytes_a_reading(server, url) for url in urls)
            yield size_figure("89 days backfilled and one live", new, old)
            yield from upgrade("PostgreSQL", urls[0])
            yield size_figure(
                "upgraded from the last release", bytes_a_reading(server, urls[0]), old
            )
            yield from views(server, urls[0])
        with Postgres("fsync=off", "autovacuum=off") as server:
            name = f"all {DAYS} days live, from {LIVE_DEVICES} devices"
            yield size_figure(name, all_live(server, loads, DAYS, vacuum=True), old)
            never = all_live(server, loads, 10, vacuum=False)
            yield Figure("PostgreSQL: a reading, 10 days live with autovacuum off", never, "B")


def save_loads(folder):
    np.save(folder / "loads.npy", [np.resize(load, DAYS * 96) for load in fleet.loads()])
    return folder / "loads.npy"


@contextmanager
def sending(url, loads, devices, old):
    """Gives a function that has every device deliver, and returns the seconds that took."""
    command = [sys.executable, Path(__file__).with_name("store_load.py"), url, loads, str(devices)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **release.options(old)) as process:

        def deliver(intervals, together):
            print(intervals, together, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield deliver


def ingest(engine, urls, loads):
    backfilled = DAYS * 96 - LIVE_ROUNDS
    few = 6  # rounds of small commits, as on a quiet hub
    with ExitStack() as stack:
        old = stack.enter_context(sending(urls[0], loads, DEVICES, old=True))
        new = stack.enter_context(sending(urls[1], loads, DEVICES, old=False))
        for name, steps, together in (
            ("backfill", [min(BATCH, backfilled - at) for at in range(0, backfilled, BATCH)], 100),
            ("live ingest", [1] * (LIVE_ROUNDS - 2 * few), DEVICES),
            ("live ingest, ten readings to a commit", [1] * few, 10),
            ("live ingest, a commit for each reading", [1] * few, 1),
        ):
            times = [(old(intervals, together), new(intervals, together)) for intervals in steps]
            readings = DEVICES * steps[0]
            before, now = (readings / statistics.median(each) for each in zip(*times, strict=True))
            yield Figure(
                f"{engine}: {name}",
                statistics.median(before_s / now_s for before_s, now_s in times),
                "times the last release's rate",
                at_least=1 if together >= 100 else None,
                beside=f"{now:,.0f} and {before:,.0f} readings a second",
            )


def upgrade(engine, url):
    """Of a database that the last release wrote."""
    with closing(open_database(url)) as db:
        before = db.row(CHECKSUM)
    began = time.perf_counter()
    with open_store(url) as store:
        seconds = time.perf_counter() - began
        assert store.db.row(CHECKSUM) == before
    yield Figure(f"{engine}: upgrading {before[0]:,} readings", seconds, "s")


def bytes_a_reading(server, url):
    """With indexes, dead rows and free space, as the tables stand."""
    with server.psycopg.connect(url) as db:
        (size,) = db.execute(SIZE, [READING_TABLES]).fetchone()
        (readings,) = db.execute("SELECT count(*) FROM reading").fetchone()
    return float(size) / readings


def size_figure(name, size, old):
    beside = f"{old:.0f} B in the last release"
    return Figure(f"PostgreSQL: a reading, {name}", size, "B", at_most=15, beside=beside)


def all_live(server, loads, days, vacuum):
    """Every reading rewrites its block, and leaves a dead row for autovacuum."""
    url = server.database()
    with (
        sending(url, loads, LIVE_DEVICES, old=False) as deliver,
        server.psycopg.connect(url, autocommit=True) as db,
    ):
        for _ in range(days * 96):
            deliver(1, LIVE_DEVICES)
            for (table,) in db.execute(VACUUM_DUE).fetchall() if vacuum else ():
                db.execute(f"VACUUM ANALYZE {table}")
    return bytes_a_reading(server, url)


def views(server, url):
    """The queries of docs/storage.md."""
    with server.psycopg.connect(url, autocommit=True) as db:
        (end,) = db.execute("SELECT max(start) FROM reading_block").fetchone()
        during = "start >= {0} AND start < {1} AND block_start > {0} - 86400 AND block_start < {1}"
        for name, days, device in (("one device's month", 30, "d1"), ("all devices' day", 1, "")):
            where = during.format(end - days * 86_400, end)
            where += f" AND device = '{device}'" if device else ""
            began = time.perf_counter()
            rows = db.execute(
                f"SELECT time, sum(amount) FROM device_reading WHERE {where} GROUP BY 1"
            )
            milliseconds = 1_000 * (time.perf_counter() - began)
            assert rows.rowcount > 90 * days
            yield Figure(f"PostgreSQL: {name} from the view device_reading", milliseconds, "ms")
