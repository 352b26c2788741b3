"""Each family's messages give the right numbers, and nonsense gives none."""

import json
from decimal import Decimal

import pytest

from tests.support import needs
from tests.support.others import START, VirtualHub, enrol
from wattlet_host.hub.others.channel import Channel
from wattlet_host.hub.others.families import FAMILIES
from wattlet_host.hub.others.topics import Router
from wattlet_host.store import open_store
from wattlet_host.store.others import OtherDevice


def read(kind, *messages, topic="x", **options):
    """The values of the last message, by channel."""
    device = OtherDevice("x", kind, topic, **options)
    family = FAMILIES[kind](device, {})
    for topic, payload in messages:
        reports = family.reports(topic, payload.encode())
    for report in reports:
        Channel(report.channel, {}, device, 0, False).learn(report)
        report.both_mwh = None
    return {report.channel: report.values() for report in reports if report.values()}


def test_every_logged_message_gives_its_expected_values():
    logged = json.loads(needs.shared("data/mqtt-payloads.json").read_text())["messages"]
    assert len(logged) >= 15
    for message in logged:
        kind = message["family"].partition("-")[0]
        topic = message["topic"] or "solar/status/switch:0"
        name = topic.removeprefix("tele/").removeprefix("shellies/").partition("/")[0]
        with open_store(None) as store:
            enrol(store, "x", kind, topic=topic if kind == "zigbee2mqtt" else name)
            assert Router(store.others.all()).device(topic) == "x"
            hub = VirtualHub(store)
            hub.hear(START, "x", [(topic, message["payload"])])
            demand, own_topic = store.devices.get("x").demands[0], store.others.get("x").topic
        values = read(kind, (topic, message["payload"]), topic=own_topic)["0"] | {"shown": demand}
        expected = message["expected"] | {"shown": message["expected"].get("watts")}
        fields = {"wh": "import_mwh", "reverse_wh": "export_mwh", "watts": "power_mw"}
        for key, field in (fields | {"shown": "shown"}).items():
            if expected.get(key) is None:
                assert values.get(field) is None, message
            else:
                wanted = Decimal(expected[key])
                assert (Decimal(values[field]) / 1000).quantize(wanted) == wanted, message


def test_shellys_total_includes_its_export():
    status = '{"apower":-16.7,"aenergy":{"total":1729.900},"ret_aenergy":{"total":1694.151}}'
    assert read("shelly", ("x/status/switch:3", status)) == {
        "3": {"power_mw": -16_700, "import_mwh": 35_749, "export_mwh": 1_694_151}
    }


def test_shellys_clamps_have_components_of_their_own():
    params = {
        "em:0": {"total_act_power": 3048.104, "a_act_power": 1},
        "em1data:1": {"total_act_energy": 5, "total_act_ret_energy": 2},
        "input:0": {"state": True},
    }
    assert read("shelly", ("x/events/rpc", json.dumps({"params": params}))) == {
        "0": {"power_mw": 3_048_104},
        "1": {"import_mwh": 5_000, "export_mwh": 2_000},
    }
    assert not read("shelly", ("shellies/x/emeter/0/energy", "12"))


def test_zigbee_devices_may_have_several_channels():
    state = '{"energy_l1":1.5,"power_l1":20,"energy_l2":0.25,"power_l2":null}'
    assert read("zigbee2mqtt", ("x", state)) == {
        "l1": {"power_mw": 20_000, "import_mwh": 1_500_000},
        "l2": {"import_mwh": 250_000},
    }


def test_a_reversed_device_exports():
    message = ("tele/x/SENSOR", '{"ENERGY":{"Total":[1,2],"Power":150}}')
    assert read("tasmota", message, reverse=True) == {
        "0": {"power_mw": -150_000, "export_mwh": 3_000_000}
    }


def discovery(sensor, unit):
    config = {"stat_t": f"x/sensor/{sensor}/state", "unit_of_meas": unit}
    return f"homeassistant/sensor/x/{sensor}/config", json.dumps(config)


def state(sensor, value="2.5"):
    return f"x/sensor/{sensor}/state", value


def test_esphome_units_come_from_an_option_then_discovery_then_the_name():
    announced = discovery("verbrauch", "kWh"), state("verbrauch")
    assert read("esphome", *announced) == {"0": {"import_mwh": 2_500_000}}
    assert read("esphome", *announced, unit="Wh") == {"0": {"import_mwh": 2_500}}
    assert read("esphome", state("total_kwh")) == {"0": {"import_mwh": 2_500_000}}
    assert read("esphome", discovery("load", "kW"), state("load")) == {"0": {"power_mw": 2_500_000}}
    assert not read("esphome", discovery("power", "VA"), state("power"))


def test_esphome_uses_one_sensor_for_each_meaning():
    assert read("esphome", state("total_daily_energy"), state("total_energy"))
    assert not read("esphome", state("total_energy"), state("total_daily_energy"))
    assert not read("esphome", state("power_factor"))
    assert not read("esphome", state("total_energy"), energy_sensor="mine")
    assert not read("esphome", state("energy_monitor_uptime"), topic="energy-monitor")


@pytest.mark.parametrize(
    "value",
    [
        "NaN",
        "1e999999999",
        "1e99999999999999999999",
        "true",
        '"on"',
        "{}",
        "[[1]]",
        "9" * 5000,
        "[" * 60_000,
    ],
    ids=range(9),
)
def test_nonsense_is_no_measurement(value):
    assert not read("tasmota", ("tele/x/SENSOR", f'{{"ENERGY":{{"Total":{value}}}}}'))
    assert not read("shelly", ("x/events/rpc", f'{{"params":{{"pm1:0":{{"aenergy":{value}}}}}}}'))
    assert not read("shelly", ("shellies/x/relay/0/energy", value))
    assert not read("esphome", ("homeassistant/sensor/x/a/config", value), state("energy", value))
    assert not read("zigbee2mqtt", ("x", f'{{"energy":{value}}}'))
