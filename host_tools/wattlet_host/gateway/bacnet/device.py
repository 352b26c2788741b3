"""The BACnet device and its objects.

An object is made when it is first asked for, since a large site has thousands. It takes its value
from the table when it is read, and all the time while someone subscribes to it.
"""

import math
from typing import Any, cast

from bacpypes3.apdu import ReadPropertyMultipleRequest, SubscribeCOVRequest, WhoHasRequest
from bacpypes3.app import Application
from bacpypes3.basetypes import ObjectTypesSupported
from bacpypes3.errors import ExecutionError
from bacpypes3.local.cov import COVDetection
from bacpypes3.local.device import ArrayOfObjectIdentifier, DeviceObject
from bacpypes3.local.object import Object
from bacpypes3.object import AnalogInputObject, LargeAnalogValueObject, MultiStateInputObject
from bacpypes3.primitivedata import ObjectIdentifier, Unsigned

from wattlet import __version__

from ..addresses import POINTS, Point, bacnet_object, bacnet_point
from ..table import QUALITIES, Row, Table

MAX_SUBSCRIPTIONS = 1_000
_MAX_LISTS = 3
_ANY_DEVICE = 4_194_303
# By a node's unit: that of its registers, and that of its rates.
_UNITS = {
    "Wh": ("watt-hours", "watts"),
    "m3": ("cubic-meters", "cubic-meters-per-hour"),
    "ft3": ("cubic-feet", "cubic-feet-per-hour"),
    "L": ("liters", "liters-per-hour"),
    "usGal": ("us-gallons", "us-gallons-per-hour"),
}


class _AnyChange(COVDetection):
    """A notice at every change. bacpypes3's own criteria miss NaN, and send old flags."""

    properties_tracked: Any = ("presentValue",)
    properties_reported: Any = ("presentValue", "statusFlags")

    @property
    def statusFlags(self) -> Any:
        return self.obj.statusFlags


class _Rate(Object, AnalogInputObject):
    _cov_criteria = _AnyChange


class _Register(Object, LargeAnalogValueObject):  # an Analog Input would round it to 7 digits
    _cov_criteria = _AnyChange


class _Quality(Object, MultiStateInputObject):
    _cov_criteria = _AnyChange


class _DeviceObject(DeviceObject):
    async def read_property(  # type: ignore[override]
        self, attr: int | str, index: int | None = None
    ) -> Any:
        name = self._property_identifier_class(attr).attr
        if name == "protocolObjectTypesSupported":
            return ObjectTypesSupported(["device", *(point.bacnet_type for point in POINTS)])
        if name != "objectList":
            return await super().read_property(attr, index)
        listed = cast(Device, self._app).listed
        if index is None:
            return ArrayOfObjectIdentifier(listed)
        if index > len(listed):
            raise ExecutionError("property", "invalidArrayIndex")
        return listed[index - 1] if index else Unsigned(len(listed))


class Device(Application):
    listed: list[ObjectIdentifier]
    _table: Table
    _nodes: tuple[tuple[int, str], ...] = ()  # those that are listed
    _own: _DeviceObject

    @classmethod
    def of(cls, table: Table, instance: int) -> "Device":
        own = _DeviceObject(
            objectIdentifier=("device", instance),
            objectName=f"wattlet {instance}",
            vendorName="wattlet",
            modelName="wattlet hub",
            firmwareRevision=__version__,
            applicationSoftwareVersion=__version__,
            maxApduLengthAccepted=1_476,
        )
        device = cast(Device, cls.from_object_list([own]))
        device._table, device._own = table, own
        device.follow_table()
        return device

    def follow_table(self) -> None:
        if (nodes := self._table.nodes) != self._nodes:
            objects = (bacnet_object(number, point) for number, _ in nodes for point in POINTS)
            self.listed = [self._own.objectIdentifier, *map(ObjectIdentifier, objects)]
            self._own.databaseRevision = hash(tuple(number for number, _ in nodes)) % 2**32
        if nodes is not self._nodes:  # the table has been refreshed
            for identifier in list(self._cov_detections):
                self.get_object_id(identifier)
        self._nodes = nodes

    def get_object_id(self, objid: ObjectIdentifier) -> Object | None:
        kind, instance = str(objid[0]), objid[1]
        if kind == "device":
            return self._own if instance in (_ANY_DEVICE, self._own.objectIdentifier[1]) else None
        if not (found := bacnet_point(kind, instance)):
            return None
        number, point = found
        row, made = self._table.row(number), self.objectIdentifier.get(objid)
        if row and not made:
            self.add_object(made := _make(row, point))  # type: ignore[no-untyped-call]
        if made:
            _update(made, row, point)  # subscribers learn that a node has gone
        return made if row else None

    async def do_ReadPropertyMultipleRequest(self, apdu: ReadPropertyMultipleRequest) -> None:
        """The list of objects is long, so one request must not ask for it many times."""
        lists = sum(
            str(each.propertyIdentifier) in ("all", "required")
            or (str(each.propertyIdentifier) == "object-list" and each.propertyArrayIndex is None)
            for asked in cast(Any, apdu.listOfReadAccessSpecs)
            if str(asked.objectIdentifier[0]) == "device"
            for each in asked.listOfPropertyReferences
        )
        if lists > _MAX_LISTS:
            raise ExecutionError("resources", "other")
        await super().do_ReadPropertyMultipleRequest(apdu)

    async def do_WhoHasRequest(self, apdu: WhoHasRequest) -> None:
        """bacpypes3 finds only the objects that have been made."""
        if apdu.object.objectIdentifier is not None:
            self.get_object_id(apdu.object.objectIdentifier)
        node_id, _, name = str(apdu.object.objectName).rpartition(":")
        for number in (number for number, each in self._nodes if each == node_id):
            for point in (point for point in POINTS if point.name == name):
                self.get_object_id(ObjectIdentifier(bacnet_object(number, point)))
        await super().do_WhoHasRequest(apdu)

    async def do_SubscribeCOVRequest(self, apdu: SubscribeCOVRequest) -> None:
        held = [each for d in self._cov_detections.values() for each in d.cov_subscriptions]
        asked = apdu.pduSource, apdu.subscriberProcessIdentifier, apdu.monitoredObjectIdentifier
        if len(held) >= MAX_SUBSCRIPTIONS and not any(
            (each.client_addr, each.proc_id, each.obj_id) == asked for each in held
        ):
            raise ExecutionError("resources", "noSpaceToAddListElement")
        if apdu.issueConfirmedNotifications is not None and apdu.lifetime is None:
            apdu.lifetime = Unsigned(0)  # both mean for ever, but bacpypes3 fails on None
        await super().do_SubscribeCOVRequest(apdu)  # type: ignore[no-untyped-call]

    async def do_WritePropertyRequest(self, apdu: object) -> None:
        raise ExecutionError("property", "writeAccessDenied")

    async def do_IAmRequest(self, apdu: object) -> None:
        """It keeps no list of other devices."""

    def __getattribute__(self, name: str) -> Any:
        """bacpypes3 offers a service if it finds the method, and refuses it otherwise."""
        if name in ("do_WritePropertyMultipleRequest", "do_ReadRangeRequest"):
            raise AttributeError(name)
        return super().__getattribute__(name)


def _make(row: Row, point: Point) -> Object:
    common = {
        "objectIdentifier": bacnet_object(row.number, point),
        "objectName": f"{row.id}:{point.name}",
        "eventState": "normal",
        "outOfService": False,
    }
    if point.kind == "quality":
        return _Quality(numberOfStates=len(QUALITIES), stateText=list(QUALITIES), **common)
    return (_Rate if point.kind == "rate" else _Register)(covIncrement=0.0, **common)


def _update(made: Any, row: Row | None, point: Point) -> None:
    """Unknown is NaN, with the fault flag."""
    if row:
        made.description = f"{row.label}: {point.name.replace('_', ' ')}"
    if point.kind == "quality":
        made.presentValue = row.quality_code if row else 1
        return
    value = None
    if row:
        value = _value(row, point)
        made.units = _UNITS.get(row.unit, ("no-units", "no-units"))[point.kind == "rate"]
    if value is None and made.presentValue is not None and math.isnan(made.presentValue):
        return
    made.reliability = "communication-failure" if value is None else "no-fault-detected"
    made.presentValue = math.nan if value is None else float(value)


def _value(row: Row, point: Point) -> float | None:
    if point.kind == "rate":
        return {"demand": row.demand, "next_hour": row.next_hour, "peak": row.peak}[point.name]
    thousandths = row.imported if point.name == "import" else row.exported
    return None if thousandths is None else thousandths / 1000
