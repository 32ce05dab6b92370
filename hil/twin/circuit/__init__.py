"""The power system: what the CTs and PTs of each relay are given during a shot."""

from hil.twin.circuit.line import LinePlant
from hil.twin.circuit.plant import Plant, Transient
from hil.twin.circuit.signal import Piece, sample

__all__ = ["LinePlant", "Piece", "Plant", "Transient", "sample"]
