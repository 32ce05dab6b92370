"""The simulated bench. It speaks the real wire protocols."""

from hil.twin.rig import Rig
from hil.twin.serve import reachable

__all__ = ["Rig", "reachable"]
