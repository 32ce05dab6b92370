"""Solves the circuit for one position of its switches, as a steady state plus a natural response.

The natural response is a sum of modes `exp(rate t)`. With `W = ladder.to_states` and any real `shift`, a mode is an
eigenvector of `W (shift storage + static)^-1 W'`, with the eigenvalue `1 / (shift - rate)`.

What the switches forbid (a voltage across a bolted fault, a current through an open pole) has an infinite rate, and so
the eigenvalue 0. Leaving those modes out is the jump that conserves charge and flux, so no arrangement of the circuit
needs a case of its own.
"""

import cmath

import numpy as np
from scipy.linalg import lapack  # numpy's wrappers cost a third as much again on matrices this small

from hil.common import BenchError
from hil.power import Floats, Phasors
from hil.twin.circuit.ladder import STATES, Ladder
from hil.twin.circuit.signal import Piece

_SHIFT_PER_S = 2000.0
"""This is a choice. Any positive shift gives the same modes, since no rate of a passive circuit is positive."""
_FASTEST_RATE_PER_S = 1e8
"""A faster mode is taken as a jump. This is a choice: a time constant of 10 ns is far below any sampling step."""


def steady_outputs(ladder: Ladder, static: Floats) -> Phasors:
    """Gives the peak phasors of the ladder's outputs in the steady state, for one of its `static` matrices."""
    _, _, unknowns, status = lapack.zgesv(static + ladder.storage_at_system_frequency, ladder.drive)
    _check(status)
    return ladder.to_outputs.dot(unknowns)


def respond(ladder: Ladder, static: Floats, start_s: float, states: Floats) -> Piece:
    """Gives the ladder's outputs from `start_s` on, for one of its `static` matrices and the `states` just before then.

    The result has a row for each output. Its first column is the steady state, and each other one is a mode. Raises
    `BenchError` if the circuit has no solution.
    """
    steady = steady_outputs(ladder, static) * cmath.exp(1j * ladder.omega * start_s)

    # Row i, column j: output i of the shifted circuit, when state j is driven.
    response = ladder.to_outputs.dot(_solve(static + _SHIFT_PER_S * ladder.storage, ladder.to_states.T))
    eigenvalues, vectors = _eigen(_SHIFT_PER_S * response[STATES])
    # What the steady state leaves of the states is the natural response at `start_s`. Weight k is vector k's part.
    weights = _solve(vectors, states - steady[STATES].real).tolist()
    rates, mixes = _modes(eigenvalues, weights)

    amplitudes = np.empty((len(steady), 1 + len(rates)), dtype=complex)
    amplitudes[:, 0] = steady
    amplitudes[:, 1:] = response.dot(vectors).dot(mixes)
    return Piece(start_s, np.array([1j * ladder.omega, *rates]), amplitudes)


def _modes(eigenvalues: list[complex], weights: list[float]) -> tuple[list[complex], Phasors]:
    """The rate of each mode that is no jump; and in row k, column m, how much of vector k is in mode m.

    Each eigenvalue is `shift / (shift - rate)`. A conjugate pair makes one mode, whose real part is the signal.
    """
    rates: list[complex] = []
    mixes = np.zeros((len(eigenvalues), len(eigenvalues)), dtype=complex)
    for k, eigenvalue in enumerate(eigenvalues):
        is_second_of_pair = eigenvalue.imag < 0
        is_jump = abs(eigenvalue) <= _SHIFT_PER_S / _FASTEST_RATE_PER_S
        if is_second_of_pair or is_jump:
            continue
        mode = len(rates)
        # The response to a mode's own vector is that mode's outputs divided by this.
        shift_less_rate = _SHIFT_PER_S / eigenvalue
        if eigenvalue.imag:
            real_part, imaginary_part = k, k + 1
            weight = complex(weights[real_part], -weights[imaginary_part]) * shift_less_rate
            mixes[real_part, mode] = weight
            mixes[imaginary_part, mode] = 1j * weight
        else:
            mixes[k, mode] = weights[k] * shift_less_rate
        rate = _SHIFT_PER_S - shift_less_rate
        rates.append(complex(min(rate.real, 0), rate.imag))  # rounding must not make a lossless mode grow
    return rates, mixes[:, : len(rates)]


def _eigen(matrix: Floats) -> tuple[list[complex], Floats]:
    """The eigenvalues, and the eigenvectors as real columns: a conjugate pair has its real and imaginary part."""
    # Around exactly 0, LAPACK gives parallel vectors for a repeated eigenvalue; around 1 it does not.
    real, imaginary, _, vectors, status = lapack.dgeev(matrix + np.eye(len(matrix)), compute_vl=False)
    _check(status)
    return (real - 1 + 1j * imaginary).tolist(), vectors


def _solve(matrix: Floats, right_side: Floats) -> Floats:
    _, _, solution, status = lapack.dgesv(matrix, right_side)
    _check(status)
    return solution


def _check(lapack_status: int) -> None:
    if lapack_status:
        raise BenchError("the twin's circuit has no solution; check the impedances of the line and the sources")
