import json

import pytest

from tests.support.devices import FakeDevice
from wattlet import wire
from wattlet.forecast.following import read_projection
from wattlet_host.hub.publisher import STATE, Publisher
from wattlet_host.store import open_store
from wattlet_host.wire import messages

T = 1_749_945_600
OWN, THEIRS = "wattlet/v1/_facility/projection/0", "wattlet/v1/_provider/projection/0"


class Rig:
    def __init__(self):
        self.store, self.now = open_store(None), T
        self.publisher = Publisher(self.store, self.publish, lambda: self.now)

    def publish(self, topic, payload, retain):
        assert retain
        self.sent[topic] = payload

    def run(self, seconds=0):
        self.now, self.sent = self.now + seconds, {}
        self.publisher.run()
        return self.sent


def test_an_empty_site_says_so_and_clears_old_projections():
    sent = Rig().run()
    assert sent[OWN] == sent[THEIRS] == b""
    assert messages.decode(sent["wattlet/v1/_facility/present"]).demands == [None]
    nothing = dict.fromkeys(("watts", "quality", "projection"))
    assert json.loads(sent[STATE]) == {"version": 1, "time": T, "coverage": 0} | nothing


@pytest.mark.parametrize("watt_hours", [0.1, 250, 5e7])
def test_a_projection_of_any_size_fits_a_device(watt_hours):
    rig, values = Rig(), [watt_hours, -watt_hours] * 56
    FakeDevice(rig.store, "a", now=T).projection(T, T, values)
    payload = rig.run()[OWN]
    assert len(payload) < wire.MAX_DOWNLINK
    assert read_projection(payload) == (T, 900, pytest.approx([4 * v for v in values[:96]], 1e-4))


def test_a_projection_is_sent_when_it_changes_and_ends_where_knowledge_does():
    rig = Rig()
    plug = FakeDevice(rig.store, "a", now=T)
    plug.projection(T, T, [25] * 4)
    sent = rig.run()
    assert read_projection(sent[OWN])[2] == [100] * 4
    assert json.loads(sent[STATE])["projection"]["watts"][3:5] == [100, None]
    assert OWN not in rig.run(70)
    plug.projection(T + 80, T, [50] * 4)
    assert read_projection(rig.run(70)[OWN])[2] == [200] * 4
    assert rig.run(3_600)[OWN] == b""
    assert OWN not in rig.run(3_600)
