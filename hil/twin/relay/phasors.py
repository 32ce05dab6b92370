"""The cosine filter, and the phasors that the logic reads every quarter cycle."""

import math
from functools import cache, cached_property

import numpy as np

from hil.power import Floats, Phasors, to_sequences
from hil.twin.chain import SAMPLES_PER_CYCLE

STEPS_PER_CYCLE = 4
SAMPLES_PER_STEP = SAMPLES_PER_CYCLE // STEPS_PER_CYCLE
WARM_UP_CYCLES = 2
"""Samples taken before the first step, to fill the filter and a raw report's extra cycle."""


def cosine_filter(samples: Floats, per_cycle: int) -> Floats:
    """Each row through the one-cycle filter, which passes the fundamental unchanged. The first cycle is meaningless."""
    return np.convolve(samples.ravel(), _kernel(per_cycle))[: samples.size].reshape(samples.shape)


@cache
def _kernel(per_cycle: int) -> Floats:
    return np.cos(2 * np.pi * np.arange(per_cycle) / per_cycle) * 2 / per_cycle


class Measured:
    """Secondary RMS phasors at each step: the filter's output plus j times that of a quarter cycle earlier.

    They turn by 90 degrees a step.
    """

    def __init__(self, samples: Floats, *, acb: bool) -> None:
        begin = WARM_UP_CYCLES * SAMPLES_PER_CYCLE - SAMPLES_PER_STEP
        filtered = cosine_filter(samples, SAMPLES_PER_CYCLE)[:, begin::SAMPLES_PER_STEP] / math.sqrt(2)
        self.phasors: Phasors = filtered[:, 1:] + 1j * filtered[:, :-1]
        self.steps = self.phasors.shape[1]
        self._sequence_rows = [0, 2, 1] if acb else [0, 1, 2]

    @cached_property
    def current_sequences(self) -> Phasors:
        return to_sequences(self.phasors[:3])[self._sequence_rows]

    @cached_property
    def voltage_sequences(self) -> Phasors:
        return to_sequences(self.phasors[3:])[self._sequence_rows]

    @cached_property
    def amperes(self) -> dict[str, Floats]:
        """By an overcurrent element's `quantity`. Nothing is wired to the neutral input."""
        phases = abs(self.phasors[:3])
        ground, negative = 3 * abs(self.current_sequences[::2])
        return {
            "phase": phases.max(axis=0),
            "phase_a": phases[0],
            "phase_b": phases[1],
            "phase_c": phases[2],
            "ground": ground,
            "negative": negative,
            "neutral": np.zeros(self.steps),
        }
