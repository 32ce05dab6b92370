"""Networks: buses and branches, case readers, load flow and short circuit."""

from hil.network.files.reading import read_network
from hil.network.flow import load_flow
from hil.network.model import Branch, Bus, End, Network, NetworkState, OperatingLimits
from hil.network.short_circuit.solver import FaultSolver
from hil.network.solution import Solution

# The names under which these were first released.
Limits = OperatingLimits
State = NetworkState

__all__ = [
    "Branch",
    "Bus",
    "End",
    "FaultSolver",
    "Limits",
    "Network",
    "NetworkState",
    "OperatingLimits",
    "Solution",
    "State",
    "load_flow",
    "read_network",
]
