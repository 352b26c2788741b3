"""A plug with a main loop and a meter of its own: pulses on GPIO5, of 1.659 J each.

`boot.py` has joined the network, and `config.py` names the device and its broker.
"""

import time

import config
import esp32
import machine

from wattlet import Agent, CountMeter
from wattlet.ports.esp32 import Clock
from wattlet.ports.files import Directory
from wattlet.ports.umqtt_link import Link

# Not machine.Counter: its interrupt can crash the board while the flash is being written.
pulses = esp32.PCNT(0, pin=machine.Pin(5, machine.Pin.IN), rising=esp32.PCNT.INCREMENT, max=32_000)
pulses.start()
relay = machine.Pin(26, machine.Pin.OUT, value=1)

# 3,600,000 pulses make 1,659 Wh. The time comes from the hub.
meter = CountMeter(pulses.value, rated=3680, counts=3_600_000, units=1659, wrap=32_000)
link = Link(config.BROKER, config.PORT, config.DEVICE, config.PASSWORD)
agent = Agent(config.DEVICE, [meter], Clock(), Directory("energy"), link)

while True:
    agent.poll()
    if (agent.demand() or 0) > 3_000_000:  # milliwatts; a safety cut-off belongs in a timer
        relay.value(0)
    time.sleep_ms(200)
