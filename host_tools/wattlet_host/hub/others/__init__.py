"""Other makers' devices. For each, the hub runs the agent that a wattlet device runs itself.

    broker -> families/ --+
                          +-> reports -> channel (screening, meters) -> proxy (the agent) -> store
    modbus ---------------+

`service` gathers the messages, and `fleet` decides which hub counts which device.
"""
