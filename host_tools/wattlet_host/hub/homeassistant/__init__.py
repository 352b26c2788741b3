"""Home Assistant: entities over MQTT (bridge.py), and hourly history (statistics.py).

docs/home-assistant.md is the guide. With several hubs, the holder of a lease does each.
"""
