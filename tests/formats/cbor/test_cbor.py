import io
import json

import cbor2
import numpy as np

from tests.formats.helpers import (
    JAN_1,
    decoded,
    encoded,
    figures,
    one_series,
    quarter_hours,
    refusal,
    rows,
)
from tests.formats.models import Models
from tests.support import cddl, needs
from wattlet import wire
from wattlet_host import formats
from wattlet_host.model import Readings


def sequence(data):
    stream = io.BytesIO(data)
    while stream.tell() < len(data):
        yield cbor2.load(stream)


def test_cbor_messages_match_their_cddl():
    messages = [m for seed in (0, 1, 2) for m in sequence(encoded(Models(seed).model(), "cbor")[0])]
    assert {message[0] for message in messages} == {16, 17, 18}
    payloads = [cbor2.dumps(message) for message in (*messages, [17, 0, 1, "x"])]
    verdicts = cddl.verdicts("wattlet-file.cddl", "file-message", payloads)
    assert verdicts == [True] * len(messages) + [False]


def test_a_cbor_file_cut_anywhere_is_refused():
    data = encoded(one_series(quarter_hours(5, cost=True)), "cbor")[0]
    for size in range(2, len(data)):
        assert "cut off" in refusal(data[:size])


def test_cbor_files_join_and_later_additions_are_ignored():
    first, second = (encoded(one_series(quarter_hours(2, first=n)), "cbor")[0] for n in (0, 2))
    longer = b"".join(cbor2.dumps([*m, {9: 1}, "more"]) for m in sequence(second))
    assert rows(decoded(first + cbor2.dumps([19, 0]) + longer)[0]) == rows(
        one_series(quarter_hours(4))
    )
    assert "version is 2" in refusal(cbor2.dumps([16, 2, {}]))


def test_a_devices_own_messages():
    channels = [{"uom": 72, "powerOfTenMultiplier": -1, "flowDirection": flow} for flow in (1, 19)]
    meters = [{"name": "main", "rated": 3000, "channels": channels}]
    descriptor = [wire.DESCRIPTOR, 1, 7, 0, {"label": "Plug", "interval": 900, "meters": meters}]
    block = [0, JAN_1 // 60, wire.pack_column([5, 5, 5, 5]), wire.pack_column([0, 0, 0, 1]), 8]
    batch = [wire.BATCH, 7, 1, 0, 5, 0, block, [wire.ITEM_EVENT, 1, JAN_1, 0, None, 0]]
    model = decoded(b"".join(map(cbor2.dumps, ("online 1f", descriptor, batch, batch))))[0]
    assert figures(model, "usage_point", "flow", "count", "total") == [
        ("Plug", "forward", 4, "2"),
        ("Plug", "reverse", 4, "0.1"),
    ]
    assert [event.category for event in model.usage_points[0].events] == ["boot"]
    assert "no descriptor" in refusal(cbor2.dumps(batch))


def test_real_quarter_hours_take_little_room():
    size = count = 0
    for listed in json.loads(needs.shared("data/loads/manifest.json").read_text()):
        if listed["step_s"] == 900:
            trace = formats.read_trace(needs.shared(f"data/loads/{listed['file']}"))
            tenths = np.diff(np.cumsum(trace.watts * 2.5).astype(int), prepend=0)
            size += len(encoded(one_series(Readings(trace.times, 900, tenths)), "cbor")[0])
            count += len(tenths)
    assert 0 < size < 1.6 * count
