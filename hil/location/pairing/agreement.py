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
from hil.location.pairing.prefault import LOAD_ERROR_SHARE_OF_FAULT, fit_load
from hil.power import FaultType

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_NOTABLE_MISMATCH_PU = 0.08
"""A larger disagreement of the two ends' pre-fault voltages or currents is reported as a defect."""
_UNRELATED_MISMATCH_PU = 0.4
"""With a larger one, the remote record is not used."""
_TIMES_NOISE = 3
_WIDEST_LOAD_ANGLE_RAD = 1.0
_FIRST_STEP_PU, _STEPS_EACH_WAY, _SEARCH_ROUNDS = 0.07, 8, 4
"""The search starts over the whole line, and ends in steps of 0.014 %."""
_LEAST_FAULT_VOLTAGE_SHARE = 0.1
"""The voltage at the fault gives an angle only if it is above this share of the larger bus voltage."""

# The tolerance of the angle between the ends is the least one, plus these multiples of each error that shows.
_LEAST_TOLERANCE_RAD = 0.002
_RAD_PER_VOLTAGE_MISMATCH, _RAD_PER_CURRENT_MISMATCH, _RAD_PER_DATA_ERROR, _RAD_PER_FIT_ERROR = 3, 0.5, 2, 3
_NO_PREFAULT_TOLERANCE_RAD = 0.02


class Unpaired(Exception):
    """Says that the remote record cannot be used beside the local one. Its text is the reason."""

    def __init__(self, reason: str, defect: Defect | None = None, suspected_error_pu: float = 0.0) -> None:
        super().__init__(reason)
        self.defect = defect
        self.suspected_error_pu = suspected_error_pu
        """The relative error that may be the local end's or the line data's, for all that can be told."""


def check_load(measured: FaultMeasurements, fault_type: FaultType) -> tuple[FaultMeasurements, AngleCorrection | None]:
    """Holds the two ends' pre-fault state against the line's equations.

    Returns `measured` with the mismatch and any capacitance that was missing, and the angle that the load demands
    between the ends, if it shows one. Raises `Unpaired` if the two states cannot be of one line.
    """
    inputs = measured.inputs(FaultType.ABC)
    if not inputs.has_prefault:
        return measured, None
    assert inputs.s_before and inputs.remote_before
    fit = fit_load(inputs.s_before, inputs.remote_before, measured.line)
    load_a = max(abs(inputs.s_before.i[1]), abs(inputs.remote_before.i[1]))
    slack_a = LOAD_ERROR_SHARE_OF_FAULT * (abs(inputs.s_change.i[1]) + abs(inputs.r_change.i[1])) + 1e-9
    unresolved_a = measured.unresolved_a
    lost_a = max(fit.current_mismatch_a - unresolved_a, 0.0)
    current_mismatch = max(lost_a - slack_a, 0.0) / (load_a + slack_a)
    findings = [*measured.findings, *_mismatch_findings(fit.voltage_mismatch, current_mismatch)]
    mismatch = max(fit.voltage_mismatch, lost_a / (load_a + slack_a))
    if fit.line and measured.line and fit.line.c1_nf_per_km != measured.line.c1_nf_per_km:
        c1, charging_a = fit.line.c1_nf_per_km, abs(fit.line.shunt_siemens(1) * inputs.s_before.v[1])
        if charging_a > _TIMES_NOISE * unresolved_a:
            findings.append(
                RecordFinding(f"the line data has no capacitance; the pre-fault state gives {c1:.3g} nF/km")
            )
    measured = replace(measured, line=fit.line, mismatch=mismatch, findings=tuple(findings))
    if fit.line is None:
        return measured, _fitted_turn(measured.inputs(fault_type), fit.turn_rad, measured.line_data_error_pu)
    return measured, AngleCorrection(
        fit.turn_rad,
        _LEAST_TOLERANCE_RAD
        + _RAD_PER_VOLTAGE_MISMATCH * fit.voltage_mismatch
        + _RAD_PER_CURRENT_MISMATCH * current_mismatch,
    )


def fault_turn(measured: FaultMeasurements, fault_type: FaultType) -> AngleCorrection | None:
    """Finds the angle that makes the voltage at the fault the same from both ends; None if it is too low.

    It serves where there is no pre-fault state.
    """
    inputs = measured.inputs(fault_type)
    try:
        position = _meeting_position(inputs, fault_type)
    except Declined:
        return None
    near, far = along(inputs.line, inputs.s, position).v[1], along(inputs.line, inputs.r, 1 - position).v[1]
    if not min(abs(near), abs(far)) > _LEAST_FAULT_VOLTAGE_SHARE * max(abs(inputs.s.v[1]), abs(inputs.r.v[1])):
        return None
    mismatch = abs(math.log(abs(near / far)))
    tolerance_rad = _LEAST_TOLERANCE_RAD + _RAD_PER_VOLTAGE_MISMATCH * mismatch + _NO_PREFAULT_TOLERANCE_RAD
    return AngleCorrection(cmath.phase(near / far), tolerance_rad)


def _meeting_position(inputs: LocationInput, fault_type: FaultType) -> float:
    """Where the two ends give the same voltage but for one angle. Raises `Declined` if nothing tells.

    Magnitudes alone can meet twice, or at a shallow angle. A fault that is clear of ground also takes no reactive
    power, which settles that.
    """
    if fault_type.grounded and fault_type != FaultType.ABC:
        return unsync_long(inputs).position
    if not inputs.has_remote_voltages:
        raise Declined("the remote record has no voltages")

    def misfit_v(position: float) -> float:
        near, far = along(inputs.line, inputs.s, position), along(inputs.line, inputs.r, 1 - position)
        turn = cmath.rect(1, cmath.phase(sum(near.v[n] * far.v[n].conjugate() for n in (1, 2))))
        fault_a = {n: near.i[n] + turn * far.i[n] for n in (1, 2)}
        reactive_var = sum(near.v[n] * fault_a[n].conjugate() for n in (1, 2)).imag
        through_a = sum(abs(end.i[n]) for end in (near, far) for n in (1, 2)) or 1.0
        return math.hypot(*(abs(near.v[n] - turn * far.v[n]) for n in (1, 2)), reactive_var / through_a)

    best, step = 0.5, _FIRST_STEP_PU
    for _ in range(_SEARCH_ROUNDS):
        best = min((best + step * count for count in range(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)), key=misfit_v)
        step /= _STEPS_EACH_WAY
    return best


def _mismatch_findings(voltage: float, current: float) -> list[RecordFinding]:
    text = f"before the fault the ends disagree by {voltage:.0%} in voltage and {current:.0%} in current"
    if max(voltage, current) > _UNRELATED_MISMATCH_PU:
        cause = "a wrong CT or VT ratio, or records of different events or lines"
        raise Unpaired(f"{text}: {cause}", Defect.PREFAULT_MISMATCH, suspected_error_pu=_UNRELATED_MISMATCH_PU / 2)
    if max(voltage, current) > _NOTABLE_MISMATCH_PU:
        return [RecordFinding(f"{text}: check CT and VT ratios, line data and taps", Defect.PREFAULT_MISMATCH)]
    return []


def _fitted_turn(inputs: LocationInput, voltages_rad: float, line_data_error_pu: float) -> AngleCorrection | None:
    try:
        fit = fit_line(inputs)
    except (Declined, ArithmeticError, ValueError):
        return None
    if abs(math.remainder(fit.turn_rad - voltages_rad, math.tau)) > _WIDEST_LOAD_ANGLE_RAD:
        return None
    return AngleCorrection(
        math.remainder(fit.turn_rad, math.tau),
        _LEAST_TOLERANCE_RAD + _RAD_PER_FIT_ERROR * fit.turn_error_rad + _RAD_PER_DATA_ERROR * line_data_error_pu,
    )
