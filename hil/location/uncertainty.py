"""How far to trust a position, from the evidence in the records alone. All figures are per unit, at about 95 %."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import Declined, EndPhasors, LocationInput
from hil.location.methods.line_fit import fit_line
from hil.location.methods.one_ended import apparent_reach, likely_source
from hil.location.methods.table import answer
from hil.location.methods.two_ended import at_fault, crossing
from hil.power import FaultType, Line, Source

_FLOOR = 0.0008
_LEAST_TOLERANCE = 0.001
_LEAST_ONE_ENDED_TOLERANCE = 0.005
_LOSS_PER_HARMONIC = 3
"""What saturation or clipping takes from the fundamental, against what it gives to a harmonic."""
_NUDGE = 0.005
_LOST = 0.5
"""What counts as the shift where a method loses its answer."""
_SOURCE_ANGLE_RAD = math.radians(6)
_IGNORED_CAPACITANCE = 0.04
_LIGHT_KM_PER_S = 2.9e5

RESISTIVE = "sync-long-resistive"
ONE_ENDED = ("takagi-long-line", "simple-reactance")


@dataclass(frozen=True)
class UncertaintyBudget:
    noise: float
    """From the residuals of the phasor fits."""
    drift: float
    """Between the early and the late part of the window."""
    tolerance: float
    """From errors of instruments and line data, of the size that the records betray."""
    model: float
    """Two ends: what the equations leave unexplained. One end: the unknown remote source and capacitance."""

    @property
    def scatter(self) -> float:
        return math.hypot(self.noise, self.drift)

    @property
    def total(self) -> float:
        return math.hypot(_FLOOR, self.noise, self.drift, self.tolerance, self.model)


def budget(
    method: str, position: float, measured: FaultMeasurements, fault_type: FaultType, case: LocationInput
) -> UncertaintyBudget:
    def shift(other: LocationInput) -> float:
        try:
            return answer(method, other).position - position
        except Declined:
            return _LOST

    case = case._replace(position_only=True)
    early, late, *noisy = map(shift, measured.varied_cases(fault_type))
    noise = 2 * math.sqrt(sum(x * x for x in noisy) / len(noisy)) if noisy else 0.0
    one_ended = method in ONE_ENDED
    tolerance = _tolerance(
        shift, replace(measured, remote=None) if one_ended else measured, case, one_ended or method == RESISTIVE
    )
    if one_ended:
        model = math.hypot(*map(shift, _other_networks(case)), _unpolarised(case, method, position))
    else:
        model = _unexplained(measured, case, method, position)
    return UncertaintyBudget(noise, 0.6 * max(abs(early), abs(late), abs(early - late)), tolerance, model)


def fault_reactance_pu(case: LocationInput, position: float) -> float:
    """The fault's seeming reactance, as the length of line that would explain it. A real fault has none."""
    fault = at_fault(case, position)
    voltage, current = case.loop(fault.v), case.loop(fault.i)
    if not current:
        return 0.0
    seen = voltage * current.conjugate() / abs(current)
    return max(abs(seen.imag) - 0.1 * abs(seen.real), -seen.real, 0.0) / (
        abs(case.drop(case.s)) + abs(case.drop(case.r))
    )


def usual_fault_reactance_pu(measured: FaultMeasurements) -> float:
    """The most that `fault_reactance_pu` should be, for records of this quality."""
    return 0.03 + measured.line_data_error_pu + measured.mismatch + _LOSS_PER_HARMONIC * measured.distortion


def _tolerance(
    shift: Callable[[LocationInput], float], measured: FaultMeasurements, case: LocationInput, needs_z0: bool
) -> float:
    """The answer's response to each quantity that may be off, times the error that the records suggest for it."""
    line_data_error_pu, one_ended = measured.line_data_error_pu, measured.remote is None
    least = _LEAST_ONE_ENDED_TOLERANCE if one_ended else _LEAST_TOLERANCE
    instrument = max(least, line_data_error_pu / 3, 1.5 * measured.mismatch)
    ct = max(instrument, _LOSS_PER_HARMONIC * measured.distortion)
    gain, turn = 1 + _NUDGE, cmath.exp(1j * _NUDGE)
    (v0, v1, v2), currents = case.s
    trials = [
        (_scaled(case, gain, 1), instrument),
        (_scaled(case, 1, gain), ct),
        (_scaled(case, 1, turn), ct if ct > instrument else ct / 3),
        # One phase's VT that is off leaks the whole voltage into the other sequences.
        *(
            (case._replace(s=EndPhasors((v0, v1, v2 + way * _NUDGE * v1 / 20), currents)), line_data_error_pu)
            for way in (1, 1j)
            if line_data_error_pu
        ),
    ]
    if line := case.given_line:
        data = max(least, line_data_error_pu, measured.mismatch)
        trials.append((case._replace(given_line=replace(line, z1_ohm_per_km=line.z1_ohm_per_km * gain)), data))
        if case.fault_class == "LG" and needs_z0:
            trials.append((case._replace(given_line=replace(line, z0_ohm_per_km=line.z0_ohm_per_km * gain)), 4 * data))
    # Nor is a real line the same along its length.
    uneven = line_data_error_pu * (0.6 if one_ended else 0.35)
    return math.hypot(uneven, *(shift(trial) * error / _NUDGE for trial, error in trials))


def _scaled(case: LocationInput, voltage: complex, current: complex) -> LocationInput:
    before = case.s_before and case.s_before.turned(voltage, current)
    return case._replace(s=case.s.turned(voltage, current), s_before=before)


def _other_networks(case: LocationInput) -> list[LocationInput]:
    """What one end cannot see, changed within what is usual."""
    cases = []
    if case.line.c1_nf_per_km is None:
        cases.append(case._replace(given_line=_with_usual_capacitance(case.line)))
    if case.given_sources is None:
        try:
            local = likely_source(case)
        except Declined:
            return cases
        for factor in (cmath.exp(-1j * _SOURCE_ANGLE_RAD), 0.3):
            cases.append(case._replace(given_sources=(local, Source(0, local.z1_ohm * factor, local.z0_ohm))))
    return cases


def _with_usual_capacitance(line: Line) -> Line:
    """That of an overhead line, on which waves travel at nearly the speed of light."""
    c1 = 1e9 * math.tau * line.frequency_hz / (line.z1_ohm_per_km.imag * _LIGHT_KM_PER_S**2)
    return replace(line, c1_nf_per_km=c1, c0_nf_per_km=0.65 * c1)


def _unpolarised(case: LocationInput, method: str, position: float) -> float:
    """The plain reactance reads as distance whatever part of the fault's resistance infeed and load have turned."""
    return 0.5 * abs(apparent_reach(case) - position) if method == "simple-reactance" else 0.0


def _unexplained(measured: FaultMeasurements, case: LocationInput, method: str, position: float) -> float:
    """How far the complex positions of the independent sequences lie from the answer."""
    if method.startswith("free-"):
        return _unexplained_without_line(case, method)
    if case.timing == "none":
        return 0.0
    misses = []
    try:
        misses.append(abs(crossing(case.line, case.s, case.r, 1 if case.fault_class == "LLL" else 2) - position))
        if case.s_before and case.remote_before:
            misses.append(abs(crossing(case.line, case.s_change, case.r_change, 1) - position))
    except Declined:
        return _LOST
    reactance_pu = fault_reactance_pu(case, position)
    return math.hypot(1.5 * max(misses), reactance_pu * (4 if reactance_pu > usual_fault_reactance_pu(measured) else 1))


def _unexplained_without_line(case: LocationInput, method: str) -> float:
    if method == "free-long-line":
        return 3 * fit_line(case).position_error
    if method in ("free-sequence", "free-phase-pair"):
        return _IGNORED_CAPACITANCE
    # The others also take the fault as bolted, which it is not if the ends see much resistance.
    seen = [case.loop(end.v) / (case.loop(end.i) or 1e-9) for end in (case.s, case.r)]
    resistive = max(abs(z.real) - 0.2 * z.imag for z in seen) / (sum(abs(z.imag) for z in seen) or 1e-9)
    return 2 * _IGNORED_CAPACITANCE + 5 * max(resistive, 0.0)
