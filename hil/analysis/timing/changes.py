"""The instants at which a record leaves one steady state for another, found with no thresholds to set."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from operator import gt

import numpy as np

from hil.analysis.signals import Signals, delayed
from hil.power import Floats, Phasors

_ABOVE_RECENT = 3.0
_MOST_CHANGES = 64
_UNSETTLED = 0.2
_LONGEST_SETTLING_CYCLES = 2.5
_CLEARED = 0.1
_YES, _NO = b"\1", b"\0"
"""A row of truth values is searched as bytes."""


@dataclass(frozen=True, eq=False)
class Changes:
    starts: list[int]
    """The first sample of each new state."""
    difference: Floats
    """How far each sample is from the one a cycle before."""
    noise_a: float
    """RMS, of one current."""


def find_changes(signals: Signals) -> Changes:
    """A change is a cycle-to-cycle difference far above its own recent level, on any channel.

    Decaying offsets and ringing only ever shrink, so they do not count however large they are.
    """
    difference = _difference(signals)
    half, gap = math.ceil(signals.cycle / 2), signals.span(0.5 if signals.filtered else 0.25)
    recent = _trailing_rms(difference, half, half, gap)
    first = min(half + gap + signals.span(0.125), signals.count - 1)
    levels = recent[:3, first:].max(axis=0)
    levels.partition(len(levels) // 4)
    noise_a = levels.item(len(levels) // 4) / math.sqrt(2)
    floor, usual = _floor(signals, noise_a, gap), _ABOVE_RECENT * recent
    above = (difference > usual + floor).any(axis=0).tobytes()
    # One wild sample is no change.
    run = _YES * (2 if signals.cycle >= 8 else 1)
    starts: list[int] = []
    hit = above.find(run, first)
    while hit >= 0 and len(starts) < _MOST_CHANGES:
        quiet = (usual[:, hit] + 0.1 * floor[:, hit]).tolist()
        start = hit
        while start > hit - gap and any(map(gt, difference[:, start - 1].tolist(), quiet)):
            start -= 1
        starts.append(start)
        hit = above.find(run, hit + signals.span(2.25 if signals.filtered else 1.25) + 1)
    return Changes(starts, difference, noise_a)


def settled(signals: Signals, changes: Changes, start: int, stop: int) -> int:
    """The sample from which the currents of the state that begins at `start` repeat, cycle after cycle.

    This passes over a relay's filter, and over a further phase that joins too soon to be a change of its own.
    """
    cycle = signals.span(1)
    size = np.abs(signals.samples[:3, start:stop]).max()
    last = min(stop - signals.span(0.25), start + cycle + signals.span(_LONGEST_SETTLING_CYCLES))
    difference = changes.difference[:3, start + cycle : last]
    moving = (difference.max(axis=0) > _UNSETTLED * size).tobytes().rfind(_YES)
    # Currents that never settle, as behind a series capacitor, are best averaged over all there is.
    return start + moving + signals.span(0.25) if 0 <= moving < difference.shape[1] - signals.span(0.4) else start


def clearing(signals: Signals, start: int, load: Phasors) -> int | None:
    """The first sample after `start` from which each current is either gone or back at its `load` phasor."""
    currents = signals.samples[:3, start:]
    crests = load[:, None] * cmath.rect(math.sqrt(2), math.tau * signals.frequency_hz * signals.time_s(start))
    loads = crests.view(np.float64).dot(_waves(signals.count, signals.cycle)[:, : currents.shape[1]])
    excess = np.minimum(np.abs(currents), np.abs(currents - loads)).max(axis=0)
    flowing = (excess > _CLEARED * excess[: signals.span(2)].max()).tobytes()
    last = flowing.find(_YES + _NO * signals.span(0.75))
    return start + last + 1 if last >= 0 else None


@lru_cache(maxsize=4)
def _waves(count: int, cycle: float) -> Floats:
    """The samples of the phasors 1 and j."""
    angles = math.tau / cycle * np.arange(count)
    return np.array([np.cos(angles), -np.sin(angles)])


def _difference(signals: Signals) -> Floats:
    samples = signals.samples
    half, whole = math.ceil(signals.cycle / 2), math.ceil(signals.cycle)
    difference = np.zeros(samples.shape)
    # Half-wave symmetry stands in during the first cycle, so that one cycle of pre-fault data is enough.
    difference[:, half:whole] = samples[:, half:whole] + delayed(signals, 0.5, whole)
    difference[:, whole:] = samples[:, whole:] - delayed(signals, 1.0)
    return np.abs(difference, out=difference)


def _trailing_rms(rows: Floats, first: int, length: int, gap: int) -> Floats:
    """At each sample, the RMS of up to `length` samples that end `gap` before it. Those before `first` are zero."""
    count = rows.shape[1]
    sums = np.zeros((len(rows), count + length + gap))
    np.add.accumulate(rows * rows, axis=1, out=sums[:, length + gap :])
    return np.sqrt((sums[:, length : length + count] - sums[:, :count]) / _taken(count, gap + first, length))


@lru_cache(maxsize=8)
def _taken(count: int, first: int, most: int) -> Floats:
    """1 up to sample `first`, then one more at each sample."""
    return np.arange(1.0 - first, 1 + count - first).clip(1, most)


def _floor(signals: Signals, noise_a: float, gap: int) -> Floats:
    """The least difference that matters, so that a healthy phase's pole is seen to open beside a heavy fault."""
    currents = _trailing_rms(signals.samples[:3], 0, signals.span(1), gap)
    floor = np.empty_like(signals.samples)
    floor[:3] = 0.1 * currents + (0.03 * currents.max(axis=0) + (0.004 * max(signals.peaks[:3]) + 4 * noise_a))
    floor[3:] = 0.04 * max(signals.peaks[3:])
    return floor
