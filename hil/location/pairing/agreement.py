"""Whether two ends' phasors can be of one line: the pre-fault state, and the angle between them."""

import cmath
import math
from dataclasses import replace

from hil.analysis import Defect
from hil.analysis.alignment import AngleCorrection
from hil.analysis.findings import RecordFinding
from hil.location.measurements import FaultMeasurements
from hil.location.methods.inputs import Declined, LocationInput, along
from hil.location.methods.line_fit import fit_line
from hil.location.methods.two_ended import unsync_long
from hil.location.pairing.prefault import fit_load
from hil.power import FaultType

_MISMATCH = 0.08
_UNRELATED = 0.4
_ABOVE_NOISE = 3
_WIDEST_LOAD_ANGLE_RAD = 1.0
_LEAST_TOLERANCE_RAD = 0.002


class Unpaired(Exception):
    """The remote record cannot be used beside the local one; the text is the reason."""

    def __init__(self, reason: str, defect: Defect | None = None, suspected_error_pu: float = 0.0) -> None:
        super().__init__(reason)
        self.defect = defect
        self.suspected_error_pu = suspected_error_pu
        """The relative error that may be the local end's or the line data's, for all that can be told."""


def check_load(measured: FaultMeasurements, fault_type: FaultType) -> tuple[FaultMeasurements, AngleCorrection | None]:
    """The measurements with the pre-fault mismatch and any missing capacitance, and the turn that the load demands."""
    case = measured.case(FaultType.ABC)
    if not case.has_prefault:
        return measured, None
    assert case.s_before and case.remote_before
    fit = fit_load(case.s_before, case.remote_before, measured.line)
    load_a = max(abs(case.s_before.i[1]), abs(case.remote_before.i[1]))
    # A recorder that is scaled for the fault need not measure the load well.
    slack_a = 0.002 * (abs(case.s_change.i[1]) + abs(case.r_change.i[1])) + 1e-9
    unresolved_a = measured.unresolved_a
    lost_a = max(fit.current_mismatch_a - unresolved_a, 0.0)
    current_mismatch = max(lost_a - slack_a, 0.0) / (load_a + slack_a)
    findings = [*measured.findings, *_mismatch_findings(fit.voltage_mismatch, current_mismatch)]
    mismatch = max(fit.voltage_mismatch, lost_a / (load_a + slack_a))
    if fit.line and measured.line and fit.line.c1_nf_per_km != measured.line.c1_nf_per_km:
        c1, charging_a = fit.line.c1_nf_per_km, abs(fit.line.shunt_siemens(1) * case.s_before.v[1])
        if charging_a > _ABOVE_NOISE * unresolved_a:
            findings.append(
                RecordFinding(f"the line data has no capacitance; the pre-fault state gives {c1:.3g} nF/km")
            )
    measured = replace(measured, line=fit.line, mismatch=mismatch, findings=tuple(findings))
    if fit.line is None:
        return measured, _fitted_turn(measured.case(fault_type), fit.turn_rad, measured.line_data_error_pu)
    return measured, AngleCorrection(
        fit.turn_rad, _LEAST_TOLERANCE_RAD + 3 * fit.voltage_mismatch + 0.5 * current_mismatch
    )


def fault_turn(measured: FaultMeasurements, fault_type: FaultType) -> AngleCorrection | None:
    """With no pre-fault state: what makes the voltage at the fault the same from both ends, if there is any."""
    case = measured.case(fault_type)
    try:
        position = unsync_long(case).position
    except Declined:
        return None
    near, far = along(case.line, case.s, position).v[1], along(case.line, case.r, 1 - position).v[1]
    if not min(abs(near), abs(far)) > 0.1 * max(abs(case.s.v[1]), abs(case.r.v[1])):
        return None
    return AngleCorrection(cmath.phase(near / far), _LEAST_TOLERANCE_RAD + 3 * abs(math.log(abs(near / far))) + 0.02)


def _mismatch_findings(voltage: float, current: float) -> list[RecordFinding]:
    text = f"before the fault the ends disagree by {voltage:.0%} in voltage and {current:.0%} in current"
    if max(voltage, current) > _UNRELATED:
        cause = "a wrong CT or VT ratio, or records of different events or lines"
        raise Unpaired(f"{text}: {cause}", Defect.PREFAULT_MISMATCH, suspected_error_pu=_UNRELATED / 2)
    if max(voltage, current) > _MISMATCH:
        return [RecordFinding(f"{text}: check CT and VT ratios, line data and taps", Defect.PREFAULT_MISMATCH)]
    return []


def _fitted_turn(case: LocationInput, voltages_rad: float, line_data_error_pu: float) -> AngleCorrection | None:
    try:
        fit = fit_line(case)
    except (Declined, ArithmeticError, ValueError):
        return None
    if abs(math.remainder(fit.turn_rad - voltages_rad, math.tau)) > _WIDEST_LOAD_ANGLE_RAD:
        return None
    return AngleCorrection(
        math.remainder(fit.turn_rad, math.tau), _LEAST_TOLERANCE_RAD + 3 * fit.turn_error_rad + 2 * line_data_error_pu
    )
