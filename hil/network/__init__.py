"""Networks: buses and branches, case readers, load flow and short circuit."""

from hil.network.faults import FaultSolver
from hil.network.flow import load_flow
from hil.network.model import Branch, Bus, End, Limits, Network, State
from hil.network.reading import NETWORK_KEYS, network_from, read_network
from hil.network.solution import Solution

__all__ = [
    "NETWORK_KEYS",
    "Branch",
    "Bus",
    "End",
    "FaultSolver",
    "Limits",
    "Network",
    "Solution",
    "State",
    "load_flow",
    "network_from",
    "read_network",
]
