"""The files of an agent that ran inside the hub, as version 2 stores them."""

import json
from pathlib import Path

from tests.support.others import START, VirtualHub, enrol, tasmota
from wattlet_host.store import open_store

FILES = Path(__file__).parent / "2" / "other_files.json"


def test_counting_goes_on_from_the_stored_total():
    with open_store(None) as store:
        enrol(store, "x", "tasmota")
        for name, data in json.loads(FILES.read_text()).items():
            store.db.run("INSERT INTO other_file VALUES (1, ?, ?)", name, bytes.fromhex(data))
        hub = VirtualHub(store)
        hub.hear(START + 600, "x", tasmota("x", 5_060, 360))  # it had counted from 5,000 to 5,030
        assert store.devices.get("x").totals == [[600]]
