"""Steady state plus natural response of the circuit, for one position of its switches."""

from collections.abc import Sequence

import numpy as np

from hil.power import Floats, Phasors
from hil.twin.circuit.ladder import Ladder
from hil.twin.circuit.signal import Piece

_SHIFT_PER_S = 2000.0
_FASTEST_PER_S = 1e8


def steady_outputs(ladder: Ladder, static: Floats) -> Phasors:
    """The peak phasors of `ladder.to_outputs`."""
    return ladder.to_outputs @ np.linalg.solve(static + 1j * ladder.omega * ladder.storage, ladder.drive)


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
    response = ladder.to_outputs @ np.linalg.solve(static + _SHIFT_PER_S * ladder.storage, ladder.to_states.T)
    # Around exactly 0, LAPACK gives parallel vectors for a repeated eigenvalue; around 1 it does not.
    values, vectors = np.linalg.eig(_SHIFT_PER_S * response[-count:] + np.eye(count))
    weights = np.linalg.solve(vectors, states - steady[-count:].real)
    values = (values - 1) / _SHIFT_PER_S
    kept = (abs(values) > 1 / _FASTEST_PER_S) & (values.imag >= 0)
    values = values[kept]
    weights = weights[kept] * np.where(values.imag > 0, 2, 1) / values  # one of a conjugate pair stands for both

    rates = np.empty(len(values) + 1, dtype=complex)
    rates[0], rates[1:] = 1j * ladder.omega, _SHIFT_PER_S - 1 / values
    np.minimum(rates.real, 0, out=rates.real)  # rounding must not make a lossless mode grow
    amplitudes = np.empty((len(steady), len(rates)), dtype=complex)
    amplitudes[:, 0], amplitudes[:, 1:] = steady, response @ (vectors[:, kept] * weights)
    return Piece(start_s, rates, amplitudes)
