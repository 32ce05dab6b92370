"""Symmetrical components. Phasors are RMS, rotation is ABC, and the first axis holds the three phases."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]

A = cmath.exp(2j * math.pi / 3)
"""The operator that turns a phasor by 120 degrees."""

_TO_PHASES = np.array([[1, 1, 1], [1, A * A, A], [1, A, A * A]])
_TO_SEQUENCES = _TO_PHASES.conj() / 3


def to_sequences(phases: ArrayLike) -> Phasors:
    """Zero, positive and negative sequence, referred to the first phase: `X1 = (Xa + a Xb + a^2 Xc) / 3`."""
    return _TO_SEQUENCES @ np.asarray(phases)


def to_phases(sequences: ArrayLike) -> Phasors:
    """The three phases of a zero, positive and negative sequence: `Xb = X0 + a^2 X1 + a X2`."""
    return _TO_PHASES @ np.asarray(sequences)
