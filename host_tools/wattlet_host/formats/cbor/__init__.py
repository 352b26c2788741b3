"""`.cbor` files, and captures of a device's own messages."""
