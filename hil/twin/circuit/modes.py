"""Steady state plus natural response of the circuit, for one position of its switches."""

from collections.abc import Sequence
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
    return ladder.to_outputs @ _checked(lapack.zgesv(static + ladder.at_system_frequency, ladder.drive))[-1]


def respond(ladder: Ladder, closed: Sequence[bool], start_s: float, states: Floats) -> Piece:
    """The outputs from `start_s` on, given the states just before it.

    With `W = ladder.to_states`, a mode `exp(rate t)` is an eigenvector of `W (shift storage + static)^-1 W'`, with
    the eigenvalue `1 / (shift - rate)`. What the switches forbid (a voltage across a bolted fault, a current through
    an open pole) has an infinite rate and so the eigenvalue 0. Leaving those modes out is the jump that conserves
    charge and flux, and no arrangement of the circuit needs a case of its own.
    """
    static = ladder.static(closed)
    count = len(states)
    steady = steady_outputs(ladder, static) * np.exp(1j * ladder.omega * start_s)
    shifted = static + _SHIFT_PER_S * ladder.storage
    response = ladder.to_outputs @ _checked(lapack.dgesv(shifted, ladder.to_states.T))[-1]
    # Around exactly 0, LAPACK gives parallel vectors for a repeated eigenvalue; around 1 it does not.
    around_one = _SHIFT_PER_S * response[-count:] + np.eye(count)
    real, imaginary, _, vectors = _checked(lapack.dgeev(around_one, compute_vl=False))
    weights = _checked(lapack.dgesv(vectors, states - steady[-count:].real))[-1]
    values = (real - 1 + 1j * imaginary) / _SHIFT_PER_S

    # A conjugate pair comes as two real vectors side by side, and one complex mode stands for both.
    kept = np.flatnonzero((abs(values) > 1 / _FASTEST_PER_S) & (imaginary >= 0))
    paired = imaginary[kept] > 0
    second, unit, inverses = kept + paired, 1j * paired, 1 / values[kept]
    shapes = response @ vectors
    rates = np.empty(len(kept) + 1, dtype=complex)
    rates[0], rates[1:] = 1j * ladder.omega, _SHIFT_PER_S - inverses
    np.minimum(rates.real, 0, out=rates.real)  # rounding must not make a lossless mode grow
    amplitudes = np.empty((len(steady), len(rates)), dtype=complex)
    amplitudes[:, 0] = steady
    amplitudes[:, 1:] = (shapes[:, kept] + unit * shapes[:, second]) * (
        (weights[kept] - unit * weights[second]) * inverses
    )
    return Piece(start_s, rates, amplitudes)


def _checked(result: tuple[Any, ...]) -> tuple[Any, ...]:
    """A LAPACK routine's results without its status."""
    if result[-1]:
        raise BenchError("the twin's circuit has no solution; check the impedances of the line and the sources")
    return result[:-1]
