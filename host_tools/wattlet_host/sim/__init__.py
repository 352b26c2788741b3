"""Virtual devices, on virtual time: the real firmware and the real hub, with injected faults."""

from .loads import Load
from .simulation import Simulation

__all__ = ["Load", "Simulation"]
