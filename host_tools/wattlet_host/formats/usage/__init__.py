"""A model as interval energy, whatever its file had: registers, mean power or amounts."""

from .energy import as_usage as as_usage
from .grid import grid_flows as grid_flows
from .grid import mark_tariffs as mark_tariffs
