"""Finds the samples at which a record leaves one steady state for another.

Each sample is compared with the one a cycle before. That difference is nearly zero in a steady state. A change is a
difference far above its own recent level, so decaying offsets and ringing, which only shrink, never count as one.
"""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.analysis.runs import first_run
from hil.analysis.signals import CURRENTS, VOLTAGES, Signals, delayed
from hil.power import Floats, Phasors

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_TIMES_RECENT_LEVEL = 3.0
"""A difference is a change if it exceeds its own recent RMS this many times, plus the floor."""
_LEVEL_LAG_CYCLES = 0.25
"""The recent level ends this long before each sample, so that a change does not raise its own threshold."""
_FILTERED_LEVEL_LAG_CYCLES = 0.5
"""The same in a filtered record, where a change comes on gradually."""
_LEAST_LEVEL_CYCLES = 0.125
"""No sample is judged until its recent level rests on this much data."""
_HOLD_OFF_CYCLES = 1.25
"""No further change is sought for this long. A change stays in the difference for one cycle; the rest is margin."""
_FILTERED_HOLD_OFF_CYCLES = _HOLD_OFF_CYCLES + 1
"""A relay's cosine filter spreads a change over one more cycle."""
_MOST_CHANGES = 64

# The floor is the least difference that matters. A current's floor is the sum of the first four terms.
_FLOOR_SHARE_OF_OWN_RMS = 0.1
_FLOOR_SHARE_OF_LARGEST_RMS = 0.03
"""It is small, so that a healthy phase's pole is seen to open beside a heavy fault."""
_FLOOR_SHARE_OF_PEAK_CURRENT = 0.004
_FLOOR_TIMES_NOISE = 4
_FLOOR_SHARE_OF_PEAK_VOLTAGE = 0.04
_ONSET_SHARE_OF_FLOOR = 0.1
"""A change is traced back to where the difference first passed its threshold with this share of the floor."""

_UNSETTLED_SHARE_OF_PEAK = 0.2
"""Currents are still settling while they differ from cycle to cycle by this share of their peak."""
_LONGEST_SETTLING_CYCLES = 2.5
_SETTLING_MARGIN_CYCLES = 0.25
_LEAST_SETTLED_CYCLES = 0.4
"""Currents count as settled only if they are seen to repeat for this long."""

_CLEARED_SHARE = 0.1
"""The fault current has stopped when it is below this share of its first peak."""
_FIRST_PEAK_CYCLES = 2
_LEAST_CLEARED_CYCLES = 0.75
"""It must stay that low for this long. A current that still flows has a crest in every half cycle."""


@dataclass(frozen=True, eq=False)
class Changes:
    """Holds the changes in one record, with the measures that they were found from."""

    starts: list[int]
    """The first sample of each new state."""
    difference: Floats
    """How far each sample is from the one a cycle before, in the rows and units of the signals."""
    noise_a: float
    """The RMS noise of one current."""


def find_changes(signals: Signals) -> Changes:
    """Finds every sample at which a new state begins on any of the six channels."""
    difference = _cycle_difference(signals)
    half_cycle = math.ceil(signals.cycle / 2)
    lag = signals.span(_FILTERED_LEVEL_LAG_CYCLES if signals.filtered else _LEVEL_LAG_CYCLES)
    recent_rms = _trailing_rms(difference, first=half_cycle, length=half_cycle, lag=lag)
    first_judged = min(half_cycle + lag + signals.span(_LEAST_LEVEL_CYCLES), signals.count - 1)
    noise_a = _noise_a(recent_rms[CURRENTS, first_judged:])

    usual = _TIMES_RECENT_LEVEL * recent_rms
    floor = _floor(signals, noise_a, lag)
    above = np.logical_or.reduce(difference > usual + floor)  # on any channel
    run_length = 2 if signals.finely_sampled else 1  # one wild sample is no change
    hold_off = signals.span(_FILTERED_HOLD_OFF_CYCLES if signals.filtered else _HOLD_OFF_CYCLES)

    starts: list[int] = []
    detected = first_run(above, run_length, start=first_judged)
    while detected is not None and len(starts) < _MOST_CHANGES:
        quiet = usual[:, detected] + _ONSET_SHARE_OF_FLOOR * floor[:, detected]
        onset = detected
        while onset > detected - lag and (difference[:, onset - 1] > quiet).any():
            onset -= 1
        starts.append(onset)
        detected = first_run(above, run_length, start=detected + hold_off + 1)
    return Changes(starts, difference, noise_a)


def find_settling(signals: Signals, changes: Changes, start: int, stop: int) -> int:
    """Finds the sample from which the currents repeat, in the state that lasts from sample `start` to `stop`.

    This passes over a relay's filter, and over a further phase that joins too soon to be a change of its own.
    """
    peak_a = np.abs(signals.samples[CURRENTS, start:stop]).max()
    margin = signals.span(_SETTLING_MARGIN_CYCLES)
    # Element k compares sample `start + k` with the one a cycle after it.
    first = start + signals.span(1)
    last = min(stop - margin, first + signals.span(_LONGEST_SETTLING_CYCLES))
    difference_a = changes.difference[CURRENTS, first:last].max(axis=0)
    (unsettled,) = (difference_a > _UNSETTLED_SHARE_OF_PEAK * peak_a).nonzero()
    if not len(unsettled):
        return start
    last_unsettled = int(unsettled[-1])
    if last_unsettled >= len(difference_a) - signals.span(_LEAST_SETTLED_CYCLES):
        # Currents that never settle, as behind a series capacitor, are best averaged over all there is.
        return start
    return start + last_unsettled + margin


def find_clearing(signals: Signals, start: int, load: Phasors) -> int | None:
    """Finds the first sample after `start` from which each current is either gone or back at its `load` phasor.

    Returns None if the record ends first.
    """
    currents = signals.samples[CURRENTS, start:]
    off_load = currents - _load_samples(signals, start, load)
    fault_a = np.minimum(np.abs(currents), np.abs(off_load)).max(axis=0)
    first_peak_a = fault_a[: signals.span(_FIRST_PEAK_CYCLES)].max()
    flowing = fault_a > _CLEARED_SHARE * first_peak_a
    began = first_run(flowing, 1)
    if began is None:
        return None
    stopped = first_run(~flowing, signals.span(_LEAST_CLEARED_CYCLES), start=began)
    return None if stopped is None else start + stopped


def _load_samples(signals: Signals, start: int, load: Phasors) -> Floats:
    """The samples from `start` on of currents that keep the RMS phasors `load`."""
    start_rad = math.tau * signals.frequency_hz * signals.time_s(start)
    peak_phasors = load[:, None] * cmath.rect(math.sqrt(2), start_rad)
    rotation = _rotation(signals.count, signals.cycle)[: signals.count - start]
    return (peak_phasors * rotation).real


@lru_cache(maxsize=4)
def _rotation(count: int, cycle: float) -> Phasors:
    """`exp(j w t)` at each of `count` samples."""
    return np.exp(1j * math.tau / cycle * np.arange(count))


def _cycle_difference(signals: Signals) -> Floats:
    """The size of each sample less the one a cycle before; zero in the first half cycle."""
    samples = signals.samples
    half_cycle, cycle = math.ceil(signals.cycle / 2), math.ceil(signals.cycle)
    difference = np.zeros(samples.shape)
    # Half-wave symmetry stands in during the first cycle, so that one cycle of pre-fault data is enough.
    difference[:, half_cycle:cycle] = samples[:, half_cycle:cycle] + delayed(signals, 0.5, cycle)
    difference[:, cycle:] = samples[:, cycle:] - delayed(signals, 1.0)
    return np.abs(difference)


def _trailing_rms(rows: Floats, first: int, length: int, lag: int) -> Floats:
    """At each sample, the RMS of up to `length` samples that end `lag` before it. The rows are zero before `first`."""
    count = rows.shape[1]
    running_sum = np.zeros((len(rows), length + lag + count))
    np.cumsum(rows * rows, axis=1, out=running_sum[:, length + lag :])
    sum_of_squares = running_sum[:, length : length + count] - running_sum[:, :count]
    return np.sqrt(sum_of_squares / _samples_averaged(count, lag + first, length))


@lru_cache(maxsize=8)
def _samples_averaged(count: int, first: int, most: int) -> Floats:
    """1 up to sample `first`, then one more at each sample, up to `most`."""
    return np.arange(1.0 - first, 1 + count - first).clip(1, most)


def _noise_a(recent_rms_a: Floats) -> float:
    """One current's noise, from the lower quartile of the differences' level, which leaves the transients out."""
    levels_a = recent_rms_a.max(axis=0)
    quartile = len(levels_a) // 4
    levels_a.partition(quartile)
    # The difference of two independent samples has sqrt(2) times the noise of one.
    return float(levels_a[quartile]) / math.sqrt(2)


def _floor(signals: Signals, noise_a: float, lag: int) -> Floats:
    """The least difference that matters, for each channel and sample."""
    rms_a = _trailing_rms(signals.samples[CURRENTS], first=0, length=signals.span(1), lag=lag)
    fixed_a = _FLOOR_SHARE_OF_PEAK_CURRENT * max(signals.peaks[CURRENTS]) + _FLOOR_TIMES_NOISE * noise_a
    common_a = _FLOOR_SHARE_OF_LARGEST_RMS * rms_a.max(axis=0) + fixed_a
    floor = np.empty_like(signals.samples)
    floor[CURRENTS] = _FLOOR_SHARE_OF_OWN_RMS * rms_a + common_a
    floor[VOLTAGES] = _FLOOR_SHARE_OF_PEAK_VOLTAGE * max(signals.peaks[VOLTAGES])
    return floor
