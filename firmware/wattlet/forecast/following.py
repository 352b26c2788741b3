"""Reading the projection that another device, or a hub, has published."""

from .. import cbor, wire


def read_projection(payload: bytes) -> "tuple[int, int, list[float]]":
    """A projection message as `Projector.projection` gives it. ValueError if it holds none."""
    message = cbor.decode(payload) if len(payload) <= wire.MAX_DOWNLINK else None
    if type(message) is list and len(message) > 6 and all(type(n) is int for n in message[:6]):
        kind, _, _, start, slot, exponent, column = message[:7]
        if kind == wire.PROJECTION and start >= 0 and 0 < slot <= 1440 and abs(exponent) <= 12:
            scale = 10.0**exponent * 60 / slot
            watts = [energy * scale for energy in wire.unpack_column(column, 400)]
            if watts:
                return start * 60, slot * 60, watts
    raise ValueError("not a projection")
