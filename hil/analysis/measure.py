"""The phasors of one window, with the evidence of how good they are."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.analysis.estimators import Estimator, fit, fit_kernel, taper
from hil.analysis.signals import Signals
from hil.power import Phasors, Terminal

PROBES = (2.0, 3.0, 1.6, 2.4, 3.5, 4.2)
"""Multiples of the fundamental at which the residual is read: two harmonics, and four that stand for noise."""

_PART = 0.65
_LEAST_PART_CYCLES = 1.0


@dataclass(frozen=True)
class Window:
    """In seconds from the first sample of a record."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def shifted(self, by_s: float) -> "Window":
        return Window(self.start_s + by_s, self.end_s + by_s)

    def overlap(self, other: "Window") -> "Window":
        """Of negative duration if there is none."""
        return Window(max(self.start_s, other.start_s), min(self.end_s, other.end_s))


@dataclass(frozen=True, eq=False)
class Measurement:
    """Rows IA, IB, IC, VA, VB, VC. Angles refer to a cosine at the record's first sample."""

    phasors: Phasors
    parts: Phasors
    """Two columns: the phasors of the early and of the late part of the window."""
    errors: Phasors
    """A column for each of `PROBES`: errors of the size that the residual would put into `phasors`."""

    @property
    def terminal(self) -> Terminal:
        return Terminal(self.phasors[3:], self.phasors[:3])

    @property
    def drift(self) -> float:
        """How far the currents move between the parts, as a share of the largest."""
        rows = self.parts[:3].tolist()
        return max(abs(early - late) for early, late in rows) / (max(abs(x) for row in rows for x in row) or 1.0)

    def scaled(self, factors: Phasors) -> "Measurement":
        """With each row multiplied by its factor."""
        return Measurement(self.phasors * factors, self.parts * factors[:, None], self.errors * factors[:, None])


def measure(signals: Signals, window: Window, estimator: Estimator | None = None) -> Measurement:
    """With no estimator the window is taken as a steady state, with no decaying offset."""
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), round(signals.cycle, 9)
    samples = signals.samples
    turn = reference(signals, start)
    errors = samples[:, start:stop] @ _probes(stop - start, cycle, estimator is not None) * turn[:, None]
    if estimator is None:
        phasors = samples[:, start:stop] @ fit_kernel(stop - start, cycle, False) * turn
        return Measurement(phasors, np.column_stack([phasors, phasors]), errors)
    part = min(stop - start, max(round(_PART * (stop - start)), signals.span(_LEAST_PART_CYCLES)))
    early = estimator(samples, start, start + part, cycle) * turn
    late = estimator(samples, stop - part, stop, cycle) * reference(signals, stop - part)
    return Measurement(estimator(samples, start, stop, cycle) * turn, np.column_stack([early, late]), errors)


def glance(signals: Signals, start: int, decaying: bool = False) -> Phasors:
    """The phasors of the one cycle from `start`, or of the nearest whole cycle in the record."""
    count = signals.span(1)
    start = max(0, min(start, signals.count - count))
    kernel = fit_kernel(count, round(signals.cycle, 9), decaying)
    return signals.samples[:, start : start + count] @ kernel * reference(signals, start)


def reference(signals: Signals, index: int) -> Phasors:
    """What turns each channel's phasor from sample `index` to the record's first sample, skew included."""
    return np.exp(-2j * math.pi * signals.frequency_hz * np.add(signals.skew_s, signals.time_s(index)))


@lru_cache(maxsize=512)
def _probes(count: int, cycle: float, decaying: bool) -> Phasors:
    """Reads the residual at `PROBES`, scaled so that white noise gives as much as it gives the phasor."""
    model, rows = fit(count, cycle, decaying)
    waves = taper(count, cycle)[:, None] * np.exp(-2j * math.pi * np.outer(np.arange(count), PROBES) / cycle)
    probes = waves - rows.T @ (model.T @ waves)
    sizes = np.maximum(np.linalg.norm(probes, axis=0), 0.1 * np.linalg.norm(waves, axis=0))
    return probes * np.linalg.norm(fit_kernel(count, cycle, decaying)) / sizes
