"""The line as the two ends' phasors show it, where no line data is given."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.location.methods.inputs import Declined, LocationInput, MethodResult, significant
from hil.location.methods.two_ended import crossing

_MOST_STEPS = 40
_NUDGE = 1e-6
_PULL = 4e-5
"""Holds `Z` near its first guess where nothing else does, as with no load between stiff sources."""
_PHASOR_ERROR = 5e-5
"""The least to expect. With hardly more equations than unknowns, a smaller misfit is chance."""
_TYPICAL_ANGLE = cmath.exp(1j * math.radians(80))


@dataclass(frozen=True)
class LineFit:
    position: float
    turn_rad: float
    """What must be added to the remote end's angles."""
    position_error: float
    """The standard error that follows from what is left of the equations."""
    turn_error_rad: float


def free_long_line(case: LocationInput) -> MethodResult:
    """Fits the line's impedance and capacitance with the position; and the angle between the clocks, if in doubt."""
    return MethodResult(fit_line(case).position)


def fit_line(case: LocationInput) -> LineFit:
    """Levenberg-Marquardt on the pre-fault two-port, and on the voltage at the fault as both ends see it.

    The equations can have two solutions. Line data, where there is any, is the first guess and so picks the right one.
    """
    residuals, unknowns, least_misfit = _problem(case)
    now, damping = residuals(unknowns), 1e-7
    for count in range(_MOST_STEPS):
        nudged = [residuals([*unknowns[:k], x + _NUDGE, *unknowns[k + 1 :]]) for k, x in enumerate(unknowns)]
        slopes = (np.array(nudged) - now) / _NUDGE
        # The damping also leaves an unknown where it is if the data say nothing about it.
        inverse = np.linalg.inv(slopes.dot(slopes.T) + damping * np.eye(len(unknowns)))
        step = inverse.dot(slopes.dot(now)).tolist()
        longest = max(map(abs, step))
        trial = [x - dx / max(1.0, 2 * longest) for x, dx in zip(unknowns, step, strict=True)]
        then = residuals(trial)
        misfit, before = math.hypot(*then), math.hypot(*now)
        # Unknowns that the data hardly fix may wander on without moving the position.
        if abs(step[0]) < 1e-4 and (longest < 0.02 or abs(misfit - before) < 0.01 * before or count >= 8):
            errors = (max(misfit, least_misfit) * np.sqrt(inverse.diagonal())).tolist()
            return LineFit(trial[0], sum(trial[4:]), errors[0], sum(errors[4:]))
        if misfit < 2 * before:
            unknowns, now, damping = trial, then, max(damping / 10, 1e-9)
        else:
            damping *= 30
    raise Declined("no solution: no line fits the phasors")


def _problem(case: LocationInput) -> tuple[Callable[[list[float]], list[float]], list[float], float]:
    """The residuals; a first guess, without line data as if the fault were bolted; and the misfit that noise gives.

    The unknowns are the position, the logarithm of `Z` (two parts), the susceptance, and the turn if it is in doubt.
    """
    n = 1 if case.fault_class == "LLL" else 2
    s, r = case.s, case.r
    near, far = case.s_change, case.r_change
    assert case.s_before and case.remote_before
    vs, is_, vr, ir = case.s_before.v[1], case.s_before.i[1], case.remote_before.v[1], case.remote_before.i[1]
    current = significant(abs(near.i[n]) + abs(far.i[n]), abs(is_), "the fault's current", 1e-3).real
    loops = [case.loop(x) for x in (*s, *r)]
    reach_s, reach_r = abs((loops[0] / loops[1]).imag), abs((loops[2] / loops[3]).imag)
    scale_ohm = significant(reach_s + reach_r, 0, "the line's reactance").real

    def residuals(x: list[float]) -> list[float]:
        m, turn = x[0], cmath.exp(1j * x[4]) if len(x) > 4 else 1
        z, y = scale_ohm * _TYPICAL_ANGLE * cmath.exp(complex(x[1], x[2])), 1j * x[3] / scale_ohm
        g = cmath.sqrt(z * y) or 1e-12
        g_s, g_r = g * m, g - g * m
        a_s, b_s, a_r, b_r = cmath.cosh(g_s), cmath.sinh(g_s) / g, turn * cmath.cosh(g_r), turn * cmath.sinh(g_r) / g
        # Before the fault, both voltage and current pass unchanged through its place. All are in amperes.
        voltage = (a_s * vs - a_r * vr) / z - b_s * is_ + b_r * ir
        leak = a_s * is_ + a_r * ir - y * (b_s * vs + b_r * vr)
        fault = (a_s * near.v[n] - a_r * far.v[n]) / z - b_s * near.i[n] + b_r * far.i[n]
        parts = [voltage.real, voltage.imag, leak.real, leak.imag, fault.real, fault.imag]
        if case.fault_class != "LG":
            # A loop between phases needs no Z0, so it can also be asked to be resistive.
            into = a_s * loops[1] + a_r * loops[3] - y * (b_s * loops[0] + b_r * loops[2])
            parts.append(0.3 * ((a_s * loops[0] - z * b_s * loops[1]) * into.conjugate()).imag / abs(z * into))
        return [part / current for part in parts] + [_PULL * (x[1] - guess[1]), _PULL * (x[2] - guess[2])]

    guess = [reach_s / scale_ohm, 0.0, 0.0, 0.0]
    turn_rad = cmath.phase((vs - scale_ohm * _TYPICAL_ANGLE * is_) / vr)
    if case.given_line:
        start = crossing(case.line, near, far, n).real
        size = cmath.log(case.line.series_ohm(1) / (scale_ohm * _TYPICAL_ANGLE))
        guess, turn_rad = [start, size.real, size.imag, case.line.shunt_siemens(1).imag * scale_ohm], 0.0
    least_misfit = _PHASOR_ERROR * math.hypot(1, abs(vs) / (scale_ohm * current))
    return residuals, guess if case.timing == "clocks" else [*guess, turn_rad], least_misfit
