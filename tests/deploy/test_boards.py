import re
from typing import get_args

import pytest

from tests.support import needs
from wattlet.drivers.chips import DRIVERS
from wattlet_host.deploy import boards, meters, parts, socs
from wattlet_host.errors import WattletError

SECOND = "meter.1.name=b meter.1.rated_w=9 meter.1.chip="


def test_the_listing(wattlet):
    result = wattlet("boards")
    assert [line.split()[0] for line in result.stdout.splitlines()[1:]] == boards.names()
    assert "has yet run on hardware" in result.stderr


@pytest.mark.parametrize(
    ("board", "changes", "message"),
    [
        ("sonoff-powr316d", "relay.pin=35", "relay.0.pin: GPIO35 is input-only; choose from 0-5,"),
        ("sonoff-powr316d", "relay.pin=7", "GPIO7 belongs to the flash"),
        ("sonoff-powr316d", "relay.pin=10", 'unless the board has flash_mode = "dio"'),
        ("sonoff-powr316d", "relay.pin=16", "relay.0.pin is 16, which meter.0.rx has already"),
        ("sonoff-powr316d", "relay.pin=GPIO13", "cannot be 'GPIO13'; it is a GPIO number"),
        ("sonoff-powr316d", "relay.pin=true", "cannot be True"),
        ("sonoff-powr316d", "relay.max_a=nan", "a number from 0.01 to 1000"),
        ("sonoff-powr316d", "relay.power_onn=on", "did you mean power_on?"),
        ("sonoff-powr316d", "relay.on_pin=2", "needs pin or, if it latches, on_pin and off_pin"),
        ("sonoff-powr320d", "relay.on_pin=4", "which relay.0.on_pin has already"),
        ("sonoff-powr320d", "relay.pulse_ms=60000", "from 10 to 1000"),
        ("sonoff-powr316d", "button.pin=34", "has no pull resistor"),
        ("sonoff-powr316d", "button.relay=1", "the board has 1 of [[relay]]"),
        ("sonoff-powr316d", "meter.chip=cse7767", "did you mean cse7766?"),
        ("sonoff-powr316d", "meter.rx=", "meter.0.rx is missing"),
        ("sonoff-powr316d", "meter.name=a'b", "it is 1 to 32"),
        ("sonoff-powr316d", "relays.pin=1", "did you mean relay?"),
        ("sonoff-powr316d", "relay.5.pin=1", "it has 1 of [[relay]]"),
        ("sonoff-powr316d", "relay", "is not KEY=VALUE"),
        ("sonoff-powr316d", "sock=esp32", "did you mean soc?"),
        ("sonoff-powr316d", "format=2", "needs a newer wattlet"),
        ("athom-plug-v3", "meter.uart=2", "uart cannot be 2; choose 1"),
        ("shelly-plus-1pm", "soc=ESP32-C3", "two pulse counters, and an ESP32-C3 has none"),
        ("shelly-plus-1pm", "thermistor.pin=27", "while Wi-Fi is on; choose from 32-39"),
        ("shelly-plus-2pm-v019", "meter.input=a", "are the same input"),
        ("shelly-plus-2pm-v019", "meter.name=a", "each meter needs its own"),
        ("shelly-plus-2pm-v019", "relay.meter=", "its limit needs one"),
        ("sonoff-thr316d", "relay.max_w=100", "measures no power"),
        ("devkit-pzem004t", SECOND + "sdm120", "an address of its own"),
        ("devkit-pzem004t", SECOND + "bl0942", "only Modbus meters can"),
        ("devkit-pzem004t", SECOND + "sdm120 meter.1.address=2 meter.1.baud=2400", "same baud"),
        ("devkit-pzem004t", "max_w=100", "need a [[relay]]"),
        ("devkit-s0", "meter.input=gas", "rated_m3h is the rating"),
        ("devkit-c1219", "meter.password=" + "7" * 21, "cannot be that; it is up to 20 ASCII"),
        ("devkit-c1219", "meter.power_index=2", "import_index is missing"),
        ("devkit-p1", "meter.1.crc=x25", "same crc"),
        ("pi-p1", "meter.rx=D4", "meter.0.rx is not a setting on Linux"),
        ("pi-p1", "meter.uart=1", 'such as "/dev/ttyUSB0"'),
        ("athom-plug-v3", "live=1", "live cannot be 1; it is true or false"),
        ("athom-plug-v3", "sensor_fault=no", "it is one of open, report"),
        ("pi-s0", "meter.pin=17", 'such as "D17"'),
        ("sonof-powr316d", "", "did you mean sonoff-powr316d?"),
    ],
)
def test_a_mistake_is_told_with_what_would_work(board, changes, message):
    with pytest.raises(WattletError, match=re.escape(message)) as raised:
        boards.load(board, changes.split())
    assert board in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_new_board_is_only_a_file(tmp_path, wattlet, encoding):
    text = wattlet("boards", "shelly-plus-1pm").stdout.replace("Shelly", "Größe")
    text = text.replace("bl0937", "HJL-01").replace("[[relay]]", "[relay]")
    (tmp_path / "mine.toml").write_text(text, encoding, newline="\r\n")
    stock = boards.load("shelly-plus-1pm").table | {"name": "Größe Plus 1PM"}
    assert boards.load(str(tmp_path / "mine.toml")).table == stock


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 1\nname = Plug", "line 2"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 70_000, "at most 64 KiB"),
        ('format = 1\nname = "äöü"', "save it as UTF-8"),
        ("relay = 5", "is a table"),
        ("", "format is missing"),
        ('format = 1\nname = "x"\nsoc = "esp32"', "needs a [[meter]]"),
    ],
    ids=range(7),
)
def test_what_is_no_board_file(tmp_path, wattlet, text, cause):
    (tmp_path / "mine.toml").write_text(text, "cp1252")
    assert cause in wattlet("boards", tmp_path / "mine.toml", status=1).stderr


@pytest.mark.parametrize(
    ("board", "changes", "watts"),
    [
        ("athom-plug-v3", "", [15]),
        ("athom-plug-v3", "relay.stuck_w=0", [0]),
        ("athom-plug-v3", "relay.1.pin=7", [0, 0]),
        ("shelly-plus-2pm-v019", "", [15, 15]),
        ("sonoff-thr316d", "", [0, 0]),
        ("devkit-pzem004t", "relay.pin=4", [0]),
        ("devkit-pzem004t", "relay.pin=4 relay.stuck_w=50", [50]),
    ],
)
def test_a_relay_is_checked_for_sticking_where_it_has_a_chip_of_its_own(board, changes, watts):
    relays = boards.load(board, changes.split()).parts("relay")
    assert [relay["stuck_w"] for relay in relays] == watts
    assert all("meter" in relay for relay in relays if relay["stuck_w"])


@pytest.mark.parametrize(
    ("soc", "machine", "minor", "refusal"),
    [
        ("esp32", "Generic ESP32-UNICORE module with ESP32-UNICORE", 26, None),
        ("esp32c3", "Generic ESP32-UNICORE module with ESP32-UNICORE", 26, "it is an ESP32, but"),
        ("esp32c3", "Generic ESP32 module with ESP32-D2WD", 26, "it is an ESP32, but"),
        ("esp32c3", "ESP32C3 module with ESP32C3", 26, None),
        ("esp32", "Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3", 26, "an ESP32-S3,"),
        ("esp32c5", "ESP32C5 module with ESP32C5", 26, "1.26.1; flash 1.27 or later"),
        ("esp32c5", "ESP32C5 module with ESP32C5", 27, None),
    ],
)
def test_a_board_file_must_fit_the_chip(soc, machine, minor, refusal):
    found = socs.mismatch(soc, machine, [1, minor, 1])
    assert refusal in found if refusal else found is None


def test_a_meter_on_the_consoles_pin_leaves_time_to_deploy():
    assert boards.load("athom-plug-v3").for_device()["boot_wait_ms"] == 3000
    assert "boot_wait_ms" not in boards.load("shelly-1pm-mini-gen3").for_device()


def test_the_reference_names_every_board_chip_and_key():
    reference = (needs.ROOT / "docs" / "boards.md").read_text()
    models = [parts.BoardFile, *parts.PARTS.values(), *meters.CHIPS.values()]
    names = [*boards.names(), *DRIVERS, *(name for model in models for name in model.model_fields)]
    assert [name for name in names if not re.search(rf"`\[*{name}]*`", reference)] == []
    assert meters.CHIPS.keys() == DRIVERS.keys()
    assert get_args(parts.BoardFile.model_fields["soc"].annotation) == (*socs.SOCS, socs.LINUX)
    assert "has yet run on hardware" in reference


def test_the_guide_opens_with_mains_safety():
    guide = (needs.ROOT / "docs" / "hobbyists.md").read_text()
    assert re.findall(r"^## (.*)", guide, re.MULTILINE)[0] == "Mains safety"
