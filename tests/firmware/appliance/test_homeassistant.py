"""Discovery and state, read with Jinja as Home Assistant reads them."""

import json

import jinja2
import pytest

from tests.support.board import bench
from tests.support.board.bench import Plug
from tests.support.servers import running_hub, wait_for
from wattlet_host.deploy import provision
from wattlet_host.deploy.session import Session, borrowed


def discovered(sent):
    return {
        topic.split("/")[3]: json.loads(payload)
        for topic, payload, *retained in sent
        if topic.startswith("homeassistant/") and all(retained)
    }


def shown(sensor, payload):
    return jinja2.Template(sensor["value_template"]).render(value_json=json.loads(payload))


def test_energy_power_and_the_switch_appear_with_no_hub():
    plug = Plug("shelly-1pm-mini-gen3", home_assistant=True, hub=False, label='Tom\'s "lamp"')
    plug.run(2)
    entities = discovered(plug.broker.sent)
    energy, switch = entities["main_total"], entities["relay0"]
    assert (energy["device_class"], energy["state_class"]) == ("energy", "total_increasing")
    assert energy["device"]["name"] == 'Tom\'s "lamp"'
    assert len({entity["unique_id"] for entity in entities.values()}) == len(entities) == 8

    plug.broker.inbox.append((switch["command_topic"], b"ON"))
    plug.run(1)
    plug.run(36, load=1500)
    plug.run(1, load=0)
    plug.run(25, load=-720)
    state = plug.broker.on("state")[-1]
    assert (switch["state_topic"], b"ON", True) in plug.broker.sent
    assert float(shown(energy, state)) == pytest.approx(15, abs=0.3)
    assert 1 < float(shown(entities["main_exported"], state)) < 5
    assert shown(entities["main_rate"], state) == "-720.0"
    assert shown(entities["temperature"], state) == "25.0"
    assert not plug.broker.on("batch")

    available = jinja2.Template(energy["availability_template"])
    assert plug.broker.will[0] == energy["availability_topic"]
    assert available.render(value=plug.broker.will[1].decode()) == "offline"
    assert available.render(value=plug.broker.on("status")[-1].decode()) == "online"


def test_a_total_never_steps_back_and_silence_is_not_zero():
    totals, files = [], None
    for _ in range(3):
        plug = Plug("athom-plug-v3", "relay.power_on=on", home_assistant=True, files=files)
        plug.run(25, load=3000)
        states = [json.loads(state)["meters"]["main"] for state in plug.broker.on("state")]
        totals += [state["total"] for state in states]
        files = plug.files
    assert totals == sorted(totals) and totals[-1] > 40
    plug.chip.dropped = True
    plug.run(45)
    sensor = discovered(plug.broker.sent)["main_rate"]
    assert shown(sensor, plug.broker.on("state")[-1]) == "None"


def test_it_is_announced_from_micropython_through_the_hubs_broker(tmp_path):
    with running_hub(limited=False) as hub:
        settings = bench.settings("devkit-p1", home_assistant=True, port=hub.address.port)
        provision.enrol(settings, hub.store)
        topics = ["homeassistant/+/plug/+/config", "wattlet/v1/plug/state"]
        heard = []
        with (
            borrowed(hub.store, hub.address, "plug") as address,
            Session(address, topics) as session,
            bench.running_main(tmp_path, settings, [[0, "load", 230]]),
        ):
            wait_for(
                lambda: heard.extend(session.messages(0.1)) or b"230.0" in repr(heard).encode()
            )
    entities = discovered(heard)
    assert entities["gas_total"]["unit_of_measurement"] == "m³"
    assert shown(entities["main_rate"], heard[-1][1]) == "230.0"
