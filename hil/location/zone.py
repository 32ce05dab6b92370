"""Whether there is a fault on the line at all, and of what type."""

import cmath
import math
from dataclasses import dataclass

from hil.analysis.classify import is_forward, mirrored, type_from_change, type_from_state
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import Declined, LocationInput, along
from hil.location.methods.one_ended import apparent_reach
from hil.power import FaultType
from hil.power.phasors import Sequences

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_MAX_I2_I1_DIFFERENCE = 0.6
"""One fault gives the same I2/I1 at both ends. A fault on the next phase turns it by 120 degrees, or by 1.7."""
_MOST_I2_ANGLE_RAD = math.radians(30)
"""The two ends' I2 of one fault differ in angle only as much as the impedances on its two sides do."""
_LEAST_INFEED_SHARE = 0.05
"""An end's I2/I1 counts only if it feeds this share of what the other end does."""
_LOST_SHARE = 0.15
"""The fault is on the line if the line loses this share of the two ends' currents, added by size."""
_UNBALANCED_I2_I1_RATIO = 0.05
_TIMES_NOISE = 3
_LEADING_SINE = 0.7
"""A lost current that leads the voltage by more than about 45 degrees is charging current."""
_LEAST_DROP_SHARE = 0.01
"""A lost current is no fault if it would drop less than this share of the voltage along the line."""
_TIMES_CHARGING_CURRENT = 1.5
_SATURATED_HARMONIC_SHARE = 0.02
_HEALTHY_LINE_VOLTAGE_SHARE = 0.1
"""On a healthy line, one end predicts the other's voltage within this share of the line's drop."""
_LEAST_SATURATED_CURRENT_SHARE = 0.2
"""A saturated CT is taken to keep this share of the current at least."""
_UNCHANGED_SHARE = 0.05
_REACH_RANGE_PU, _REACH_SLOPE = (0.02, 1.1), 0.7
"""An impedance lies along the line if it is within this range, and within 35 degrees (this tangent) of its angle."""

_BEHIND = "the fault is behind the local end, not on this line"


@dataclass(frozen=True)
class ZoneDecision:
    """Holds the fault's type, and whether the fault is on the line."""

    fault_type: FaultType | None
    elsewhere: str | None = None
    """Why no position on the line can be given."""


def find_zone(measured: FaultMeasurements, seen: FaultType | None) -> ZoneDecision:
    """Decides whether the fault is on the line, and of what type. `seen` is the type that either end shows alone.

    Two ends decide by the current that the line loses. One end decides by the loop's impedance and the direction.
    """
    inputs = measured.inputs(FaultType.ABC)
    before = (inputs.s_before.v, inputs.s_before.i) if inputs.s_before else None
    forward = is_forward(inputs.s.v, inputs.s.i, before)
    try:
        lost, through = _lost_current(inputs)
    except Declined:
        # A series capacitor behind the relay turns the current as a reverse fault would, but not the impedance.
        if (seen or not _is_unchanged(inputs)) and _reaches_into_line(measured.inputs(seen or FaultType.ABC)):
            return ZoneDecision(seen or FaultType.ABC)
        if seen is None:
            return ZoneDecision(None, "the record shows no fault")
        return ZoneDecision(seen, None if forward else f"{_BEHIND} (or the CTs' polarity is reversed)")
    if seen is None and not (_is_fault_current(inputs, lost[1]) and abs(lost[1]) > _TIMES_NOISE * measured.noise_a):
        return ZoneDecision(None, "the records show no fault")
    fed = _is_fed(inputs, lost, through)
    if not fed or (measured.distortion > _SATURATED_HARMONIC_SHARE and _leaves_an_end(inputs)):
        where = "the fault is beyond the remote end, not on this line" if forward else _BEHIND
        if fed and not inputs.given_line:
            where = f"the currents are distorted; either {where}, or a series capacitor turns them: give line data"
        return ZoneDecision(seen, where if seen else "the records show no fault")
    fault_type = type_from_change(lost) if inputs.given_line or inputs.s_before else type_from_state(inputs.s.v, lost)
    return ZoneDecision(mirrored(fault_type) if measured.acb else fault_type)


def differ_in_type(measured: FaultMeasurements) -> bool:
    """Says whether two ends that both feed a fault see different phases in it."""
    inputs = measured.inputs(FaultType.ABC)
    try:
        near, far = inputs.s_change.i, inputs.r_change.i
    except Declined:
        return False
    if min(abs(near[1]), abs(far[1])) <= _LEAST_INFEED_SHARE * max(abs(near[1]), abs(far[1])):
        return False
    if abs(near[2] / near[1] - far[2] / far[1]) <= _MAX_I2_I1_DIFFERENCE:
        return False
    # Load that changes with the fault adds to I1 at one end and takes from it at the other, but leaves I2 alone.
    i2_in_phase = abs(cmath.phase(near[2] * far[2].conjugate())) < _MOST_I2_ANGLE_RAD
    is_load_change = i2_in_phase and type_from_change(near) == type_from_change(far) and not measured.distortion
    return not is_load_change


def _lost_current(inputs: LocationInput) -> tuple[Sequences, list[float]]:
    """In each sequence, what enters the line and does not leave it; and the two ends' currents added by size."""
    near, far = inputs.s, inputs.r
    if inputs.s_before and inputs.remote_before:
        near, far = inputs.s_change, inputs.r_change
    if inputs.given_line:
        near, far = along(inputs.line, near, 0.5), along(inputs.line, far, 0.5)
    zero, positive, negative = (a + b for a, b in zip(near.i, far.i, strict=True))
    return (zero, positive, negative), [abs(a) + abs(b) for a, b in zip(near.i, far.i, strict=True)]


def _is_fed(inputs: LocationInput, lost: Sequences, through: list[float]) -> bool:
    """Load passes through whatever the fault does, so without a pre-fault state any unbalance decides alone."""
    if not (inputs.s_before and inputs.remote_before) and through[2] > _UNBALANCED_I2_I1_RATIO * through[1]:
        return abs(lost[2]) > _LOST_SHARE * through[2]
    return abs(lost[1]) > _LOST_SHARE * through[1]


def _is_fault_current(inputs: LocationInput, lost: complex) -> bool:
    """Whether a balanced current that the line loses is more than charging current and the CTs' errors."""
    leads = (lost * inputs.s.v[1].conjugate()).imag > _LEADING_SINE * abs(lost * inputs.s.v[1])
    if inputs.given_line and abs(lost * inputs.line.series_ohm(1)) < _LEAST_DROP_SHARE * abs(inputs.s.v[1]):
        return False
    # An open line, or one with reactors, lacks the charging current that its data promises.
    if inputs.given_line and abs(lost) < _TIMES_CHARGING_CURRENT * abs(inputs.line.shunt_siemens(1) * inputs.s.v[1]):
        return False
    return not leads and abs(lost) > _LOST_SHARE * (abs(inputs.s.i[1]) + abs(inputs.r.i[1]))


def _leaves_an_end(inputs: LocationInput) -> bool:
    """A saturated CT makes a through fault seem to lose current, but its direction at that end still shows."""
    if not (inputs.s_before and inputs.remote_before):
        return False
    saturated, sound = sorted((inputs.s_change, inputs.r_change), key=lambda end: abs(end.i[1]))
    if inputs.given_line:
        unexplained = along(inputs.line, sound, 1).v[1] - saturated.v[1]
        if abs(unexplained) > _HEALTHY_LINE_VOLTAGE_SHARE * abs(inputs.line.series_ohm(1) * sound.i[1]):
            return False
    ends = (inputs.s, inputs.s_before), (inputs.r, inputs.remote_before)
    forward = all(is_forward(now.v, now.i, (was.v, was.i)) for now, was in ends)
    return abs(saturated.i[1]) > _LEAST_SATURATED_CURRENT_SHARE * abs(sound.i[1]) and not forward


def _is_unchanged(inputs: LocationInput) -> bool:
    """Whether the current is still the load that it was. On a resistive feeder, load too lies along the line."""
    return inputs.s_before is not None and abs(inputs.s_change.i[1]) < _UNCHANGED_SHARE * abs(inputs.s.i[1])


def _reaches_into_line(inputs: LocationInput) -> bool:
    """Whether the loop's impedance lies along the line's own, as that of no reverse fault does."""
    try:
        reach = apparent_reach(inputs)
    except Declined:
        return False
    return _REACH_RANGE_PU[0] < reach.real < _REACH_RANGE_PU[1] and abs(reach.imag) < _REACH_SLOPE * reach.real
