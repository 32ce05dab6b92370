"""Directional overcurrent coordination: pairs and break points, the checker, the optimisers, and setting groups."""

from hil.coordination.adaptive import optimize
from hil.coordination.checker import check
from hil.coordination.conflicts import InfeasibleError
from hil.coordination.elements import Scheme
from hil.coordination.findings import Check, Violation
from hil.coordination.optimizer import Optimum, Search
from hil.coordination.reading import read_study
from hil.coordination.review import StateReview, review_state
from hil.coordination.sel_output import sel_settings
from hil.coordination.stored import read_scheme, write_scheme
from hil.coordination.study import Study
from hil.coordination.swarm import Swarm
from hil.coordination.topology import Topology, analyze_topology

__all__ = [
    "Check",
    "InfeasibleError",
    "Optimum",
    "Scheme",
    "Search",
    "StateReview",
    "Study",
    "Swarm",
    "Topology",
    "Violation",
    "analyze_topology",
    "check",
    "optimize",
    "read_scheme",
    "read_study",
    "review_state",
    "sel_settings",
    "write_scheme",
]
