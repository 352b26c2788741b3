"""The makers whose devices report over MQTT: one file for each."""

from .esphome import Esphome
from .family import Family
from .shelly import Shelly
from .tasmota import Tasmota
from .zigbee2mqtt import Zigbee2mqtt

FAMILIES: dict[str, type[Family]] = {
    "tasmota": Tasmota,
    "shelly": Shelly,
    "esphome": Esphome,
    "zigbee2mqtt": Zigbee2mqtt,
}
