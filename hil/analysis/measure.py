"""The phasors of one window, with the evidence of how good they are."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hil.analysis.estimators import Estimator, apply_kernel, fit, fit_kernel, least_squares, taper
from hil.analysis.ringing import without_ringing
from hil.analysis.signals import CURRENTS, VOLTAGES, Signals
from hil.power import Floats, Phasors, Terminal

PROBES = (2.0, 3.0, 1.6, 2.4, 3.5, 4.2)
"""Multiples of the fundamental at which the residual is read: two harmonics, and four that stand for noise."""
HARMONIC_PROBES, NOISE_PROBES = slice(0, 2), slice(2, None)
"""Those two groups among the columns of `Measurement.errors`."""
WHOLE, EARLY, LATE, ERRORS = 0, 1, 2, slice(3, None)
"""The columns of a `Measurement`: the phasors of the whole window, of its early and late part, and of each probe."""

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_PART_SHARE = 0.65
"""The early and the late part are each this share of the window, and overlap."""
_LEAST_PART_CYCLES = 1.0
_HARMLESS_RINGING_SHARE = 0.001
"""A scatter of the voltages, as their share, below which ringing does no harm."""
_MOST_DRIFT_SHARE = 0.02
"""Currents that drift more mean that the fundamental itself moves, which a filter would distort."""
_STEADIER_SHARE = 0.7
"""Filtered voltages are used if their scatter is below this share of what it was."""


@dataclass(frozen=True)
class SampleWindow:
    """Marks a stretch of a record, from `start_s` to `end_s` in seconds after its first sample."""

    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        """Gives the length of the window."""
        return self.end_s - self.start_s

    def shifted(self, by_s: float) -> "SampleWindow":
        """Returns this window moved `by_s` seconds later."""
        return SampleWindow(self.start_s + by_s, self.end_s + by_s)

    def overlap(self, other: "SampleWindow") -> "SampleWindow":
        """Returns the part shared with `other`, which has a negative duration if there is none."""
        return SampleWindow(max(self.start_s, other.start_s), min(self.end_s, other.end_s))


@dataclass(frozen=True, eq=False)
class Measurement:
    """Holds the RMS phasors of one window, in amperes and volts, referred to a cosine at the first sample."""

    columns: Phasors
    """The rows are IA, IB, IC, VA, VB, VC. The columns are `WHOLE`, `EARLY`, `LATE` and `ERRORS`."""

    @property
    def phasors(self) -> Phasors:
        """Gives the six phasors of the whole window."""
        return self.columns[:, WHOLE]

    @property
    def parts(self) -> Phasors:
        """Gives the phasors of the early and of the late part of the window, as two columns."""
        return self.columns[:, EARLY : LATE + 1]

    @property
    def errors(self) -> Phasors:
        """Gives errors of the size that the fit's residual would put into `phasors`, a column for each probe."""
        return self.columns[:, ERRORS]

    @property
    def terminal(self) -> Terminal:
        """Gives a copy of the phasors as a `Terminal`."""
        phasors = self.phasors.copy()
        return Terminal(phasors[VOLTAGES], phasors[CURRENTS])

    @property
    def drift(self) -> float:
        """Gives how far the currents move between the parts, as a share of the largest."""
        early, late = self.parts[CURRENTS].T.tolist()
        moved_a = max(abs(first - last) for first, last in zip(early, late, strict=True))
        largest_a = max(map(abs, early + late))
        return moved_a / (largest_a or 1.0)

    @cached_property
    def voltage_scatter_v(self) -> float:
        """Gives the root sum of squares of the voltages' errors and drift. It is never 0."""
        sizes = [1e-6]
        for _, early, late, *errors in self.columns[VOLTAGES].tolist():
            sizes += map(abs, (early - late, *errors))
        return math.hypot(*sizes)

    def scaled(self, factors: Phasors | complex) -> "Measurement":
        """Returns the phasors multiplied by one factor, or by a column with one for each channel."""
        return Measurement(self.columns * factors)


def measure(signals: Signals, window: SampleWindow, estimator: Estimator | None = None) -> Measurement:
    """Measures the phasors of `signals` in `window`, with their drift and errors.

    With no `estimator` the window is taken as a steady state, with no decaying offset.
    """
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), signals.fit_cycle
    if estimator is None or estimator is least_squares:
        columns = apply_kernel(
            signals.samples[:, start:stop], _kernel(stop - start, cycle, decaying=estimator is not None)
        )
    else:
        columns = _estimated(signals.samples, start, stop, cycle, estimator)
    return Measurement(columns * _to_first_sample(signals, start))


def with_ringing_removed(signals: Signals, window: SampleWindow, plain: Measurement) -> Measurement:
    """Measures the voltages of `window` again with the line's ringing filtered out.

    `plain` is the least-squares measurement of that window. It is returned unless the new voltages are much steadier.
    """
    largest_v = max(map(abs, plain.phasors[VOLTAGES].tolist()))
    if plain.voltage_scatter_v <= _HARMLESS_RINGING_SHARE * largest_v or plain.drift > _MOST_DRIFT_SHARE:
        return plain
    start, stop, cycle = signals.index(window.start_s), signals.index(window.end_s), signals.fit_cycle
    filtered = without_ringing(signals.samples[VOLTAGES, start:stop], cycle)
    if filtered is None:
        return plain
    rows, gain = filtered
    quiet = apply_kernel(rows, _kernel(rows.shape[1], cycle, decaying=True)) * (
        _to_first_sample(signals, start)[VOLTAGES] / gain
    )
    both = Measurement(np.concatenate([plain.columns[CURRENTS], quiet]))
    return both if both.voltage_scatter_v < _STEADIER_SHARE * plain.voltage_scatter_v else plain


def _estimated(samples: Floats, start: int, stop: int, cycle: float, estimator: Estimator) -> Phasors:
    """The columns of a `Measurement`. Angles refer to sample `start`."""
    part, turn = _part(stop - start, cycle)
    early, late = estimator(samples, start, start + part, cycle), estimator(samples, stop - part, stop, cycle) * turn
    errors = apply_kernel(samples[:, start:stop], _kernel(stop - start, cycle, decaying=True))[:, ERRORS]
    return np.column_stack([estimator(samples, start, stop, cycle), early, late, errors])


def _part(count: int, cycle: float) -> tuple[int, complex]:
    """The samples in a part of a window, and what turns the late part's phasor to the window's start."""
    part = min(count, max(round(_PART_SHARE * count), round(_LEAST_PART_CYCLES * cycle)))
    return part, cmath.exp(-2j * math.pi * (count - part) / cycle)


def one_cycle_phasors(signals: Signals, start: int, decaying: bool = False) -> Phasors:
    """Fits the six phasors to the cycle from sample `start`, or to the nearest whole cycle in the record."""
    count = signals.span(1)
    start = max(0, min(start, signals.count - count))
    kernel = fit_kernel(count, signals.fit_cycle, decaying)
    return (apply_kernel(signals.samples[:, start : start + count], kernel) * _to_first_sample(signals, start))[:, 0]


def _to_first_sample(signals: Signals, index: int) -> Phasors:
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
    kernel[:, [WHOLE]] = fit_kernel(count, cycle, decaying)
    kernel[:part, [EARLY]] = fit_kernel(part, cycle, decaying)
    kernel[count - part :, [LATE]] = fit_kernel(part, cycle, decaying) * turn
    kernel[:, ERRORS] = _probes(count, cycle, decaying)
    return kernel


def _probes(count: int, cycle: float, decaying: bool) -> Phasors:
    """Reads the residual at `PROBES`, scaled so that white noise gives as much as it gives the phasor."""
    model, rows = fit(count, cycle, decaying)
    waves = taper(count, cycle)[:, None] * np.exp(-2j * math.pi * np.outer(np.arange(count), PROBES) / cycle)
    probes = waves - rows.T @ (model.T @ waves)
    sizes = np.maximum(np.linalg.norm(probes, axis=0), 0.1 * np.linalg.norm(waves, axis=0))
    return probes * np.linalg.norm(fit_kernel(count, cycle, decaying)) / sizes
