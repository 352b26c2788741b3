"""ESPI's rules: the structure of its usage resources, and those of Download My Data."""

import re
from collections import Counter, defaultdict

from ...model import DateTimeInterval, ReadingType, SummaryMeasurement, UsagePoint, UsageSummary
from ...model.fields import fields_of
from ..common.notes import Notes
from ..common.times import parse_stamp
from ..xml import grammar
from ..xml.integers import INT48
from ..xml.parsing import Element, child, children, folded, line, local, namespace, text_of
from . import resources
from .resources import ATOM, ELEMENTS, NAMESPACE

INTEGERS = {"Int48": grammar.restricted("xs:long", minInclusive=-INT48, maxInclusive=INT48)}
_SIMPLE = INTEGERS | {
    "Hex16": grammar.restricted("xs:hexBinary", maxLength=2),
    "Hex32": grammar.restricted("xs:hexBinary", maxLength=4),
    "String256": grammar.restricted("xs:string", maxLength=256),
}
_TYPES = (
    (resources.UINT8, "xs:unsignedByte"),
    (resources.UINT16, "xs:unsignedShort"),
    (resources.UINT32, "xs:unsignedInt"),
    (resources.INT16, "xs:short"),
    (resources.POWER, "xs:short"),
    (resources.RULE, "Hex32"),
    (resources.OFFSET, "xs:long"),
    (resources.TIME, "xs:long"),
    (resources.TEXT, "String256"),
)
_SPECIAL = {
    "roleFlags": "Hex16",
    "isVirtual": "xs:boolean",
    "measurementProtocol": "xs:unsignedByte",
}
# Elements that the model has no place for, after the element that they follow. Any content passes.
_UNREAD = {
    (UsagePoint, "status"): "serviceDeliveryPoint amiBillingReady checkBilling connectionState "
    "estimatedLoad grounded isSdp",
    (UsagePoint, "isVirtual"): "minimalUsageExpected nominalServiceVoltage outageRegion phaseCode "
    "ratedCurrent ratedPower readCycle readRoute serviceDeliveryRemark servicePriority pnodeRefs "
    "aggregateNodeRefs",
    (ReadingType, "cpp"): "interharmonic",
    (ReadingType, "measuringPeriod"): "argument",
    (SummaryMeasurement, "value"): "readingTypeRef",
    (UsageSummary, "readCycle"): "tariffRiderRefs billingChargeSource",
}
_RESOURCES = (
    "UsagePoint MeterReading ReadingType IntervalBlock LocalTimeParameters UsageSummary "
    "ElectricPowerQualitySummary"
)
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")
_UUID = re.compile(r"urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


def schema() -> str:
    types = {
        "MeterReading": "",
        "IntervalBlock": "interval=DateTimeInterval? IntervalReading*",
        "IntervalReading": "cost=Int48? ReadingQuality* timePeriod=DateTimeInterval? value=Int48? "
        "consumptionTier=xs:short? tou=xs:short? cpp=xs:short?",
        "ReadingQuality": "quality=xs:unsignedShort",
        DateTimeInterval.__name__: "duration=xs:unsignedInt start=xs:long",
    }
    for cls, elements in ELEMENTS.items():
        lists = {field.attribute for field in fields_of(cls) if field.many}
        terms = []
        for name, attribute, kind, required in elements:
            simple = next((xsd for codec, xsd in _TYPES if codec is kind), "Int48")
            xsd = kind.__name__ if isinstance(kind, type) else _SPECIAL.get(name, simple)
            terms.append(f"{name}={xsd}{'*' if attribute in lists else '' if required else '?'}")
            terms += [f"{other}=xs:anyType?" for other in _UNREAD.get((cls, name), "").split()]
        types[cls.__name__] = " ".join(terms)
    roots = {name: name for name in _RESOURCES.split()}
    types = {
        name: f"extension=xs:anyType* {'batchItemInfo=xs:anyType? ' * (name in roots)}{rule}"
        for name, rule in types.items()
    }
    roots |= {"ElectricPowerUsageSummary": "UsageSummary", "IntervalReading": "IntervalReading"}
    return grammar.schema(NAMESPACE, roots, types, _SIMPLE)


def resources_in(root: Element) -> list[Element]:
    names = {*_RESOURCES.lower().split(), "electricpowerusagesummary"}
    return [element for element in root.iter() if folded(element.tag) in names]


class _Entry:
    def __init__(self, element: Element) -> None:
        self.element = element
        self.links: dict[str, list[str]] = defaultdict(list)
        for link in children(element, "link"):
            self.links[link.get("rel", "")].append(link.get("href", ""))
        self.resources = resources_in(element)
        self.kind = local(self.resources[0].tag) if self.resources else ""


def check(root: Element, notes: Notes) -> None:
    """The Download My Data rules. `root` still has the first reading of each block."""

    def fault(cause: str, element: Element) -> None:
        notes.fault(f"Download My Data: {cause}", line(element))

    if (namespace(root), local(root.tag)) != (ATOM, "feed"):
        fault("the root is not an Atom feed", root)
        return
    for name in ("id", "title", "updated"):
        if child(root, name) is None:
            fault(f"the feed has no {name}", root)
    for element in root.iter(f"{{{ATOM}}}published", f"{{{ATOM}}}updated"):
        if not _DATE_TIME.fullmatch((element.text or "").strip()):
            fault(f"{local(element.tag)} is not a date and time", element)
    entries = [entry for e in root.iter(f"{{{ATOM}}}entry") if (entry := _Entry(e)).kind]
    selves: Counter[str] = Counter()
    ids: Counter[str] = Counter()
    linked: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
    for entry in entries:
        for cause in _entry_faults(entry, selves, ids):
            fault(cause, entry.element)
        by_self = entry.kind in ("ReadingType", "LocalTimeParameters")
        for href in entry.links["self" if by_self else "up"]:
            linked[entry.kind, href].append(entry)

    def related(entry: _Entry, kind: str) -> list[_Entry]:
        return [each for href in entry.links["related"] for each in linked.get((kind, href), ())]

    if not any(entry.kind == "UsagePoint" for entry in entries):
        fault("the feed has no UsagePoint", root)
    adopted = set()
    for entry in entries:
        if entry.kind == "UsagePoint":
            adopted.update(related(entry, "MeterReading"))
            if not text_of(child(entry.resources[0], "servicecategory"), "kind"):
                fault("a UsagePoint has no ServiceCategory", entry.element)
            if not related(entry, "LocalTimeParameters"):
                fault("a UsagePoint links to no LocalTimeParameters", entry.element)
        elif entry.kind == "MeterReading":
            adopted.update(blocks := related(entry, "IntervalBlock"))
            if not blocks:
                fault("a MeterReading links to no IntervalBlock", entry.element)
            if len(types := related(entry, "ReadingType")) != 1:
                fault("a MeterReading does not link to exactly one ReadingType", entry.element)
            for name in _missing_from_type(types[0].resources[0]) if types else ():
                fault(f"a ReadingType has no {name}", types[0].element)
        elif entry.kind == "IntervalBlock":
            for block in entry.resources:
                if not _starts_with_its_first_reading(block):
                    fault("a block's interval does not start with its first reading", block)
    for entry in entries:
        if entry.kind in ("MeterReading", "IntervalBlock") and entry not in adopted:
            fault(f"no parent's related link equals this {entry.kind}'s up link", entry.element)


def _entry_faults(entry: _Entry, selves: Counter[str], ids: Counter[str]) -> list[str]:
    lacking = [
        n for n in ("id", "title", "published", "updated") if child(entry.element, n) is None
    ]
    lacking += [f"{rel} link" for rel in ("self", "up") if not entry.links[rel]]
    faults = [f"an entry has no {name}" for name in lacking]
    if entry_id := text_of(entry.element, "id"):
        ids[entry_id] += 1
        faults += ["an id is not in the form urn:uuid:"] * (not _UUID.fullmatch(entry_id))
        faults += ["two entries share an id"] * (ids[entry_id] > 1)
    selves.update(entry.links["self"])
    return faults + ["two entries share a self link"] * any(
        selves[h] > 1 for h in entry.links["self"]
    )


def _missing_from_type(kind: Element) -> list[str]:
    names = ["intervalLength", "kind", "powerOfTenMultiplier", "uom"]
    if text_of(kind, "uom") == "72" and text_of(kind, "accumulationbehaviour") in (None, "4"):
        names += ["accumulationBehaviour", "commodity", "flowDirection", "phase"]
    return [name for name in names if not text_of(kind, name.lower())]


def _starts_with_its_first_reading(block: Element) -> bool:
    start = text_of(child(block, "interval"), "start")
    first = text_of(child(child(block, "intervalreading"), "timeperiod"), "start")
    try:
        return start is not None and (first is None or parse_stamp(first) == parse_stamp(start))
    except ValueError:
        return False
