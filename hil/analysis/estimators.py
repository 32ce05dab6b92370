"""Three ways from samples to the RMS phasor of the fundamental, in spite of a decaying offset.

An estimator takes rows of samples, the window and the samples in a cycle. Its angles refer to the window's start.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hil.common import InputError
from hil.common.config import suggest
from hil.power import Floats, Phasors

Estimator = Callable[[Floats, int, int, float], Phasors]

# Each of these is a choice. None comes from a standard.
_MIMIC_TIME_CONSTANT_CYCLES = 2.0
_HIGH_PASS_CUTOFF = 0.5
"""As a share of the fundamental."""
_HILBERT_CONTEXT_CYCLES = 4
_UNTAPERED_CYCLES, _TAPER_POWER_PER_CYCLE, _MOST_TAPER_POWER = 0.75, 2, 1.25
"""The taper is a power of a half sine. That power is 0 up to this length, and then grows at this rate to its limit."""
_STEADY_TAPER_POWER = 0.25
"""A steady state has no transient at its edges, and takes the taper to this power."""
_LEAST_PARABOLA_CYCLES = 1.2
"""In a shorter window a parabola is too like the fundamental, and the offset is fitted by a straight line."""


def taper(count: int, cycle: float) -> Floats:
    """Gives the weights that keep the line's ringing and the window's edges out of a fit of `count` samples.

    A short window tapers less, since a full taper would leave too little to tell the offset from the fundamental.
    """
    power = min(_MOST_TAPER_POWER, max(0.0, _TAPER_POWER_PER_CYCLE * (count / cycle - _UNTAPERED_CYCLES)))
    return np.sin(math.pi * (np.arange(count) + 0.5) / count) ** power


@lru_cache(maxsize=512)
def fit(count: int, cycle: float, decaying: bool = True) -> tuple[Floats, Floats]:
    """Builds the weighted least-squares fit of a sinusoid and an offset to `count` samples, at `cycle` a cycle.

    The offset is a polynomial if it is `decaying`, and otherwise a constant. Returns the columns of the model (cosine,
    sine, then the offset's), and the rows that give their coefficients from the samples.
    """
    steps = np.arange(count)
    angle = 2 * math.pi * steps / cycle
    if decaying:
        terms = 3 if count >= _LEAST_PARABOLA_CYCLES * cycle else 2
        terms = min(terms, count - 3)  # the sinusoid takes two samples, and one is left for the residual
        weights = taper(count, cycle)
    else:
        terms = 1
        weights = taper(count, cycle) ** _STEADY_TAPER_POWER
    offsets = np.vander(2 * steps / count - 1, terms, increasing=True)
    model = np.column_stack([np.cos(angle), -np.sin(angle), offsets])
    weighted = model.T * weights
    return model, np.linalg.solve(weighted @ model, weighted)


@lru_cache(maxsize=512)
def fit_kernel(count: int, cycle: float, decaying: bool = True) -> Phasors:
    """Gives, as one column, the weights that turn `count` samples into the RMS phasor of `fit`."""
    rows = fit(count, cycle, decaying)[1]
    return np.array((rows[0] + 1j * rows[1]) / math.sqrt(2), dtype=np.complex128).reshape(count, 1)


def apply_kernel(samples: Floats, kernel: Phasors) -> Phasors:
    """Computes `samples @ kernel` without making the samples complex."""
    parts: Floats = samples.dot(kernel.view(np.float64))
    return parts.view(np.complex128)


def least_squares(samples: Floats, start: int, stop: int, cycle: float) -> Phasors:
    """Fits a sinusoid and a parabola under a taper. The parabola stands for offsets of any time constant."""
    return apply_kernel(samples[:, start:stop], fit_kernel(stop - start, cycle))[:, 0]


def mimic_dft(samples: Floats, start: int, stop: int, cycle: float) -> Phasors:
    """Applies the mimic filter `y[k] = x[k] - exp(-1 / tau) x[k - 1]`, and averages every full-cycle DFT.

    The mimic filter removes an offset of time constant `tau` wholly, and others in part.
    """
    decay = math.exp(-1 / (_MIMIC_TIME_CONSTANT_CYCLES * cycle))
    mimic = samples[:, start + 1 : stop] - decay * samples[:, start : stop - 1]
    count = mimic.shape[1]
    length = min(round(cycle), count)
    turns = np.exp(-2j * math.pi * np.arange(1, count + 1) / cycle)
    weights = np.convolve(np.ones(length), np.ones(count - length + 1))
    weights /= weights.sum()
    # Where a cycle is no whole number of samples, the DFT also sees the phasor's mirror image.
    seen, image = mimic @ (weights * turns), weights @ turns**2
    phasors = (seen - image * seen.conj()) / (1 - abs(image) ** 2)
    return math.sqrt(2) * phasors / (1 - decay * turns[0])


def hilbert(samples: Floats, start: int, stop: int, cycle: float) -> Phasors:
    """Applies a zero-phase fourth-order Butterworth high-pass, and takes the tapered mean of the analytic signal.

    Both filters reach beyond the window, so inception and clearing leak into a short one.
    """
    context = round(_HILBERT_CONTEXT_CYCLES * cycle)
    first = max(0, start - context)
    stretch = samples[:, first : stop + context]
    size = 2 * stretch.shape[1]
    relative = np.fft.rfftfreq(size) * cycle / _HIGH_PASS_CUTOFF
    gain = relative**8 / (1 + relative**8) * (1 + _HIGH_PASS_CUTOFF**8)
    analytic = np.fft.ifft(2 * gain * np.fft.rfft(stretch, size), size)[:, start - first : stop - first]
    weights = taper(stop - start, cycle)
    return analytic @ (weights * np.exp(-2j * math.pi * np.arange(stop - start) / cycle)) / weights.sum() / math.sqrt(2)


_ESTIMATORS: dict[str, Estimator] = {"least-squares": least_squares, "mimic-dft": mimic_dft, "hilbert": hilbert}

ESTIMATORS = tuple(_ESTIMATORS)
"""The names of the phasor estimators, the default first."""
DEFAULT_ESTIMATOR = ESTIMATORS[0]


def estimator_named(name: str) -> Estimator:
    """Returns the estimator called `name`. Raises `InputError` if that is not one of `ESTIMATORS`."""
    if name not in _ESTIMATORS:
        raise InputError(f"{name!r} is not an estimator; {suggest(name, ESTIMATORS)}")
    return _ESTIMATORS[name]
