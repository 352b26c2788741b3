"""Fills a database with many devices' quarter hours, in bulk, for this release or the last.

The values are the measured loads in ../shared, in 0.1 Wh, and are the same in both.
"""

import functools
import gzip
import json

import numpy as np

from tests.support import databases, needs
from wattlet_host.store import open_store

START = 1_742_169_600  # a UTC midnight
QUARTER = 900
_MOST = 9_200  # a quarter hour at the devices' rating of 3,680 W


@functools.cache
def loads():
    found = []
    for entry in json.loads(needs.shared("data/loads/manifest.json").read_text()):
        if entry["file"].startswith("long/") and entry["step_s"] == QUARTER:
            packed = needs.shared(f"data/loads/{entry['file']}").read_bytes()
            lines = gzip.decompress(packed).decode().splitlines()[1:]
            watts = np.nan_to_num([float(line.split(",")[1] or 0) for line in lines])
            amounts = np.abs(watts * 2.5)
            amounts *= min(1, _MOST / amounts.max())  # a whole building's is scaled to fit a plug
            found.append(amounts.round().astype(np.int64))
    return found


def values(device, days):
    """Those of the device `d<device>`, from START."""
    load = loads()[device % len(loads())]
    return np.take(load, np.arange(days * 96) + 97 * device, mode="wrap")


def fill(where, devices=1_000, days=90, old=False):
    """`where` is an empty database, as `open_store` takes it."""
    with databases.version_1(where) if old else open_store(where) as opened:
        db = opened if old else opened.db
        with db.transaction():
            for n in range(devices):
                device = databases.enter_device(db, f"d{n}", records=days * 96)
                if old:
                    databases.add_rows(db, device, START, values(n, days).tolist())
                else:
                    opened.readings.add((device, 0), START, QUARTER, values(n, days))
        db.run("ANALYZE") if db.shared else db.rows("PRAGMA wal_checkpoint(TRUNCATE)")
