"""BACnet/IP, with bacpypes3: one device, with an object for each point."""

from .server import serving as serving
