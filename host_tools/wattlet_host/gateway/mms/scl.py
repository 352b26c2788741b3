"""The SCL file that describes the MMS server. The server takes its own types from it."""

from collections.abc import Iterable, Iterator

from lxml import etree
from lxml.builder import ElementMaker

from wattlet import __version__

from ...facility import Facility
from ...facility.config.tree import ELECTRICITY
from ..addresses import mms_domain
from ..table import SITE, numbered

_NAMESPACE = "http://www.iec.ch/61850/2003/SCL"
_E = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})
_IED = "wattlet"

# A logical node's class: the type of each of its data objects.
_NODES = {
    "LLN0": {"Mod": "Mode", "Beh": "Behaviour", "Health": "Health", "NamPlt": "NamePlate"},
    "LPHD": {"PhyNam": "DevicePlate", "PhyHealth": "Health", "Proxy": "Flag"},
    "MMXU": {"Beh": "Behaviour", "TotW": "Power"},
    "MMTR": {"Beh": "Behaviour", "TotWh": "Energy", "SupWh": "Energy", "DmdWh": "Energy"},
}
# A data object's type: its common data class, then each attribute as "FC name type [trigger]".
_STATUS = ("ST q Quality qchg", "ST t Timestamp")
_OBJECTS = {
    "Mode": ("ENC", "ST stVal BehaviourKind dchg", *_STATUS, "CF ctlModel CtlModelKind dchg"),
    "Behaviour": ("ENS", "ST stVal BehaviourKind dchg", *_STATUS),
    "Health": ("ENS", "ST stVal HealthKind dchg", *_STATUS),
    "Flag": ("SPS", "ST stVal BOOLEAN dchg", *_STATUS),
    "NamePlate": (
        "LPL",
        *(f"DC {name} VisString255" for name in ("vendor", "swRev", "d", "configRev")),
        "EX ldNs VisString255",
    ),
    "DevicePlate": ("DPL", "DC vendor VisString255", "DC serNum VisString255"),
    "Power": ("MV", "MX mag Analogue dchg", "MX q Quality qchg", "MX t Timestamp", "CF units Unit"),
    "Energy": ("BCR", "ST actVal INT64 dchg", *_STATUS, "CF units Unit", "CF pulsQty FLOAT32"),
}
_STRUCTURES = {
    "Analogue": {"f": "FLOAT32"},
    "Unit": {"SIUnit": "SIUnitKind", "multiplier": "MultiplierKind"},
}
_ENUMS = {
    "BehaviourKind": {1: "on", 2: "on-blocked", 3: "test", 4: "test/blocked", 5: "off"},
    "HealthKind": {1: "Ok", 2: "Warning", 3: "Alarm"},
    "CtlModelKind": {0: "status-only"},
    "SIUnitKind": {38: "W", 72: "Wh"},
    "MultiplierKind": {0: ""},
}
_ANNEX = "Also served: DI and EMeter, of the C12.19/UCA annex. SCL cannot declare their names."


def devices(facility: Facility, everything: bool) -> Iterator[tuple[str, str]]:
    """The domain and label of each logical device that a hub would serve."""
    for number, node in numbered(facility).items():
        if number == SITE or (everything and node.quantity == ELECTRICITY):
            yield mms_domain(number, node.id), node.label


def write(logical_devices: Iterable[tuple[str, str]], host: str, port: int) -> bytes:
    address = {"IP": host, "OSI-TSEL": "0001", "OSI-SSEL": "0001", "OSI-PSEL": "00000001"}
    if port != 102:
        address["MMS-Port"] = str(port)
    parts = (_E.P(text, type=kind) for kind, text in address.items())
    connected = _E.ConnectedAP(_E.Address(*parts), iedName=_IED, apName="AP1")
    services = ("DynAssociation", "GetDirectory", "GetDataObjectDefinition", "ReadWrite")
    server = _E.Server(_E.Authentication(none="true"), *(_device(*d) for d in logical_devices))
    root = _E.SCL(
        _E.Header(id=_IED, toolID=f"wattlet {__version__}"),
        _E.Communication(_E.SubNetwork(connected, name="Station", type="8-MMS")),
        _E.IED(
            _E.Services(*map(_E, services), _E.ConfLdName(), nameLength="64"),
            _E.AccessPoint(server, name="AP1"),
            name=_IED,
            manufacturer="wattlet",
        ),
        _E.DataTypeTemplates(*_types()),
        version="2007",
        revision="B",
    )
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _device(domain: str, label: str) -> etree._Element:
    return _E.LDevice(
        _E.Private(_ANNEX, type="wattlet-annex"),
        _E.LN0(lnClass="LLN0", inst="", lnType="LLN0"),
        *(_E.LN(lnClass=name, inst="1", lnType=name) for name in _NODES if name != "LLN0"),
        inst=domain,
        ldName=domain,
        desc="".join(c if c.isprintable() else " " for c in label),
    )


def _types() -> Iterator[etree._Element]:
    for name, objects in _NODES.items():
        members = (_E.DO(name=each, type=kind) for each, kind in objects.items())
        yield _E.LNodeType(*members, id=name, lnClass=name)
    for name, (cdc, *attributes) in _OBJECTS.items():
        members = (
            _E.DA(_typed(each, kind), dict.fromkeys(triggers, "true"), fc=fc)
            for fc, each, kind, *triggers in map(str.split, attributes)
        )
        yield _E.DOType(*members, id=name, cdc=cdc)
    for name, fields in _STRUCTURES.items():
        yield _E.DAType(*(_E.BDA(_typed(*field)) for field in fields.items()), id=name)
    for name, values in _ENUMS.items():
        yield _E.EnumType(*(_E.EnumVal(text, ord=str(n)) for n, text in values.items()), id=name)


def _typed(name: str, kind: str) -> dict[str, str]:
    if kind in _STRUCTURES or kind in _ENUMS:
        return {"name": name, "bType": "Enum" if kind in _ENUMS else "Struct", "type": kind}
    return {"name": name, "bType": kind}
