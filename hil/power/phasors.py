"""Symmetrical components. Phasors are RMS, rotation is ABC, and the first axis holds the three phases."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Sequences = tuple[complex, complex, complex]
"""The zero-, positive- and negative-sequence phasor of one three-phase set."""

A = cmath.exp(2j * math.pi / 3)
"""The operator that turns a phasor by 120 degrees."""
A2 = A * A

_TO_PHASES = np.array([[1, 1, 1], [1, A2, A], [1, A, A2]])
_TO_SEQUENCES = _TO_PHASES.conj() / 3


def to_sequences(phases: ArrayLike) -> Phasors:
    """Converts `phases` A, B, C to zero, positive and negative sequence, referred to the first phase.

    It is Fortescue's transform, with `X1 = (Xa + a Xb + a^2 Xc) / 3`. The result has the shape and unit of `phases`.
    """
    return _TO_SEQUENCES @ np.asarray(phases)


def to_phases(sequences: ArrayLike) -> Phasors:
    """Converts zero, positive and negative `sequences` to phases A, B, C.

    It is the inverse of `to_sequences`, with `Xb = X0 + a^2 X1 + a X2`.
    """
    return _TO_PHASES @ np.asarray(sequences)


def sequences(a: complex, b: complex, c: complex) -> Sequences:
    """Gives `to_sequences` of phases `a`, `b` and `c` as plain numbers, for formulas that work on one set."""
    return (a + b + c) / 3, (a + A * b + A2 * c) / 3, (a + A2 * b + A * c) / 3


def phases(x: Sequences) -> tuple[complex, complex, complex]:
    """Gives `to_phases` of one set as plain numbers. The first is the phase that the sequences are referred to."""
    return x[0] + x[1] + x[2], x[0] + A2 * x[1] + A * x[2], x[0] + A * x[1] + A2 * x[2]
