"""Takes a line's ringing out of its voltages, where sampling has folded it down beside the fundamental.

The ringing is a few damped modes that the three phases share. So each sample of it follows from those before it, and
the error of that prediction is a filter that stops the modes and only scales the fundamental.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.analysis.estimators import fit, taper
from hil.power import Floats

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_MOST_MODES = 8
_LEAST_CYCLES = 1.5
"""Of the window, after the filter has taken its share."""
_MOST_UNPREDICTED_SHARE = 0.1
"""The most of the residual's power that may be left. Noise and arcs leave more."""


def without_ringing(rows: Floats, cycle: float) -> tuple[Floats, complex] | None:
    """Filters the ringing out of `rows` of samples, at `cycle` samples a cycle, by linear prediction.

    Returns the filtered rows, which are shorter, and the filter's gain at the fundamental; or None if the residual is
    not ringing.
    """
    order = min(2 * _MOST_MODES, rows.shape[1] // 4, int(rows.shape[1] - _LEAST_CYCLES * cycle))
    if order < 2:
        return None
    count = rows.shape[1] - order
    model, coefficients = fit(count, cycle)
    lagged = sliding_window_view(rows, count, axis=1)
    residuals = (lagged - lagged @ coefficients.T @ model.T) * np.sqrt(taper(count, cycle))
    covariance = (residuals @ residuals.transpose(0, 2, 1)).sum(axis=0)
    if not covariance.trace() > 0:
        return None
    unit = np.eye(order + 1)
    taps = np.linalg.solve(covariance + 1e-9 * covariance.trace() * unit, unit[-1])
    taps /= taps[-1]
    if taps @ covariance @ taps > _MOST_UNPREDICTED_SHARE * covariance[-1, -1]:
        return None
    return taps @ lagged, complex(taps @ np.exp(2j * math.pi * np.arange(order + 1) / cycle))
