"""The host's side of the devices' messages."""
