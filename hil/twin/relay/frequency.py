"""The frequency that a relay measures, from the zero crossings of one filtered voltage."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil.power import Floats
from hil.protection.measuring import LEAST_FREQUENCY_V
from hil.twin.chain import SAMPLES_PER_CYCLE

_PERIODS = 7
"""The median of this many periods, half a cycle apart, is taken. A jump of the phase spoils no more than four, and a
new frequency shows after about four cycles. It is our choice."""
_SAMPLE_RAD = 2 * math.pi / SAMPLES_PER_CYCLE


def frequency_ratio(filtered_v: Floats, at: NDArray[np.intp]) -> Floats:
    """Gives the frequency over the sampler's own, as it is known at each of the sample numbers `at`.

    `filtered_v` has passed the cosine filter, and its first cycle is not used. The ratio is 1 without a voltage.
    """
    before, after = filtered_v[SAMPLES_PER_CYCLE:-1], filtered_v[SAMPLES_PER_CYCLE + 1 :]
    found = np.flatnonzero((before < 0) != (after < 0))
    if len(found) <= 2:
        return np.ones(len(at))
    # Two samples of a sine wave give its crest, and the angle from the first of them to its zero.
    sine = abs(before[found])
    cosine = (abs(after[found]) + sine * math.cos(_SAMPLE_RAD)) / math.sin(_SAMPLE_RAD)
    crossings = found + np.arctan2(sine, cosine) / _SAMPLE_RAD
    live = np.hypot(sine, cosine) > LEAST_FREQUENCY_V * math.sqrt(2)
    periods = np.where(live[2:] & live[1:-1] & live[:-2], crossings[2:] - crossings[:-2], SAMPLES_PER_CYCLE)
    steady = np.median(sliding_window_view(np.pad(periods, (_PERIODS - 1, 0), "edge"), _PERIODS), axis=1)
    known_from = found[2:] + SAMPLES_PER_CYCLE + 1
    newest = np.maximum(np.searchsorted(known_from, at, side="right") - 1, 0)
    ratios: Floats = SAMPLES_PER_CYCLE / steady[newest]
    overdue = at - known_from[newest] > 2 * steady[newest]
    ratios[overdue | ~live[2:][newest]] = 1.0
    return ratios
