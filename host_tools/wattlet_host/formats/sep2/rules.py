"""The structure of IEEE 2030.5's mirror resources, in its 2018 edition."""

import re

from ..common.notes import Notes
from ..espi.rules import INTEGERS
from ..xml import grammar
from ..xml.parsing import Element, child, folded, line, local, text_of
from .writer import DEFINED, NAMESPACE

_BYTE, _COUNT = "xs:unsignedByte", "xs:unsignedInt"
_IDENTITY = "@href=xs:anyURI? mRID=Hex128 description=String32? version=xs:unsignedShort?"
_LIST = f"@href=xs:anyURI? @all={_COUNT} @results={_COUNT}"
_TYPES = {
    "MirrorUsagePointList": f"{_LIST} @pollRate={_COUNT}? MirrorUsagePoint*",
    "MirrorUsagePoint": f"{_IDENTITY} roleFlags=Hex16 serviceCategoryKind={_BYTE} status={_BYTE} "
    f"deviceLFDI=Hex160 MirrorMeterReading* postRate={_COUNT}?",
    "MirrorMeterReadingList": f"{_LIST} MirrorMeterReading*",
    "MirrorMeterReading": f"{_IDENTITY} lastUpdateTime=xs:long? MirrorReadingSet* "
    "nextUpdateTime=xs:long? Reading? ReadingType?",
    "MirrorReadingSet": f"{_IDENTITY} timePeriod=Interval Reading*",
    "Reading": f"@href=xs:anyURI? @subscribable={_BYTE}? consumptionBlock={_BYTE}? "
    f"qualityFlags=Hex16? timePeriod=Interval? touTier={_BYTE}? value=Int48? localID=Hex16?",
    "ReadingType": f"@href=xs:anyURI? accumulationBehaviour={_BYTE}? calorificValue=xs:anyType? "
    f"commodity={_BYTE}? conversionFactor=xs:anyType? dataQualifier={_BYTE}? "
    f"flowDirection={_BYTE}? intervalLength={_COUNT}? kind={_BYTE}? maxNumberOfIntervals={_BYTE}? "
    f"numberOfConsumptionBlocks={_BYTE}? numberOfTouTiers={_BYTE}? phase={_BYTE}? "
    f"powerOfTenMultiplier=xs:byte? subIntervalLength={_COUNT}? supplyLimit=xs:unsignedLong? "
    f"tieredConsumptionBlocks=xs:boolean? uom={_BYTE}?",
    "Interval": f"duration={_COUNT} start=xs:long",
}


def schema() -> str:
    simple = {
        f"Hex{n}": grammar.restricted("xs:hexBinary", maxLength=n // 8) for n in (16, 128, 160)
    }
    simple["String32"] = grammar.restricted("xs:string", maxLength=32)
    roots = {name: name for name in _TYPES if name != "Interval"}
    return grammar.schema(NAMESPACE, roots, _TYPES, INTEGERS | simple)


def check(root: Element, notes: Notes) -> None:
    """Check the rules that a schema cannot express."""
    if folded(root.tag).endswith("list") and root.get("results", "").strip() != str(len(root)):
        notes.fault("results is not the number of items in the list", line(root))
    typed = set()
    for element in root.iter():
        if folded(element.tag) == "mirrormeterreading":
            if child(element, "readingtype") is not None:
                typed.add(text_of(element, "mrid"))
            elif "usagepoint" in folded(root.tag) and text_of(element, "mrid") not in typed:
                notes.fault("a new MirrorMeterReading has no ReadingType", line(element))
        elif folded(element.tag) == "readingtype":
            for item in element:
                name, text = local(item.tag), (item.text or "").strip()
                is_checked = (
                    name in DEFINED and name != "uom" and re.fullmatch("-?[0-9]{1,10}", text)
                )
                if is_checked and int(text) not in DEFINED[name]:
                    notes.warn(f"the 2018 edition reserves {name} {text}", line(item))
