"""The MMS server. open61850 talks to each client, and asks `_Model` for names and values."""

import socket
from contextlib import AbstractContextManager
from typing import cast

from open61850.data import IECData
from open61850.mms.pdu import ObjectName
from open61850.mms.reference import Name, to_object_name
from open61850.server import IedModel, MmsServer, Node, ServerConnection
from open61850.server.model import (
    ACCESS_OBJECT_ACCESS_DENIED,
    ACCESS_OBJECT_NON_EXISTENT,
    ACCESS_TEMPORARILY_UNAVAILABLE,
)
from open61850.server.protocol import ConfirmedRequest, accept_cotp

from wattlet import __version__

from .. import connections
from ..addresses import mms_domain
from ..table import SITE, Row, Table
from . import objects

_NAMES = sorted(objects.TYPES)


def serving(table: Table, host: str, port: int, everything: bool) -> AbstractContextManager[int]:
    """Serve the site or, with `everything`, each node that measures electricity."""
    model = _Model(table, everything)
    # It is never started, as its own socket has no limits.
    server = MmsServer(
        model,
        vendor="wattlet",
        model_name="wattlet hub",
        revision=__version__,
        max_pdu_size=connections.MAX_REQUEST // 2,
    )

    def talk(connection: connections.Connection) -> None:
        transport = accept_cotp(cast(socket.socket, connection))
        _Association(server, transport, ()).serve()

    return connections.serving("MMS", host, port, talk)


class _Association(ServerConnection):
    def _service(self, request: ConfirmedRequest) -> bytes:
        cast(_Model, self.server.model).follow_table()
        return super()._service(request)


class _Model(IedModel):
    """It holds no values: each read is answered from the table."""

    def __init__(self, table: Table, everything: bool) -> None:
        super().__init__()
        self._table, self._everything = table, everything
        self._nodes: object = None
        self._numbers: dict[str, int] = {}

    def follow_table(self) -> None:
        with self.lock:
            if (nodes := self._table.nodes) is self._nodes:
                return
            rows = (self._table.row(n) for n, _ in nodes if self._everything or n == SITE)
            self._numbers = {mms_domain(r.number, r.id): r.number for r in rows if r and r.electric}
            if self._numbers.keys() != self.logical_devices.keys():
                self.logical_devices = {domain: {} for domain in self._numbers}
                self.data_sets = {
                    ObjectName(objects.BILL_SET, domain): [
                        ObjectName(member, domain) for member in objects.BILL_MEMBERS
                    ]
                    for domain in self._numbers
                }
            self._nodes = nodes

    def names(self, domain: str) -> list[str]:
        return _NAMES

    def node(self, name: Name) -> Node | None:
        name = to_object_name(name)
        return Node(name.item, objects.TYPES[name.item]) if self._row(name) else None

    def read(self, name: Name) -> IECData | int:
        name = to_object_name(name)
        if not (row := self._row(name)):
            return ACCESS_OBJECT_NON_EXISTENT
        values = objects.values(row)
        if name.item in values and values[name.item] is None:
            return ACCESS_TEMPORARILY_UNAVAILABLE
        return objects.data(name.item, values)

    def write(self, name: ObjectName, value: IECData) -> int:
        return ACCESS_OBJECT_ACCESS_DENIED

    def _row(self, name: ObjectName) -> Row | None:
        number = self._numbers.get(name.domain or "")
        return self._table.row(number) if number and name.item in objects.TYPES else None
