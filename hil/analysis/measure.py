"""The phasors of one window, with the evidence of how good they are."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hil.analysis.estimators import Estimator, fit, fit_kernel, least_squares, taper
from hil.analysis.ringing import without_ringing
from hil.analysis.signals import Signals
from hil.power import Floats, Phasors, Terminal

PROBES = (2.0, 3.0, 1.6, 2.4, 3.5, 4.2)
"""Multiples of the fundamental at which the residual is read: two harmonics, and four that stand for noise."""

_PART = 0.65
_LEAST_PART_CYCLES = 1.0
_RINGING = 0.001
"""A scatter of the voltages, as their share, below which ringing does no harm."""
_UNSTEADY = 0.02
"""Currents that drift more mean that the fundamental itself moves, which a filter would distort."""
_STEADIER = 0.7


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

    @cached_property
    def voltage_scatter_v(self) -> float:
        """The fit's residual and its drift together; never 0."""
        drifts = (early - late for early, late in self.parts[3:].tolist())
        return math.hypot(*map(abs, self.errors[3:].ravel().tolist()), *map(abs, drifts), 1e-6)

    def scaled(self, factors: Phasors) -> "Measurement":
        """With each row multiplied by its factor."""
        column = factors[:, None]
        return Measurement(self.phasors * factors, self.parts * column, self.errors * column)


def measure(signals: Signals, window: Window, estimator: Estimator | None = None) -> Measurement:
    """With no estimator the window is taken as a steady state, with no decaying offset."""
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), round(signals.cycle, 9)
    turn = reference(signals, start)
    if estimator:
        return _in_fault(signals.samples, start, stop, cycle, estimator).scaled(turn)
    samples = signals.samples[:, start:stop]
    phasors = samples @ fit_kernel(stop - start, cycle, False) * turn
    errors = samples @ _probes(stop - start, cycle, False) * turn[:, None]
    return Measurement(phasors, np.column_stack([phasors, phasors]), errors)


def quietened(signals: Signals, window: Window, plain: Measurement) -> Measurement:
    """`plain`, a least-squares measurement, with voltages that are free of ringing if those are much the steadier."""
    if plain.voltage_scatter_v <= _RINGING * max(map(abs, plain.phasors[3:].tolist())) or plain.drift > _UNSTEADY:
        return plain
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), round(signals.cycle, 9)
    filtered = without_ringing(signals.samples[3:, start:stop], cycle)
    if filtered is None:
        return plain
    rows, gain = filtered
    quiet = _in_fault(rows, 0, rows.shape[1], cycle, least_squares).scaled(reference(signals, start)[3:] / gain)
    both = Measurement(
        np.concatenate([plain.phasors[:3], quiet.phasors]),
        np.concatenate([plain.parts[:3], quiet.parts]),
        np.concatenate([plain.errors[:3], quiet.errors]),
    )
    return both if both.voltage_scatter_v < _STEADIER * plain.voltage_scatter_v else plain


def _in_fault(samples: Floats, start: int, stop: int, cycle: float, estimator: Estimator) -> Measurement:
    """Angles refer to sample `start`."""
    count = stop - start
    part = min(count, max(round(_PART * count), round(_LEAST_PART_CYCLES * cycle)))
    early = estimator(samples, start, start + part, cycle)
    late = estimator(samples, stop - part, stop, cycle) * cmath.exp(-2j * math.pi * (count - part) / cycle)
    errors = samples[:, start:stop] @ _probes(count, cycle, True)
    return Measurement(estimator(samples, start, stop, cycle), np.column_stack([early, late]), errors)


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
