"""Finds an end whose three CTs are all reversed, which one record alone cannot tell from a reverse fault."""

import cmath
from dataclasses import replace

from hil.analysis import Defect
from hil.analysis.findings import RecordFinding
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import LocationInput, along
from hil.location.pairing.agreement import Unpaired
from hil.location.pairing.prefault import LOAD_ERROR_SHARE_OF_FAULT, fit_load
from hil.power import FaultType

Flags = tuple[bool, bool]
"""For the local and the remote end."""

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_LEAST_INFEED_SHARE = 0.05
"""An end's direction counts only if it carries this share of the other end's fault current."""
_CLEARLY_BETTER = 3
"""One polarity fits the load better than the other if its mismatch is this many times smaller."""
_THROUGH_FAULT_LOST_SHARE = 0.1
"""A fault passes through the line if less than this share of its current is lost."""
_UNBALANCED_I2_I1_RATIO = 0.1
_HEALTHY_LINE_MISMATCH_SHARE = 0.15

_SAME_LOAD_VOLTAGE_SHARE, _SAME_LOAD_CURRENT_SHARE = 0.08, 0.25
"""Two first states are one flow of load if, with the better polarity, they fit the line within these shares."""

_UNPROVEN = (
    "one end sees the fault behind it, yet no fault current passes through the line: either its CTs' polarity is "
    "reversed or the records are not of the same moment, and no pre-fault state tells which"
)
_NEITHER = (False, False)
_WHERE = {(True, False): "the local end", (False, True): "the remote end", (True, True): "both ends"}


def check_polarity(measured: FaultMeasurements, behind: Flags) -> FaultMeasurements:
    """Inverts the currents of an end whose CTs are all reversed, and notes that.

    `behind` says of each end whether it puts the fault behind itself. Only the load before the fault can prove a
    reversal. Raises `Unpaired` where the ends contradict each other and there is no such proof.
    """
    inputs = measured.inputs(FaultType.ABC)
    if measured.remote is None or not measured.remote.has_voltages:
        return measured
    if not inputs.has_prefault:
        if _contradict(inputs, behind):
            raise Unpaired(_UNPROVEN)
        return measured
    flips = _by_load(measured, inputs, behind)
    if flips == _NEITHER:
        return measured
    text = (
        f"the currents at {_WHERE[flips] if flips == behind else 'one end'} have reversed polarity; they were inverted"
    )
    return replace(
        measured,
        local=measured.local.scaled(1, -1 if flips[0] else 1),
        remote=measured.remote.scaled(1, -1 if flips[1] else 1),
        findings=(*measured.findings, RecordFinding(text, Defect.POLARITY)),
    )


def _by_load(measured: FaultMeasurements, inputs: LocationInput, behind: Flags) -> Flags:
    """Load that enters at both ends is proof. With no load, so is a fault behind one end that does not pass through."""
    assert inputs.s_before and inputs.remote_before
    near, far = inputs.s_change.i[1], inputs.r_change.i[1]
    local_behind = behind[0] and abs(near) > _LEAST_INFEED_SHARE * abs(far)
    remote_behind = behind[1] and abs(far) > _LEAST_INFEED_SHARE * abs(near)
    behind = local_behind, remote_behind
    floor_a = measured.unresolved_a + LOAD_ERROR_SHARE_OF_FAULT * (abs(near) + abs(far))
    straight = fit_load(inputs.s_before, inputs.remote_before, measured.line)
    if not any(behind) and straight.current_mismatch_a < floor_a:
        return _NEITHER
    local = fit_load(inputs.s_before.scaled(1, -1), inputs.remote_before, measured.line)
    remote = fit_load(inputs.s_before, inputs.remote_before.scaled(1, -1), measured.line)
    load_a = max(abs(inputs.s_before.i[1]), abs(inputs.remote_before.i[1]))
    most_a = _SAME_LOAD_CURRENT_SHARE * load_a + floor_a
    fits = (straight, local, remote)
    if not any(fit.voltage_mismatch < _SAME_LOAD_VOLTAGE_SHARE and fit.current_mismatch_a < most_a for fit in fits):
        return _NEITHER  # one record's first state may be the fault itself
    local_a, remote_a = local.current_mismatch_a + floor_a, remote.current_mismatch_a + floor_a
    straight_a, crossed_a = straight.current_mismatch_a + floor_a, min(local_a, remote_a)
    if straight_a > _CLEARLY_BETTER * crossed_a:
        return behind if sum(behind) == 1 else (local_a < remote_a, local_a >= remote_a)
    lost_a = abs(near + far * cmath.exp(1j * straight.turn_rad))
    passes = lost_a < _THROUGH_FAULT_LOST_SHARE * (abs(near) + abs(far))
    return behind if all(behind) or (crossed_a < _CLEARLY_BETTER * straight_a and not passes) else _NEITHER


def _contradict(inputs: LocationInput, behind: Flags) -> bool:
    """A fault that is really behind one end leaves the line healthy, so one end's `V / I` predicts the other's."""
    if not (any(behind) and inputs.given_line and inputs.remote):
        return False
    n = 2 if abs(inputs.s.i[2]) > _UNBALANCED_I2_I1_RATIO * abs(inputs.s.i[1]) else 1
    arriving = along(inputs.line, inputs.s, 1)
    one, other = arriving.v[n] * inputs.remote.i[n], arriving.i[n] * inputs.remote.v[n]
    spare = abs(inputs.line.series_ohm(1) * arriving.i[n] * inputs.remote.i[n])
    return abs(one + other) > _HEALTHY_LINE_MISMATCH_SHARE * (abs(one) + abs(other) + spare)
