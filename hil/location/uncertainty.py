"""How far to trust a position, from the evidence in the records alone. All figures are per unit, at about 95 %."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from hil.location.case import Case, Declined, Side
from hil.location.evidence import Evidence, Reading
from hil.location.line_fit import fit_line
from hil.location.methods import estimate
from hil.location.one_ended import likely_source
from hil.location.two_ended import at_fault, crossing
from hil.power import FaultType, Line, Source

_FLOOR = 0.0008
_LEAST_TOLERANCE = 0.001
_LEAST_ONE_ENDED_TOLERANCE = 0.004
_MOST_TOLERANCE_FROM_UNBALANCE = 0.08
_TOLERANCE_PER_UNBALANCE = 15
_NUDGE = 0.005
_LOST = 0.5
"""What counts as the shift where a method loses its answer."""
_SOURCE_ANGLE_RAD = math.radians(4)
_LIGHT_KM_PER_S = 2.9e5

ONE_ENDED = ("takagi-long-line", "simple-reactance")


@dataclass(frozen=True)
class Budget:
    noise: float
    """From the residuals of the phasor fits."""
    drift: float
    """Between the early and the late part of the window."""
    tolerance: float
    """From errors of instruments and line data, of the size that the records betray."""
    model: float
    """Two ends: what the equations leave unexplained. One end: the unknown remote source and capacitance."""

    @property
    def total(self) -> float:
        return math.hypot(_FLOOR, self.noise, self.drift, self.tolerance, self.model)


def budget(method: str, position: float, evidence: Evidence, fault_type: FaultType, case: Case) -> Budget:
    def shift(other: Case) -> float:
        moved = estimate(method, other).position
        return _LOST if moved is None else moved - position

    early, late, *noisy = map(shift, evidence.varied_cases(fault_type))
    noise = 2 * math.sqrt(sum(x * x for x in noisy) / len(noisy)) if noisy else 0.0
    one_ended = method in ONE_ENDED
    tolerance = _tolerance(evidence, case, one_ended)
    sensitivity = math.hypot(*map(shift, _nudged(case, one_ended))) / _NUDGE
    if one_ended:
        model = math.hypot(*map(shift, _other_networks(case)), _unpolarised(case, method, position))
    else:
        model = _unexplained(case, method, position)
    return Budget(noise, 0.6 * max(abs(early), abs(late), abs(early - late)), tolerance * sensitivity, model)


def reactive_residue(case: Case, position: float) -> float:
    """The reactance that the fault seems to have, as the length of line that would explain it. A real fault has none."""
    fault = at_fault(case, position)
    voltage, current = case.loop(fault.v), case.loop(fault.i)
    if not current:
        return 0.0
    z1, z0 = case.line.series_ohm(1), case.line.series_ohm(0)
    loop_ohm = (2 * z1 + z0) / 3 if case.fault_class == "LG" else z1
    seen = voltage / current
    return max(abs(seen.imag) - 0.1 * abs(seen.real), -seen.real, 0.0) / abs(loop_ohm)


def _tolerance(evidence: Evidence, case: Case, one_ended: bool) -> float:
    """The relative error to expect of instruments and line data.

    A balanced system seen through exact instruments has no pre-fault unbalance, no mismatch between its ends and no
    harmonics. Where these show, the line is no ideal transposed one either, and its data are off by several times more.
    """
    ends = [(evidence.local, case.s_before)] + ([] if one_ended else [(evidence.remote, case.remote_before)])
    signs = [_LEAST_ONE_ENDED_TOLERANCE if one_ended else _LEAST_TOLERANCE, evidence.mismatch]
    for reading, before in ends:
        if reading:
            unbalance = _unbalance(reading, before) if before else 0.002
            signs += [min(_TOLERANCE_PER_UNBALANCE * unbalance, _MOST_TOLERANCE_FROM_UNBALANCE), _distortion(reading)]
    return max(signs)


def _unbalance(reading: Reading, before: Side) -> float:
    """Of the pre-fault voltages, beyond their noise."""
    assert reading.before
    noise = float(np.abs(reading.before.errors[3:, 2:]).max(initial=0.0))
    return max(math.hypot(abs(before.v[0]), abs(before.v[2])) - noise, 0.0) / (abs(before.v[1]) or 1.0)


def _distortion(reading: Reading) -> float:
    """Saturation or clipping takes about three times as much from the fundamental as it gives to a harmonic."""
    harmonics, others = (np.abs(part).max(initial=0.0) for part in np.hsplit(reading.during.errors[:3], [2]))
    share = float(harmonics / (np.abs(reading.during.phasors[:3]).max() or 1.0))
    return 3 * share if share > 0.01 or harmonics > 2 * others else 0.0


def _nudged(case: Case, one_ended: bool) -> list[Case]:
    """The case with each of the quantities that may be off changed a little."""

    def local(voltage: complex, current: complex) -> Case:
        return replace(
            case, s=case.s.turned(voltage, current), s_before=case.s_before and case.s_before.turned(voltage, current)
        )

    gain, turn = 1 + _NUDGE, cmath.exp(0.3j * _NUDGE)
    cases = [local(gain, 1), local(1, gain), local(1, turn)]
    if line := case.given_line:
        cases.append(
            replace(case, given_line=replace(line, z0_ohm_per_km=line.z0_ohm_per_km * gain**3))
            if one_ended
            else local(turn, turn)
        )
    # One phase's VT that is off leaks the whole voltage into the other sequences.
    v0, v1, v2 = case.s.v
    leak = 0.05 * _NUDGE * v1
    return [*cases, *(replace(case, s=Side((v0, v1, v2 + way * leak), case.s.i)) for way in (1, 1j))]


def _other_networks(case: Case) -> list[Case]:
    """What one end cannot see, changed within what is usual."""
    cases = []
    if case.line.c1_nf_per_km is None:
        cases.append(replace(case, given_line=_with_usual_capacitance(case.line)))
    if case.given_sources is None:
        try:
            local = likely_source(case)
        except Declined:
            return cases
        for factor in (cmath.exp(-1j * _SOURCE_ANGLE_RAD), 0.3):
            cases.append(replace(case, given_sources=(local, Source(0, local.z1_ohm * factor, local.z0_ohm))))
    return cases


def _with_usual_capacitance(line: Line) -> Line:
    """That of an overhead line, on which waves travel at nearly the speed of light."""
    c1 = 1e9 * math.tau * line.frequency_hz / (line.z1_ohm_per_km.imag * _LIGHT_KM_PER_S**2)
    return replace(line, c1_nf_per_km=c1, c0_nf_per_km=0.65 * c1)


def _unpolarised(case: Case, method: str, position: float) -> float:
    """The plain reactance reads as distance whatever part of the fault's resistance infeed and load have turned."""
    if method != "simple-reactance":
        return 0.0
    z1, z0 = case.line.series_ohm(1), case.line.series_ohm(0)
    drop = z1 * case.loop(case.s.i) + ((z0 - z1) * case.s.i[0] if case.fault_class == "LG" else 0)
    return 0.5 * abs(case.loop(case.s.v) / drop - position)


def _unexplained(case: Case, method: str, position: float) -> float:
    """How far the complex positions of the independent sequences lie from the answer."""
    if method.startswith("free-"):
        return _unexplained_without_line(case, method)
    if not case.synchronised:
        return 0.0
    misses = []
    try:
        if case.fault_class != "LLL":
            misses.append(abs(crossing(case.line, case.s, case.r, 2) - position))
        if case.s_before and case.remote_before:
            misses.append(abs(crossing(case.line, case.s_change, case.r_change, 1) - position))
        elif case.fault_class == "LLL":
            misses.append(abs(crossing(case.line, case.s, case.r, 1) - position))
    except Declined:
        return _LOST
    return math.hypot(1.5 * max(misses, default=0.0), 0.5 * reactive_residue(case, position))


def _unexplained_without_line(case: Case, method: str) -> float:
    if method == "free-long-line":
        return 2 * fit_line(case).misfit
    # These formulas ignore capacitance and, some of them, the fault's resistance.
    return 0.03 if method in ("free-sequence", "free-phase-pair") else 0.15
