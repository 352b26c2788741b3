"""The log of a facility's changes, as version 2 of the database holds it."""

from pathlib import Path

import numpy as np

from tests.support.devices import FakeDevice
from wattlet_host.facility import Facility
from wattlet_host.store import open_store

T = 1_767_225_600


def test_a_log_of_changes():
    store = open_store(None)
    for name, start, values in (
        ("mains", T, [800, 800]),
        ("mains2", T + 1_800, [900, 900]),
        ("plug", T, [10] * 4),
        ("plug2", T + 1_800, [20, 20]),
    ):
        FakeDevice(store, name).readings(start, values)
    store.accounts.revoke("mains")
    store.db.run((Path(__file__).with_name("2") / "changes.sql").read_text())
    facility = Facility(store, T + 3_600)
    site, shed = (facility.history(node, T, T + 3_600).imported for node in (None, "shed"))
    assert (site.tolist(), np.nan_to_num(shed).tolist()) == ([40, 80, 90, 90], [0, 1, 2, 0])
