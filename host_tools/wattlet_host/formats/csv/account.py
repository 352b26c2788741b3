"""What the lines above a header say of the rows below it."""

import re
from dataclasses import dataclass, field, replace

from ..common.units import Unit, folded, unit_in, unit_named
from .words import commodity_in, flow_in, meanings, words_of

_METER = re.compile(
    r"(meter|service point|usage point|premise|sdp)( serial)?( (number|nbr|no|id))?"
    r"|esi ?id|mp[ar]n|nmi"
)


def is_meter(name: str) -> bool:
    return bool(_METER.fullmatch(folded(name)))


def is_account(name: str) -> bool:
    pattern = r"(service |contract )?(account|agreement)( (number|no|id))?"
    return "a" in name.lower() and bool(re.fullmatch(pattern, folded(name)))


@dataclass(frozen=True)
class Account:
    meter: str | None = None
    account: str | None = None
    address: str | None = None
    unit: Unit | None = None
    zone: str | None = None
    flow: str | None = None
    commodity: str | None = None
    dates: list[str] = field(default_factory=list, compare=False)

    def with_lines(self, lines: list[list[str]]) -> "Account":
        """Each is a name and a value, or a title, or a row of names above a row of values."""
        account = self
        for above, cells in zip([[], *lines], lines, strict=False):
            filled = [cell.strip() for cell in cells if cell.strip()]
            self.dates.extend(re.findall(r"\b\d\d?[/-]\d\d?[/-]\d{4}\b", " ".join(filled)))
            account = account._with(*(filled if len(filled) > 1 else filled[0].split(":", 1)))
            if len(filled) > 2 and len(above) == len(cells) and all(map(str.strip, above[:3])):
                for name, value in zip(above, cells, strict=True):
                    account = account._with_quantity(name, value)
        return account

    def _with(self, label: str, *rest: str) -> "Account":
        name, value = folded(label), ", ".join(" ".join(part.split()) for part in rest)
        if value and is_meter(name):
            return replace(self, meter=value)
        if value and is_account(name):
            return replace(self, account=value)
        if value and ("address" in name or "location" in name) and "mail" not in name:
            return replace(self, address=value)
        if name in ("timezone", "time zone"):
            return replace(self, zone=value)
        account = self._with_quantity(label, value) if value else self._with_title(label)
        # Elsewhere a short spelling, such as the W of an address, is no unit.
        named = re.search(r"(?i)\b(kwh|kilowatt.?hours|therms|ccf)\b", f"{label} {value}")
        return replace(account, unit=unit_in(named[0])) if named and not account.unit else account

    def _with_quantity(self, name: str, value: str) -> "Account":
        said = meanings(name)
        if "unit" in said and (unit := unit_in(value)):
            return replace(self, unit=unit)
        if said & {"label", "about"} and "tariff" not in said:
            flow = flow_in(value) if len(value) < 40 else None
            return replace(
                self,
                flow=flow or self.flow,
                commodity=commodity_in(value) or self.commodity,
                unit=self.unit or unit_named(value),
            )
        return self

    def _with_title(self, title: str) -> "Account":
        # In a title, "export" is as a rule the making of the file, and "solar" a tariff.
        words = [w for w in words_of(title[:300]) if not w.startswith(("export", "solar", "gener"))]
        flow = flow_in(" ".join(words)) if len(words) <= 5 else None
        return replace(self, flow=flow) if flow in ("import", "export") else self
