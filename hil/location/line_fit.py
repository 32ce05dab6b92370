"""The line as the two ends' phasors show it, where no line data is given."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from hil.location.case import Answer, Case, Declined, Side, significant

_MOST_STEPS = 25
_NUDGE = 1e-6
_TYPICAL_ANGLE = cmath.exp(1j * math.radians(80))


@dataclass(frozen=True)
class LineFit:
    position: float
    series_ohm: complex
    shunt_siemens: complex
    turn_rad: float
    """What must be added to the remote end's angles."""
    misfit: float
    """What is left of the equations, in per unit of the line."""


def free_long_line(case: Case) -> Answer:
    """Fits the line's impedance and capacitance, the angle between the clocks and the position, all at once."""
    return Answer(fit_line(case).position)


def fit_line(case: Case) -> LineFit:
    """Gauss-Newton on the pre-fault two-port and on the voltage at the fault in each sequence but the zero.

    A balanced fault has one sequence only, so it is also taken to be resistive.
    """
    changes = case.s_change, case.r_change
    assert case.s_before and case.remote_before
    before = case.s_before, case.remote_before
    current = abs(changes[0].i[1]) + abs(changes[1].i[1])
    significant(current, abs(before[0].i[1]), "the fault's current", 1e-3)
    significant(before[0].v[1] * before[1].v[1], 0, "the pre-fault voltage")
    unknowns, scale_ohm = _first_guess(case, before, changes)

    def residuals(x: list[float]) -> list[float]:
        z = scale_ohm * cmath.exp(complex(x[1], x[2]))
        errors = _errors(case, before, changes, x[0], z, 1j * x[3] / abs(scale_ohm), cmath.exp(1j * x[4]))
        return [part / current for error in errors for part in (error.real, error.imag)]

    for _ in range(_MOST_STEPS):
        now = residuals(unknowns)
        nudged = [residuals([x + _NUDGE * (j == k) for j, x in enumerate(unknowns)]) for k in range(len(unknowns))]
        slopes = (np.array(nudged) - now) / _NUDGE
        # The damping leaves an unknown where it is if the data say nothing about it.
        step = np.linalg.solve(slopes @ slopes.T + 1e-7 * np.eye(len(unknowns)), slopes @ now)
        unknowns = (unknowns - step / max(1.0, 2 * abs(step).max())).tolist()
        if abs(step[0]) < 2e-5 and abs(step).max() < 0.02:
            position, size, angle, shunt, turn = unknowns
            series_ohm = scale_ohm * cmath.exp(complex(size, angle))
            return LineFit(position, series_ohm, 1j * shunt / abs(scale_ohm), turn, math.hypot(*now))
    raise Declined("no solution: no line fits the phasors")


def _first_guess(case: Case, before: tuple[Side, Side], changes: tuple[Side, Side]) -> tuple[list[float], complex]:
    """From the faulted loop as if it were bolted, which the fit then corrects."""
    z_s, z_r = (case.loop(side.v) / significant(case.loop(side.i), 0, "a current") for side in (case.s, case.r))
    reach_s, reach_r = abs(z_s.imag), abs(z_r.imag)
    scale_ohm = significant(reach_s + reach_r, 0, "the line's reactance") * _TYPICAL_ANGLE
    turn = cmath.phase((before[0].v[1] - scale_ohm * before[0].i[1]) / before[1].v[1])
    if abs(before[0].i[1]) > 0.02 * abs(changes[0].i[1]) and abs(turn) < 0.2:
        turn = 0.0
    return [reach_s / (reach_s + reach_r), 0.0, 0.0, 0.0, turn], scale_ohm


def _errors(
    case: Case, before: tuple[Side, Side], changes: tuple[Side, Side], m: float, z: complex, y: complex, turn: complex
) -> list[complex]:
    """In amperes. `b` and `c` are the two-port's `B / Z` and `C`."""
    g = cmath.sqrt(z * y) or 1e-12
    (a, b), (a_s, b_s), (a_r, b_r) = ((cmath.cosh(g * u), cmath.sinh(g * u) / g) for u in (1, m, 1 - m))
    s, r = before
    errors = [(a * s.v[1] - turn * r.v[1]) / z - b * s.i[1], a * s.i[1] - y * b * s.v[1] + turn * r.i[1]]
    for (s, r), n in [(changes, 1)] + [((case.s, case.r), 2)] * (case.fault_class != "LLL"):
        errors.append((a_s * s.v[n] - turn * a_r * r.v[n]) / z - b_s * s.i[n] + turn * b_r * r.i[n])
    if case.fault_class == "LLL":
        s, r = case.s, case.r
        into = a_s * s.i[1] - y * b_s * s.v[1] + turn * (a_r * r.i[1] - y * b_r * r.v[1])
        errors.append(((a_s * s.v[1] - z * b_s * s.i[1]) * into.conjugate()).imag / abs(z * into))
    return errors
