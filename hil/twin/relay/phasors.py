"""The cosine filter, and the phasors that the logic reads every quarter cycle."""

import math
from functools import cache

import numpy as np

from hil.power import Floats, Phasors, to_sequences
from hil.twin.chain import SAMPLES_PER_CYCLE

STEPS_PER_CYCLE = 4
SAMPLES_PER_STEP = SAMPLES_PER_CYCLE // STEPS_PER_CYCLE
WARM_UP_CYCLES = 2
"""Samples taken before the first step, to fill the filter and a raw report's extra cycle."""


def cosine_filter(samples: Floats, per_cycle: int) -> Floats:
    """Passes each row through the one-cycle cosine filter, which leaves the fundamental unchanged.

    The first cycle of the result is meaningless.
    """
    return np.convolve(samples.ravel(), _kernel(per_cycle))[: samples.size].reshape(samples.shape)


@cache
def _kernel(per_cycle: int) -> Floats:
    return np.cos(2 * np.pi * np.arange(per_cycle) / per_cycle) * 2 / per_cycle


_QUARTERS = _kernel(SAMPLES_PER_CYCLE)[::-1].reshape(STEPS_PER_CYCLE, SAMPLES_PER_STEP) / math.sqrt(2)
_TO_SEQUENCES = {acb: to_sequences(np.eye(3, dtype=complex))[[0, 2, 1] if acb else [0, 1, 2]] for acb in (False, True)}
_TO_QUANTITIES = {acb: np.concatenate([np.eye(3), 3 * rows[::2]]) for acb, rows in _TO_SEQUENCES.items()}


class Measured:
    """Holds the secondary RMS phasors at each step, which turn by 90 degrees a step.

    A phasor is the filter's output plus j times that of a quarter cycle earlier.
    """

    def __init__(self, samples: Floats, *, acb: bool) -> None:
        self._acb = acb
        filtered = _filtered_steps(samples)
        self.phasors: Phasors = filtered[:, 1:] + 1j * filtered[:, :-1]
        self.steps = self.phasors.shape[1]
        a, b, c, ground, negative = abs(_TO_QUANTITIES[acb].dot(self.phasors[:3]))
        self.amperes: dict[str, Floats] = {
            "phase": np.maximum(np.maximum(a, b), c),
            "phase_a": a,
            "phase_b": b,
            "phase_c": c,
            "ground": ground,
            "negative": negative,
            "neutral": np.zeros(self.steps),
        }
        """By an overcurrent element's `quantity`. Nothing is wired to the neutral input."""

    @property
    def current_sequences(self) -> Phasors:
        """The zero-, positive- and negative-sequence currents, a row each."""
        return _TO_SEQUENCES[self._acb] @ self.phasors[:3]

    @property
    def voltage_sequences(self) -> Phasors:
        """The zero-, positive- and negative-sequence voltages, a row each."""
        return _TO_SEQUENCES[self._acb] @ self.phasors[3:]


def _filtered_steps(samples: Floats) -> Floats:
    """`cosine_filter` over the square root of 2, only at the steps, and from the one before the first."""
    first = (WARM_UP_CYCLES - 1) * SAMPLES_PER_CYCLE - SAMPLES_PER_STEP + 1
    end = samples.shape[1] - (samples.shape[1] - first) % SAMPLES_PER_STEP
    # Each quarter of the kernel on each quarter cycle of samples; a step's value is the sum along a diagonal.
    parts = _QUARTERS.dot(samples[:, first:end].reshape(-1, SAMPLES_PER_STEP).T)
    oldest, older, newer, newest = parts.reshape(STEPS_PER_CYCLE, len(samples), -1)
    filtered: Floats = oldest[:, :-3] + older[:, 1:-2] + newer[:, 2:-1] + newest[:, 3:]
    return filtered
