"""The line as the two ends' phasors show it, where no line data is given."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.location.methods.inputs import Declined, LocationInput, MethodResult, significant
from hil.location.methods.two_ended import crossing

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_MOST_STEPS = 40
_NUDGE = 1e-6
_PULL = 4e-5
"""Holds `Z` near its first guess where nothing else does, as with no load between stiff sources."""
_PHASOR_ERROR = 5e-5
"""The least to expect. With hardly more equations than unknowns, a smaller misfit is chance."""
_TYPICAL_ANGLE = cmath.exp(1j * math.radians(80))
"""The first guess at the angle of the line's impedance."""
_LEAST_FAULT_SHARE_OF_LOAD = 1e-3
_RESISTIVE_WEIGHT = 0.3
"""The weight of the demand that the fault be resistive, against 1 for each of the line's equations."""
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_FALL, _DAMPING_RISE = 1e-7, 1e-9, 10, 30
_CONVERGED_PU = 1e-4
"""The fit ends when a step moves the position by less than this, and one of the next three holds."""
_SHORT_STEP, _STALLED_MISFIT_SHARE, _ENOUGH_STEPS = 0.02, 0.01, 8

_POSITION, _LOG_Z, _Z_ANGLE, _SUSCEPTANCE, _TURN = range(5)
"""The places of the unknowns. `Z` and the susceptance are relative to a first guess of `Z`; the turn may be absent."""


@dataclass(frozen=True)
class LineFit:
    """Holds the position and the angle between the ends that a fit of the line gives, with their standard errors."""

    position: float
    turn_rad: float
    """What must be added to the remote end's angles."""
    position_error: float
    """The standard error that follows from what is left of the equations."""
    turn_error_rad: float


def free_long_line(inputs: LocationInput) -> MethodResult:
    """Fits the line's impedance and capacitance with the position; and the angle between the clocks, if in doubt."""
    return MethodResult(fit_line(inputs).position)


def fit_line(inputs: LocationInput) -> LineFit:
    """Fits a line and a position to both ends' phasors. Raises `Declined` if none fits.

    It uses Levenberg-Marquardt on the pre-fault two-port, and on the voltage at the fault as both ends see it.

    The equations can have two solutions. Line data, where there is any, is the first guess and so picks the right one.
    """
    residuals, unknowns, least_misfit = _problem(inputs)
    now, damping = residuals(unknowns), _FIRST_DAMPING
    for count in range(_MOST_STEPS):
        nudged = [residuals([*unknowns[:k], x + _NUDGE, *unknowns[k + 1 :]]) for k, x in enumerate(unknowns)]
        slopes = (np.array(nudged) - now) / _NUDGE
        # The damping also leaves an unknown where it is if the data say nothing about it.
        inverse = np.linalg.inv(slopes.dot(slopes.T) + damping * np.eye(len(unknowns)))
        step = inverse.dot(slopes.dot(now)).tolist()
        longest = max(map(abs, step))
        candidate = [x - dx / max(1.0, 2 * longest) for x, dx in zip(unknowns, step, strict=True)]
        then = residuals(candidate)
        misfit, before = math.hypot(*then), math.hypot(*now)
        # Unknowns that the data hardly fix may wander on without moving the position.
        stalled = abs(misfit - before) < _STALLED_MISFIT_SHARE * before
        if abs(step[_POSITION]) < _CONVERGED_PU and (longest < _SHORT_STEP or stalled or count >= _ENOUGH_STEPS):
            errors = (max(misfit, least_misfit) * np.sqrt(inverse.diagonal())).tolist()
            return LineFit(candidate[_POSITION], sum(candidate[_TURN:]), errors[_POSITION], sum(errors[_TURN:]))
        if misfit < 2 * before:
            unknowns, now, damping = candidate, then, max(damping / _DAMPING_FALL, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_RISE
    raise Declined("no solution: no line fits the phasors")


def _problem(inputs: LocationInput) -> tuple[Callable[[list[float]], list[float]], list[float], float]:
    """The residuals; a first guess, without line data as if the fault were bolted; and the misfit that noise gives.

    The unknowns are the position, the logarithm of `Z` (two parts), the susceptance, and the turn if it is in doubt.
    """
    n = inputs.fault_sequence
    s, r = inputs.s, inputs.r
    near, far = inputs.s_change, inputs.r_change
    assert inputs.s_before and inputs.remote_before
    vs, is_, vr, ir = inputs.s_before.v[1], inputs.s_before.i[1], inputs.remote_before.v[1], inputs.remote_before.i[1]
    current = significant(
        abs(near.i[n]) + abs(far.i[n]), abs(is_), "the fault's current", _LEAST_FAULT_SHARE_OF_LOAD
    ).real
    loop_vs, loop_is, loop_vr, loop_ir = map(inputs.loop, (s.v, s.i, r.v, r.i))
    reach_s, reach_r = abs((loop_vs / loop_is).imag), abs((loop_vr / loop_ir).imag)
    scale_ohm = significant(reach_s + reach_r, 0, "the line's reactance").real

    def residuals(x: list[float]) -> list[float]:
        m = x[_POSITION]
        turn = cmath.exp(1j * x[_TURN]) if len(x) > _TURN else 1
        z = scale_ohm * _TYPICAL_ANGLE * cmath.exp(complex(x[_LOG_Z], x[_Z_ANGLE]))
        y = 1j * x[_SUSCEPTANCE] / scale_ohm
        g = cmath.sqrt(z * y) or 1e-12
        g_s, g_r = g * m, g - g * m
        a_s, b_s, a_r, b_r = cmath.cosh(g_s), cmath.sinh(g_s) / g, turn * cmath.cosh(g_r), turn * cmath.sinh(g_r) / g
        # Before the fault, both voltage and current pass unchanged through its place. All are in amperes.
        voltage = (a_s * vs - a_r * vr) / z - b_s * is_ + b_r * ir
        leak = a_s * is_ + a_r * ir - y * (b_s * vs + b_r * vr)
        fault = (a_s * near.v[n] - a_r * far.v[n]) / z - b_s * near.i[n] + b_r * far.i[n]
        parts = [voltage.real, voltage.imag, leak.real, leak.imag, fault.real, fault.imag]
        if inputs.fault_class != "LG":
            # A loop between phases needs no Z0, so it can also be asked to be resistive.
            into = a_s * loop_is + a_r * loop_ir - y * (b_s * loop_vs + b_r * loop_vr)
            parts.append(
                _RESISTIVE_WEIGHT * ((a_s * loop_vs - z * b_s * loop_is) * into.conjugate()).imag / abs(z * into)
            )
        pulls = [_PULL * (x[_LOG_Z] - guess[_LOG_Z]), _PULL * (x[_Z_ANGLE] - guess[_Z_ANGLE])]
        return [part / current for part in parts] + pulls

    guess = [reach_s / scale_ohm, 0.0, 0.0, 0.0]
    turn_rad = cmath.phase((vs - scale_ohm * _TYPICAL_ANGLE * is_) / vr)
    if inputs.given_line:
        start = crossing(inputs.line, near, far, n).real
        size = cmath.log(inputs.line.series_ohm(1) / (scale_ohm * _TYPICAL_ANGLE))
        guess, turn_rad = [start, size.real, size.imag, inputs.line.shunt_siemens(1).imag * scale_ohm], 0.0
    least_misfit = _PHASOR_ERROR * math.hypot(1, abs(vs) / (scale_ohm * current))
    return residuals, guess if inputs.timing == "clocks" else [*guess, turn_rad], least_misfit
