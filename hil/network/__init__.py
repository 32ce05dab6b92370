"""Networks: buses and branches, case readers, load flow and short circuit."""

from hil.network.faults import FaultSolver
from hil.network.flow import load_flow
from hil.network.model import Branch, Bus, End, Limits, Network, State
from hil.network.reading import read_network
from hil.network.solution import Solution

__all__ = [
    "Branch",
    "Bus",
    "End",
    "FaultSolver",
    "Limits",
    "Network",
    "Solution",
    "State",
    "load_flow",
    "read_network",
]
