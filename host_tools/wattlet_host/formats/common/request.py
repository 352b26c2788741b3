"""What a caller asks of the readers, beyond the files themselves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..csv.layout import Layout
    from ..csv.trace import Trace


@dataclass
class Request:
    layout: "Layout | None" = None
    needs_energy: bool = False  # a known layout's usual unit then stands in for an unstated one
    explain: Callable[[str], None] | None = None  # is given each table's layout, as TOML
    traces: "list[Trace] | None" = None  # if a list, it takes traces in place of the model
    names: set[str] = field(default_factory=set)  # of the tables' columns and series, as read
