"""The hourly statistics. tests/interop has them in real Home Assistant."""

import json
import re
import threading
from datetime import datetime
from types import SimpleNamespace

import pytest
from websockets.sync.server import serve

from tests.support.devices import FakeDevice
from wattlet_host.errors import WattletError
from wattlet_host.facility import Editor, Facility, set_config
from wattlet_host.hub.homeassistant import statistics
from wattlet_host.hub.homeassistant.recorder import Recorder
from wattlet_host.store import open_store

HOUR, DAY = 3_600, 86_400
START = 1_750_032_000  # a midnight
NOW = START + 3 * DAY
PLUG = "wattlet:meter_plug_main_used"


class Theirs:
    """Home Assistant's WebSocket API, with its rules for ids and hours."""

    def __init__(self):
        self.sums, self.names, self.written, self.logins = {}, {}, 0, 0

    def talk(self, socket):
        self.socket = socket
        socket.send('{"type": "auth_required"}')
        self.logins += 1
        if json.loads(socket.recv())["access_token"] != "token":
            return socket.send('{"type": "auth_invalid"}')
        socket.send('{"type": "auth_ok"}')
        for request in map(json.loads, socket):
            socket.send(json.dumps({"id": request["id"], "result": self.answer(**request)}))

    def answer(self, metadata=None, stats=(), statistic_ids=(), **request):
        if metadata:
            assert re.fullmatch("wattlet:[a-z0-9]+(_[a-z0-9]+)*", metadata["statistic_id"])
            self.names[metadata["statistic_id"]] = metadata["name"]
        for row in stats:
            assert seconds(row["start"]) % HOUR == 0
            self.sums.setdefault(metadata["statistic_id"], {})[seconds(row["start"])] = row["sum"]
            self.written += 1
        return {
            name: [
                {"start": hour * 1000, "sum": total}
                for hour, total in self.sums.get(name, {}).items()
                if seconds(request["start_time"]) <= hour < seconds(request["end_time"])
            ]
            for name in statistic_ids
        }

    def hours(self, name):
        """By hours since START, the amount in each."""
        found, before = {}, 0
        for hour, total in sorted(self.sums[name].items()):
            found[(hour - START) // HOUR], before = round(total - before, 6), total
        return found


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.fixture
def theirs(monkeypatch):
    monkeypatch.setattr(statistics, "_DUTY", 0)
    theirs = Theirs()
    with open_store(None) as theirs.store, serve(theirs.talk, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, recorders = f"http://127.0.0.1:{server.socket.getsockname()[1]}", []

        def new_hub(token="token"):
            recorders.append(Recorder(url, token))
            hub = SimpleNamespace(store=theirs.store, clock=lambda: NOW)
            return statistics.Statistics(hub, recorders[-1])

        theirs.new_hub = new_hub
        yield theirs
        for recorder in recorders:
            recorder.close()


def use(device, hour, *kwh):
    device.readings(START + hour * HOUR, [each * 2_500 for each in kwh for _ in range(4)])


def test_late_readings_go_to_their_own_hours_and_a_repeat_writes_nothing(theirs):
    plug, hub = FakeDevice(theirs.store, "plug", NOW), theirs.new_hub()
    use(plug, 2, 1)
    use(plug, 50, 2)
    hub.turn()
    assert theirs.hours(PLUG) == {2: 1, 50: 2}
    use(plug, 47, 3, 0)
    hub.turn()
    assert theirs.hours(PLUG) == theirs.hours("wattlet:site_used") == {2: 1, 47: 3, 48: 0, 50: 2}
    use(plug, -30, 1)  # before all others
    hub.turn()
    assert theirs.hours(PLUG) == {-30: 1, 2: 1, 47: 3, 48: 0, 50: 2}
    written = theirs.written
    for each in (hub, theirs.new_hub()):
        each.turn()
    assert theirs.written == written


def test_a_correction_is_followed_and_older_history_is_kept(theirs):
    theirs.sums[PLUG] = {START - DAY: 500}  # from a hub that has since lost its database
    plug, hub = FakeDevice(theirs.store, "plug", NOW), theirs.new_hub()
    use(plug, 0, 1, 2, 3)
    hub.turn()
    editor = Editor(Facility(theirs.store, NOW), "ada", "a fault")
    editor.correct("void", "plug", START + HOUR, START + 2 * HOUR).apply()
    hub.turn()
    assert theirs.hours(PLUG) == {-24: 500, 0: 1, 1: 0, 2: 3}


def test_export_and_money_have_statistics_of_their_own(theirs):
    set_config(
        theirs.store,
        'zone = "Asia/Kolkata"\n[tariff]\ncurrency = "INR"\nprice = 8\nexport_price = 2',
    )
    FakeDevice(theirs.store, "roof", NOW, export=True).readings(
        START, [2_500] * 4 + [0] * 4, [0] * 4 + [5_000] * 4
    )
    theirs.new_hub().turn()
    found = {key: theirs.hours(f"wattlet:site_{key}") for key in ("exported", "cost", "credit")}
    assert found == {"exported": {0: 0, 1: 2}, "cost": {0: 8, 1: 0}, "credit": {0: 0, 1: 4}}


def test_names_that_look_alike_never_share_a_statistic(theirs):
    alike = [("a-b", "c"), ("a_b", "c"), ("A-b", "c"), ("a", "b-c"), ("a--b", "c"), ("site", "é")]
    for device, meter in alike:
        use(FakeDevice(theirs.store, device, NOW, meters=[meter]), 0, 1)
    theirs.new_hub().turn()
    assert len(theirs.sums) == len(alike) + 1 and "wattlet:meter_a_b_c_used" in theirs.sums


def test_what_home_assistant_lost_in_a_restart_is_written_again(theirs):
    use(FakeDevice(theirs.store, "plug", NOW), 0, 1)
    hub = theirs.new_hub()
    hub.turn()
    theirs.sums.clear()
    theirs.socket.close()
    with pytest.raises(WattletError, match="no connection"):
        hub.turn()
    hub.turn()
    assert theirs.hours(PLUG) == {0: 1}


def test_a_wrong_token_is_tried_only_once(theirs):
    hub = theirs.new_hub("wrong")
    for _ in range(2):
        with pytest.raises(WattletError, match="refused the token"):
            hub.turn()
    assert theirs.logins == 1
