"""Read-only servers for building systems: SunSpec, BACnet/IP and MMS. See docs/gateways.md.

`table.Table` works out every node's points, on a job of the hub. The servers only read its latest
rows, so no request ever reaches the database. `addresses` says where each point is.
"""

__all__: list[str] = []  # internal: the command line and the addresses are what is public
