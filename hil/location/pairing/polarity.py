"""Finds an end whose three CTs are all reversed, which one record alone cannot tell from a reverse fault."""

import cmath
from dataclasses import replace

from hil.analysis import Defect
from hil.analysis.findings import RecordFinding
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import LocationInput, along
from hil.location.pairing.prefault import fit_load
from hil.power import FaultType

Flags = tuple[bool, bool]
"""For the local and the remote end."""

_NEITHER = (False, False)
_WHERE = {(True, False): "the local end", (False, True): "the remote end", (True, True): "both ends"}


def check_polarity(measured: FaultMeasurements, behind: Flags) -> FaultMeasurements:
    """Inverts the currents of such an end. `behind` is whether each end by itself puts the fault behind it."""
    case = measured.case(FaultType.ABC)
    if measured.remote is None or not measured.remote.has_voltages:
        return measured
    flips = _by_load(measured, case, behind) if case.has_prefault else _by_fault_alone(case, behind)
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


def _by_load(measured: FaultMeasurements, case: LocationInput, behind: Flags) -> Flags:
    """Load that enters at both ends is proof. With no load, so is a fault behind one end that does not pass through."""
    assert case.s_before and case.remote_before
    near, far = case.s_change.i[1], case.r_change.i[1]
    behind = behind[0] and abs(near) > 0.05 * abs(far), behind[1] and abs(far) > 0.05 * abs(near)
    floor_a = measured.unresolved_a + 0.002 * (abs(near) + abs(far))
    straight = fit_load(case.s_before, case.remote_before, measured.line)
    if not any(behind) and straight.current_mismatch_a < floor_a:
        return _NEITHER
    local_a = fit_load(case.s_before.turned(1, -1), case.remote_before, measured.line).current_mismatch_a + floor_a
    remote_a = fit_load(case.s_before, case.remote_before.turned(1, -1), measured.line).current_mismatch_a + floor_a
    straight_a, crossed_a = straight.current_mismatch_a + floor_a, min(local_a, remote_a)
    if straight_a > 3 * crossed_a:
        return behind if sum(behind) == 1 else (local_a < remote_a, local_a >= remote_a)
    passes = abs(near + far * cmath.exp(1j * straight.turn_rad)) < 0.1 * (abs(near) + abs(far))
    return behind if all(behind) or (crossed_a < 3 * straight_a and not passes) else _NEITHER


def _by_fault_alone(case: LocationInput, behind: Flags) -> Flags:
    """A fault that is really behind one end leaves the line healthy, so one end's `V / I` predicts the other's."""
    if not (any(behind) and case.given_line and case.remote):
        return _NEITHER
    n = 2 if abs(case.s.i[2]) > 0.1 * abs(case.s.i[1]) else 1
    arriving = along(case.line, case.s, 1)
    one, other = arriving.v[n] * case.remote.i[n], arriving.i[n] * case.remote.v[n]
    spare = abs(case.line.series_ohm(1) * arriving.i[n] * case.remote.i[n])
    return behind if abs(one + other) > 0.15 * (abs(one) + abs(other) + spare) else _NEITHER
