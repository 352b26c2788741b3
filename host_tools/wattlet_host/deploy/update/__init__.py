"""Updating devices over MQTT. docs/updates.md has the design; `fleet.update` is the way in."""

FOLDER = "updates"  # in the hub's directory: the signing keys, and each device's broker and login
