"""The cosine filter, and the phasors that the logic reads every quarter cycle."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.power import Floats, Phasors, to_sequences
from hil.protection import ProtectionScheme
from hil.protection.measuring import LEAST_FREQUENCY_V, Measurand
from hil.protection.program import STEPS_PER_CYCLE as STEPS_PER_CYCLE
from hil.twin.chain import SAMPLES_PER_CYCLE
from hil.twin.relay.frequency import frequency_ratio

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
_DIFFERENCES = {"phase_ab": (0, 1), "phase_bc": (1, 2), "phase_ca": (2, 0), "vab": (3, 4), "vbc": (4, 5), "vca": (5, 3)}
"""The two rows of the phasors whose difference each of these quantities is."""
_TRACKED_RATIOS = np.linspace(0.6, 1.4, 161)
"""The frequencies that are tracked, over the nominal one. They take in the 40.1 to 65 Hz of the 81 elements."""
_TRACKED_TURNS = np.outer(_TRACKED_RATIOS, np.arange(SAMPLES_PER_CYCLE)) * 2 * np.pi / SAMPLES_PER_CYCLE
_TRACKED_GAINS = abs(np.exp(-1j * _TRACKED_TURNS).dot(_kernel(SAMPLES_PER_CYCLE)))


class Measured:
    """Holds the secondary RMS phasors at each step, which turn by 90 degrees a step.

    A phasor is the filter's output plus j times that of a quarter cycle earlier.

    Args:
        samples: The secondary IA, IB, IC, VA, VB and VC.
        frequency_hz: The frequency of which they hold 16 to a cycle.
        scheme: It gives the rotation, and the wiring of the voltages.
        neutral_share: The current in the neutral input, as a multiple of 3I0.
        tracking: Whether the signals may have another frequency. The phasors are then corrected by the measured one.
    """

    def __init__(
        self, samples: Floats, frequency_hz: float, scheme: ProtectionScheme, neutral_share: float, *, tracking: bool
    ) -> None:
        self._samples, self._sampler_hz = samples, frequency_hz
        self._acb, self._delta, self._tracking = scheme.reversed_rotation, scheme.delta_voltages, tracking
        filtered = _filtered_steps(samples)
        self.steps = filtered.shape[1] - 1
        self.phasors: Phasors = self._tracked(filtered) if tracking else filtered[:, 1:] + 1j * filtered[:, :-1]
        a, b, c, ground, negative = abs(_TO_QUANTITIES[self._acb].dot(self.phasors[:3]))
        self.amperes: dict[str, Floats] = {
            "phase": np.maximum(np.maximum(a, b), c),
            "phase_a": a,
            "phase_b": b,
            "phase_c": c,
            "ground": ground,
            "negative": negative,
            "neutral": ground * neutral_share if neutral_share else np.zeros(self.steps),
        }
        """By an overcurrent element's `quantity`."""

    @property
    def current_sequences(self) -> Phasors:
        """The zero-, positive- and negative-sequence currents, a row each."""
        return _TO_SEQUENCES[self._acb] @ self.phasors[:3]

    @property
    def voltage_sequences(self) -> Phasors:
        """The zero-, positive- and negative-sequence voltages, a row each."""
        return _TO_SEQUENCES[self._acb] @ self.phasors[3:]

    def frequency_hz(self, step: int) -> float:
        """Gives the frequency that the relay shows at `step`."""
        return float(self.quantity("frequency")[step]) if self._tracking else self._sampler_hz

    def quantity(self, name: Measurand) -> Floats:
        """Gives at each step what a threshold compares."""
        if name in self.amperes:
            return self.amperes[name]
        if name in _DIFFERENCES:
            row, other = _DIFFERENCES[name]
            return np.abs(self.phasors[row] - self.phasors[other])
        match name:
            case "va" | "vb" | "vc":
                return np.abs(self.phasors[3 + "abc".index(name[1])])
            case "v1" | "v2":
                return np.abs(self.voltage_sequences[int(name[1])])
            case "3v0":
                return 3 * np.abs(self.voltage_sequences[0])
            case "positive":
                return np.abs(self.current_sequences[1])
            case "frequency":
                return self._frequency_ratio * self._sampler_hz
            case "v1_drop":
                now = self.quantity("v1")
                before = _cycle_before(now)
                return np.where(
                    before > LEAST_FREQUENCY_V, np.maximum(1 - now / np.maximum(before, LEAST_FREQUENCY_V), 0), 0
                )
        return self._current_change()

    @cached_property
    def _frequency_ratio(self) -> Floats:
        volts = self._samples[3] - self._samples[4] if self._delta else self._samples[3]
        at = WARM_UP_CYCLES * SAMPLES_PER_CYCLE + SAMPLES_PER_STEP * np.arange(self.steps)
        return frequency_ratio(cosine_filter(volts, SAMPLES_PER_CYCLE), at)

    def _tracked(self, filtered: Floats) -> Phasors:
        """Off its frequency the filter has another gain, and a step is no longer a quarter turn."""
        ratio = np.clip(self._frequency_ratio, _TRACKED_RATIOS[0], _TRACKED_RATIOS[-1])
        turn = ratio * (math.pi / 2)
        cosine = filtered[:, 1:]
        sine = (filtered[:, :-1] - cosine * np.cos(turn)) / np.sin(turn)
        phasors: Phasors = (cosine + 1j * sine) / np.interp(ratio, _TRACKED_RATIOS, _TRACKED_GAINS)
        return phasors

    def _current_change(self) -> Floats:
        zero, positive, _ = self.current_sequences
        turn = np.exp(2j * math.pi * self._frequency_ratio) if self._tracking else 1.0
        moved = [abs(now - turn * _cycle_before(now)) for now in (positive, 3 * zero)]
        change: Floats = np.maximum(moved[0], moved[1])
        change[:STEPS_PER_CYCLE] = 0
        return change


def _cycle_before(values: NDArray[Any]) -> NDArray[Any]:
    """Gives the values of a cycle earlier. In the first cycle they are that cycle's own."""
    return np.concatenate([values[:STEPS_PER_CYCLE], values[:-STEPS_PER_CYCLE]])


def _filtered_steps(samples: Floats) -> Floats:
    """`cosine_filter` over the square root of 2, only at the steps, and from the one before the first."""
    first = (WARM_UP_CYCLES - 1) * SAMPLES_PER_CYCLE - SAMPLES_PER_STEP + 1
    end = samples.shape[1] - (samples.shape[1] - first) % SAMPLES_PER_STEP
    # Each quarter of the kernel on each quarter cycle of samples; a step's value is the sum along a diagonal.
    parts = _QUARTERS.dot(samples[:, first:end].reshape(-1, SAMPLES_PER_STEP).T)
    oldest, older, newer, newest = parts.reshape(STEPS_PER_CYCLE, len(samples), -1)
    filtered: Floats = oldest[:, :-3] + older[:, 1:-2] + newer[:, 2:-1] + newest[:, 3:]
    return filtered
