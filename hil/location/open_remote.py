"""Allows for a record of one end that begins only when the other end has opened.

A relay may not notice a resistive three-phase fault until the other end, which fed most of it, has tripped. What its
record shows as load is then the fault already, and being balanced, nothing betrays it.
"""

from dataclasses import replace

from hil.location.result import Location
from hil.power import FaultType

_LEAST_RESISTANCE_SHARE = 0.5
"""A fault of less resistance than this share of the line's impedance is seen at once. The figure is a choice."""


def allow_for_open_remote(location: Location) -> Location:
    """Widens an answer from one end to take in the place that a fault fed from that end alone would have."""
    line, end = location.line, location.local
    if not (location.fault_type == FaultType.ABC and line and end and end.fault and end.prefault):
        return location
    alone = next(each.position for each in location.estimates if each.method == "simple-reactance")
    if location.position is None or location.uncertainty is None or alone is None or not 0 < alone < 1:
        return location
    fault_ohm = end.fault.voltage[0] / end.fault.current[0] - alone * line.series_ohm(1)
    gap_pu = abs(alone - location.position)
    if gap_pu < location.uncertainty or fault_ohm.real < _LEAST_RESISTANCE_SHARE * abs(line.series_ohm(1)):
        return location
    text = f"if this record begins only when the other end had opened, the fault is near {alone:.2f}"
    return replace(location.widened(gap_pu + location.uncertainty), warnings=(*location.warnings, text))
