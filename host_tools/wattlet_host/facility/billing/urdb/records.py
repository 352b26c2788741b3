"""Finds a rate in a JSON file, and reads its fields.

The API answers `{"items": [rate, ...]}`. People also save one rate alone, or within another
program's input. The bulk download has a rate on each line, and spells its fields another way.
"""

import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from ....tomlfile import FileError
from ..tariff import PRICE_PLACES

_MAX_DEPTH = 6
_NO_LIMIT = 10**9  # programs write 1e38 or the like for a tier with no end
# The bulk download's names in lower case, where they are not the API's.
_SPELLINGS = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "coincidentsched": "coincidentrateschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
_SIGNS = {  # of a rate
    *("energyratestructure", "demandratestructure", "flatdemandstructure"),
    *("fixedchargefirstmeter", "fixedmonthlycharge", "eiaid"),
}


class Record:
    """One rate. `unread` has the fields that nothing has asked for yet."""

    def __init__(self, fields: dict[str, Any], file: str) -> None:
        self._fields = {
            _spelled(key): value for key, value in fields.items() if value not in (None, "", [])
        }
        self._file = file
        self.unread = dict(self._fields)
        self.warnings: list[str] = []

    def error(self, field: str, cause: str) -> FileError:
        return FileError(f"{self._file}: {field} {cause}")

    def warn(self, field: str, text: str) -> None:
        self.warnings.append(f"{field} {text}")

    def get(self, field: str) -> Any:
        self.unread.pop(field, None)
        return self._fields.get(field)

    def text(self, field: str) -> str:
        value = self.get(field)
        return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(value or "")).split())

    def number(self, field: str) -> Decimal:
        return self.as_number(field, self.get(field))

    def as_number(self, field: str, value: object) -> Decimal:
        """0 if it is absent. More decimals than a price may have are a float's noise."""
        if isinstance(value, str) and value.lower() in ("true", "false"):
            value = value.lower() == "true"
        try:
            number = Decimal(value or 0)  # type: ignore[arg-type]
            if number.is_nan():
                raise InvalidOperation
        except (InvalidOperation, TypeError, ValueError):
            raise self.error(field, f"has {str(value)[:40]!r}, which is not a number") from None
        if number.copy_abs() >= _NO_LIMIT:
            return Decimal("Infinity")
        return Decimal(f"{round(number, PRICE_PLACES).normalize():f}")

    def monthly(self, field: str) -> list[Decimal]:
        """A number for each month. One alone stands for all twelve."""
        value = self.get(field)
        if isinstance(value, list) and len(value) != 12:
            raise self.error(field, "must have a value for each of the 12 months")
        return [
            self.as_number(field, v) for v in (value if isinstance(value, list) else [value] * 12)
        ]


def _spelled(key: str) -> str:
    return _SPELLINGS.get(key.lower(), key.lower())


def read_record(text: str, file: str, wanted: str | None = None) -> Record:
    """`wanted` is the label, or a part of the name, of one rate among several."""
    documents = _documents(text, file)
    found = [Record(fields, file) for fields in _rates(documents, 0)]
    if not found:
        answer = documents[0] if documents and isinstance(documents[0], dict) else {}
        said = f"; the server said {str(answer['error'])[:200]}" if "error" in answer else ""
        raise FileError(f"{file}: this JSON holds no URDB rate{said}")
    chosen = found
    if wanted:
        word = wanted.lower()
        chosen = [r for r in found if word in (r.text("label").lower(), r.text("name").lower())]
        chosen = chosen or [r for r in found if word in r.text("name").lower()]
    if len(chosen) != 1:
        some = "; ".join(
            f"{r.text('label')} ({r.text('name')[:60]})" for r in (chosen or found)[:10]
        )
        fit = f", of which {len(chosen):,} fit {wanted!r}" if wanted else ""
        raise FileError(
            f"{file}: it holds {len(found):,} rates{fit}; "
            f"choose one with --rate LABEL, such as {some}"
        )
    return chosen[0]


def _documents(text: str, file: str) -> list[Any]:
    decoder = json.JSONDecoder(parse_float=Decimal, object_hook=_plain, strict=False)
    found, at, start = [], 0, re.compile(r"\S")
    try:
        while more := start.search(text, at):
            document, at = decoder.raw_decode(text, more.start())
            # An answer that was saved as text is JSON within JSON.
            found.append(decoder.decode(document) if isinstance(document, str) else document)
    except RecursionError:
        raise FileError(f"{file}: it is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        raise FileError(f"{file}: this is not JSON: {error}") from None
    return found


def _plain(fields: dict[str, Any]) -> Any:
    """The bulk download wraps values, as in {"$oid": "..."} and {"energyRateTiers": [...]}."""
    if len(fields) == 1:
        [(key, value)] = fields.items()
        if key.startswith("$") or key.lower().endswith("tiers"):
            return value
    return fields


def _rates(value: object, depth: int) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and not _SIGNS.isdisjoint(map(_spelled, value)):
        yield value
    elif isinstance(value, dict | list) and depth < _MAX_DEPTH:
        for each in value.values() if isinstance(value, dict) else value:
            yield from _rates(each, depth + 1)
