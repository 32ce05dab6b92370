"""Steady state plus natural response of the circuit, for one position of its switches."""

import cmath
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack  # numpy's wrappers cost a third as much again on matrices this small

from hil.common import BenchError
from hil.power import Floats, Phasors
from hil.twin.circuit.ladder import Ladder
from hil.twin.circuit.signal import Piece

_SHIFT_PER_S = 2000.0
_FASTEST_PER_S = 1e8


def steady_outputs(ladder: Ladder, static: Floats) -> Phasors:
    """The peak phasors of `ladder.to_outputs`."""
    phasors: Phasors = _checked(lapack.zgesv(static + ladder.at_system_frequency, ladder.drive))[-1]
    return ladder.to_outputs.dot(phasors)


def respond(ladder: Ladder, closed: tuple[bool, ...], start_s: float, states: Floats) -> Piece:
    """The outputs from `start_s` on, given the states just before it.

    With `W = ladder.to_states`, a mode `exp(rate t)` is an eigenvector of `W (shift storage + static)^-1 W'`, with
    the eigenvalue `1 / (shift - rate)`. What the switches forbid (a voltage across a bolted fault, a current through
    an open pole) has an infinite rate and so the eigenvalue 0. Leaving those modes out is the jump that conserves
    charge and flux, and no arrangement of the circuit needs a case of its own.
    """
    static = ladder.static(closed)
    count = len(states)
    steady = steady_outputs(ladder, static) * cmath.exp(1j * ladder.omega * start_s)
    shifted = static + _SHIFT_PER_S * ladder.storage
    response = ladder.to_outputs.dot(_checked(lapack.dgesv(shifted, ladder.to_states.T))[-1])
    # Around exactly 0, LAPACK gives parallel vectors for a repeated eigenvalue; around 1 it does not.
    around_one = _SHIFT_PER_S * response[-count:] + _identity(count)
    real, imaginary, _, vectors = _checked(lapack.dgeev(around_one, compute_vl=False))
    weights = _checked(lapack.dgesv(vectors, states - steady[-count:].real))[-1].tolist()

    # Each mode is a mix of LAPACK's vectors, where a conjugate pair comes as two real ones side by side.
    rates, mixes = [1j * ladder.omega], np.zeros((count, count + 1), dtype=complex)
    for k, value in enumerate(map(complex, real.tolist(), imaginary.tolist())):
        if value.imag < 0 or abs(value - 1) <= _SHIFT_PER_S / _FASTEST_PER_S:
            continue
        inverse = _SHIFT_PER_S / (value - 1)
        if value.imag:
            mixes[k, len(rates)] = weight = complex(weights[k], -weights[k + 1]) * inverse
            mixes[k + 1, len(rates)] = 1j * weight
        else:
            mixes[k, len(rates)] = weights[k] * inverse
        # Rounding must not make a lossless mode grow.
        rates.append(complex(min(_SHIFT_PER_S - inverse.real, 0), -inverse.imag))
    amplitudes = response.dot(vectors).dot(mixes.view(float)).view(complex)[:, : len(rates)]
    amplitudes[:, 0] = steady
    return Piece(start_s, np.array(rates), amplitudes)


@cache
def _identity(size: int) -> Floats:
    return np.eye(size)


def _checked(result: tuple[Any, ...]) -> tuple[Any, ...]:
    """A LAPACK routine's results without its status."""
    if result[-1]:
        raise BenchError("the twin's circuit has no solution; check the impedances of the line and the sources")
    return result[:-1]
