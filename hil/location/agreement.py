"""Whether two ends' phasors can be of one line: polarity, the pre-fault state, and the angle between them."""

import cmath
import math
from dataclasses import replace

import numpy as np

from hil.analysis import Defect
from hil.analysis.alignment import Turn
from hil.analysis.findings import Finding
from hil.location.case import Case, Declined, along
from hil.location.evidence import Evidence
from hil.location.line_fit import fit_line
from hil.location.prefault import fit_load
from hil.location.two_ended import unsync_long
from hil.power import FaultType

_MISMATCH = 0.08
_UNRELATED = 0.4
_LEAST_TOLERANCE_RAD = 0.002


class Unpaired(Exception):
    """The remote record cannot be used beside the local one; the text is the reason."""

    def __init__(self, reason: str, defect: Defect | None = None) -> None:
        super().__init__(reason)
        self.defect = defect


def check_polarity(evidence: Evidence, local_forward: bool | None, remote_forward: bool | None) -> Evidence:
    """Inverts the currents of an end whose CTs are reversed.

    Load that enters at both ends proves it. With no load, it is a fault that is behind one end yet feeds no current
    through the line.
    """
    case = evidence.case(FaultType.ABC)
    if not _has_prefault(case):
        return evidence
    assert case.s_before and case.remote_before and evidence.remote
    fits = [fit_load(case.s_before, case.remote_before.turned(1, sign), evidence.line) for sign in (1, -1)]
    straight_a, crossed_a = (fit.current_mismatch_a + _current_floor_a(evidence, case) for fit in fits)
    near, far = abs(case.s_change.i[1]), abs(case.r_change.i[1])
    behind = [local_forward is False and near > 0.05 * far, remote_forward is False and far > 0.05 * near]
    if straight_a > 3 * crossed_a:
        flips = behind if sum(behind) == 1 else [False, True]
    elif all(behind) or (crossed_a < 3 * straight_a and _fed_share(case, fits[0].turn_rad) > 0.25):
        flips = behind
    else:
        return evidence
    if not any(flips):
        return evidence
    which = (
        "one end"
        if flips != behind
        else "both ends"
        if all(flips)
        else "the local end"
        if flips[0]
        else "the remote end"
    )
    text = f"the currents at {which} have reversed polarity; they were inverted"
    near_end, far_end = (
        end.scaled(1, -1) if flip else end for end, flip in zip((evidence.local, evidence.remote), flips, strict=True)
    )
    return replace(
        evidence, local=near_end, remote=far_end, findings=(*evidence.findings, Finding(text, Defect.POLARITY))
    )


def check_load(evidence: Evidence, fault_type: FaultType) -> tuple[Evidence, Turn | None]:
    """The evidence with the pre-fault mismatch and any missing capacitance, and the turn that the load demands."""
    case = evidence.case(fault_type)
    if not _has_prefault(case):
        return evidence, None
    assert case.s_before and case.remote_before
    fit = fit_load(case.s_before, case.remote_before, evidence.line)
    load_a, floor_a = max(abs(case.s_before.i[1]), abs(case.remote_before.i[1])), _current_floor_a(evidence, case)
    current_mismatch = max(fit.current_mismatch_a - floor_a, 0) / (load_a + floor_a)
    mismatch = max(fit.voltage_mismatch, current_mismatch)
    findings = list(evidence.findings)
    shares = f"{fit.voltage_mismatch:.0%} in voltage and {current_mismatch:.0%} in current"
    text = f"before the fault the ends disagree by {shares}"
    if mismatch > _UNRELATED:
        raise Unpaired(
            f"{text}: a wrong CT or VT ratio, or records of different events or lines", Defect.PREFAULT_MISMATCH
        )
    if mismatch > _MISMATCH:
        findings.append(Finding(f"{text}: check CT and VT ratios, line data and taps", Defect.PREFAULT_MISMATCH))
    if fit.line and evidence.line and fit.line.c1_nf_per_km != evidence.line.c1_nf_per_km:
        c1 = fit.line.c1_nf_per_km
        findings.append(Finding(f"the line data has no capacitance; the pre-fault state gives {c1:.3g} nF/km"))
    evidence = replace(evidence, line=fit.line, mismatch=mismatch, findings=tuple(findings))
    if fit.line is None:
        return evidence, _fitted_turn(case, evidence.imperfection)
    return evidence, Turn(fit.turn_rad, _LEAST_TOLERANCE_RAD + 3 * fit.voltage_mismatch + 0.5 * current_mismatch)


def fault_turn(evidence: Evidence, fault_type: FaultType) -> Turn | None:
    """With no pre-fault state: what makes the voltage at the fault the same from both ends, if there is any."""
    case = evidence.case(fault_type)
    try:
        position = unsync_long(case).position
    except Declined:
        return None
    near, far = along(case.line, case.s, position).v[1], along(case.line, case.r, 1 - position).v[1]
    if not min(abs(near), abs(far)) > 0.1 * max(abs(case.s.v[1]), abs(case.r.v[1])):
        return None
    return Turn(cmath.phase(near / far), _LEAST_TOLERANCE_RAD + 3 * abs(math.log(abs(near / far))) + 0.02)


def _fitted_turn(case: Case, imperfection: float) -> Turn | None:
    try:
        fit = fit_line(case)
    except (Declined, ArithmeticError, ValueError):
        return None
    return Turn(
        math.remainder(fit.turn_rad, math.tau), _LEAST_TOLERANCE_RAD + 3 * fit.turn_error_rad + 2 * imperfection
    )


def _has_prefault(case: Case) -> bool:
    return bool(case.s_before and case.remote_before and case.s_before.v[1] and case.remote_before.v[1])


def _current_floor_a(evidence: Evidence, case: Case) -> float:
    """What a recorder scaled for the fault cannot resolve of the load."""
    assert evidence.local.before and evidence.remote and evidence.remote.before
    noise_a = float(np.abs(evidence.local.before.errors[:3]).max() + np.abs(evidence.remote.before.errors[:3]).max())
    return 2 * noise_a + 0.002 * (abs(case.s_change.i[1]) + abs(case.r_change.i[1])) + 1e-9


def _fed_share(case: Case, turn_rad: float) -> float:
    """0 if the fault's current passes through the line, 1 if both ends feed it."""
    near, far = case.s_change.i[1], case.r_change.i[1] * cmath.exp(1j * turn_rad)
    return abs(near + far) / (abs(near) + abs(far) or 1)
