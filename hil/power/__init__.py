"""Phasors, sequences, faults, lines and time-current curves."""

from hil.power.curves import CURVES, Curve, curve_named
from hil.power.fault import Fault, FaultClass, FaultType
from hil.power.line import Line
from hil.power.path import LinePath
from hil.power.phasors import Floats, Phasors, to_phases, to_sequences
from hil.power.steady import Source, Terminal, steady_state

__all__ = [
    "CURVES",
    "Curve",
    "Fault",
    "FaultClass",
    "FaultType",
    "Floats",
    "Line",
    "LinePath",
    "Phasors",
    "Source",
    "Terminal",
    "curve_named",
    "steady_state",
    "to_phases",
    "to_sequences",
]
