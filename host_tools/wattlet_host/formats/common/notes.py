"""How readers speak of their input: one sentence naming the file, the place and the cause."""

import re
import warnings
from collections.abc import Callable
from datetime import tzinfo

from ...errors import WattletError

Warn = Callable[[str], None]

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class FormatError(WattletError):
    """A file cannot be read, or a model cannot be written."""


class UnknownFormatError(FormatError):
    """A file is in none of the formats."""


class FormatWarning(UserWarning):
    """Something in a file is doubtful, or something in a model does not fit a format."""


def python_warning(message: str) -> None:
    warnings.warn(message, FormatWarning, stacklevel=2)


def printable(text: str) -> str:
    """`text` with nothing that a terminal would act on."""
    return _UNPRINTABLE.sub("\ufffd", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Notes:
    """One input's name and zone, and its warnings. A warning that recurs is given once."""

    def __init__(self, name: str, zone: tzinfo | None = None) -> None:
        self.name = name
        self.zone = zone
        self.faults: set[str] = set()
        self.has_table_options = True  # whether --time-format and --decimal apply to this input
        self._warnings: dict[str, tuple[str, int]] = {}

    def error(self, cause: object, place: str | int | None = None) -> FormatError:
        """`place` is a line number or a phrase."""
        return FormatError(self._sentence(str(cause), place))

    def warn(self, cause: str, place: str | int | None = None, count: int = 1) -> None:
        if cause not in self._warnings and len(self._warnings) >= 200:
            is_fault, cause, place = cause in self.faults, "there is more than is shown", None
            self.faults.update([cause] * is_fault)
        first, seen = self._warnings.get(cause) or (self._sentence(cause, place), 0)
        self._warnings[cause] = first, seen + count

    def advice(self, with_option: str, without: str) -> str:
        """The first if the user can give options for tables, or else the second."""
        return with_option if self.has_table_options else without

    def unread(self, columns: list[str]) -> None:
        """Names the columns of a table that no series has anything of."""
        if names := [repr(name.strip()[:60]) for name in columns if name.strip()]:
            noun, verb = ("columns", "are") if len(names) > 1 else ("column", "is")
            self.warn(f"the {noun} {', '.join(names)} {verb} not read")

    def fault(self, cause: str, place: str | int | None = None) -> None:
        """A warning of something that breaks the standard's rules."""
        self.faults.add(cause)
        self.warn(cause, place)

    def warnings(self, *, faults: bool | None = None) -> list[str]:
        return [
            sentence if count == 1 else f"{sentence} ({count:,} times)"
            for cause, (sentence, count) in self._warnings.items()
            if faults in (None, cause in self.faults)
        ]

    def _sentence(self, cause: str, place: str | int | None) -> str:
        where = f", line {place}" if isinstance(place, int) else f", {place}" if place else ""
        return printable(f"{self.name}{where}: {cause}")
