"""The phasors of one window, with the evidence of how good they are."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import sub

import numpy as np

from hil.analysis.estimators import Estimator, apply_kernel, fit, fit_kernel, least_squares, taper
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
class SampleWindow:
    """In seconds from the first sample of a record."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def shifted(self, by_s: float) -> "SampleWindow":
        return SampleWindow(self.start_s + by_s, self.end_s + by_s)

    def overlap(self, other: "SampleWindow") -> "SampleWindow":
        """Of negative duration if there is none."""
        return SampleWindow(max(self.start_s, other.start_s), min(self.end_s, other.end_s))


@dataclass(frozen=True, eq=False)
class Measurement:
    """Rows IA, IB, IC, VA, VB, VC. Angles refer to a cosine at the record's first sample."""

    columns: Phasors
    """`phasors`, `parts` and `errors` side by side."""

    @property
    def phasors(self) -> Phasors:
        return self.columns[:, 0]

    @property
    def parts(self) -> Phasors:
        """Two columns: the phasors of the early and of the late part of the window."""
        return self.columns[:, 1:3]

    @property
    def errors(self) -> Phasors:
        """A column for each of `PROBES`: errors of the size that the residual would put into `phasors`."""
        return self.columns[:, 3:]

    @property
    def terminal(self) -> Terminal:
        phasors = self.phasors.copy()
        return Terminal(phasors[3:], phasors[:3])

    @property
    def drift(self) -> float:
        """How far the currents move between the parts, as a share of the largest."""
        early, late = self.parts[:3].T.tolist()
        moved: float = max(map(abs, map(sub, early, late))) / (max(map(abs, early + late)) or 1.0)
        return moved

    @cached_property
    def voltage_scatter_v(self) -> float:
        """The fit's residual and its drift together; never 0."""
        sizes = [1e-6]
        for _, early, late, *errors in self.columns[3:].tolist():
            sizes += map(abs, (early - late, *errors))
        return math.hypot(*sizes)

    def scaled(self, factors: Phasors | complex) -> "Measurement":
        """Multiplied by one factor, or by a column of them."""
        return Measurement(self.columns * factors)


def measure(signals: Signals, window: SampleWindow, estimator: Estimator | None = None) -> Measurement:
    """With no estimator the window is taken as a steady state, with no decaying offset."""
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), signals.fit_cycle
    if estimator is None or estimator is least_squares:
        columns = apply_kernel(signals.samples[:, start:stop], _kernel(stop - start, cycle, estimator is not None))
    else:
        columns = _estimated(signals.samples, start, stop, cycle, estimator)
    return Measurement(columns * reference(signals, start))


def with_ringing_removed(signals: Signals, window: SampleWindow, plain: Measurement) -> Measurement:
    """`plain`, a least-squares measurement, with voltages that are free of ringing if those are much the steadier."""
    if plain.voltage_scatter_v <= _RINGING * max(map(abs, plain.phasors[3:].tolist())) or plain.drift > _UNSTEADY:
        return plain
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), signals.fit_cycle
    filtered = without_ringing(signals.samples[3:, start:stop], cycle)
    if filtered is None:
        return plain
    rows, gain = filtered
    quiet = apply_kernel(rows, _kernel(rows.shape[1], cycle, True)) * (reference(signals, start)[3:] / gain)
    both = Measurement(np.concatenate([plain.columns[:3], quiet]))
    return both if both.voltage_scatter_v < _STEADIER * plain.voltage_scatter_v else plain


def _estimated(samples: Floats, start: int, stop: int, cycle: float, estimator: Estimator) -> Phasors:
    """The columns of a `Measurement`. Angles refer to sample `start`."""
    part, turn = _part(stop - start, cycle)
    early, late = estimator(samples, start, start + part, cycle), estimator(samples, stop - part, stop, cycle) * turn
    errors = apply_kernel(samples[:, start:stop], _kernel(stop - start, cycle, True))[:, 3:]
    return np.column_stack([estimator(samples, start, stop, cycle), early, late, errors])


def _part(count: int, cycle: float) -> tuple[int, complex]:
    """The samples in a part of a window, and what turns the late part's phasor to the window's start."""
    part = min(count, max(round(_PART * count), round(_LEAST_PART_CYCLES * cycle)))
    return part, cmath.exp(-2j * math.pi * (count - part) / cycle)


def one_cycle_phasors(signals: Signals, start: int, decaying: bool = False) -> Phasors:
    """The phasors of the one cycle from `start`, or of the nearest whole cycle in the record."""
    count = signals.span(1)
    start = max(0, min(start, signals.count - count))
    kernel = fit_kernel(count, signals.fit_cycle, decaying)
    return (apply_kernel(signals.samples[:, start : start + count], kernel) * reference(signals, start))[:, 0]


def reference(signals: Signals, index: int) -> Phasors:
    """A column: what turns each channel's phasor from sample `index` to the record's first sample, skew included."""
    return _turns(signals.frequency_hz, signals.skew_s, signals.time_s(index))


@lru_cache(maxsize=1024)
def _turns(frequency_hz: float, skew_s: tuple[float, ...], time_s: float) -> Phasors:
    return np.exp(-2j * math.pi * frequency_hz * np.add(skew_s, time_s))[:, None]


@lru_cache(maxsize=512)
def _kernel(count: int, cycle: float, decaying: bool) -> Phasors:
    """The weights of all the columns of a least-squares `Measurement`. A steady state's parts are the whole."""
    part, turn = _part(count, cycle) if decaying else (count, 1)
    kernel = np.zeros((count, 3 + len(PROBES)), dtype=complex)
    kernel[:, :1] = fit_kernel(count, cycle, decaying)
    kernel[:part, 1:2] = fit_kernel(part, cycle, decaying)
    kernel[count - part :, 2:3] = fit_kernel(part, cycle, decaying) * turn
    kernel[:, 3:] = _probes(count, cycle, decaying)
    return kernel


def _probes(count: int, cycle: float, decaying: bool) -> Phasors:
    """Reads the residual at `PROBES`, scaled so that white noise gives as much as it gives the phasor."""
    model, rows = fit(count, cycle, decaying)
    waves = taper(count, cycle)[:, None] * np.exp(-2j * math.pi * np.outer(np.arange(count), PROBES) / cycle)
    probes = waves - rows.T @ (model.T @ waves)
    sizes = np.maximum(np.linalg.norm(probes, axis=0), 0.1 * np.linalg.norm(waves, axis=0))
    return probes * np.linalg.norm(fit_kernel(count, cycle, decaying)) / sizes
