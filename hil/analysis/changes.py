"""The instants at which a record leaves one steady state for another, found with no thresholds to set."""

import math
from dataclasses import dataclass

import numpy as np

from hil.analysis.signals import Signals, delayed
from hil.power import Floats, Phasors

_ABOVE_RECENT = 3.0
_MOST_CHANGES = 64
_UNSETTLED = 0.2
_LONGEST_SETTLING_CYCLES = 2.5
_CLEARED = 0.1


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
    noise_a = float(np.partition(levels, len(levels) // 4)[len(levels) // 4]) / math.sqrt(2)
    floor = _floor(signals, noise_a, gap)
    above = (difference - _ABOVE_RECENT * recent - floor)[:, first:].max(axis=0) > 0
    # One wild sample is no change.
    hits = np.flatnonzero(above[:-1] & above[1:] if signals.cycle >= 8 else above) + first
    starts: list[int] = []
    while len(hits) and len(starts) < _MOST_CHANGES:
        hit = start = int(hits[0])
        quiet = _ABOVE_RECENT * recent[:, hit] + 0.1 * floor[:, hit]
        stirring = ((difference[:, hit - gap : hit] - quiet[:, None]).max(axis=0) > 0).tolist()
        while stirring and stirring.pop():
            start -= 1
        starts.append(start)
        hits = hits[hits > hit + signals.span(2.25 if signals.filtered else 1.25)]
    return Changes(starts, difference, noise_a)


def settled(signals: Signals, changes: Changes, start: int, stop: int) -> int:
    """The sample from which the currents of the state that begins at `start` repeat, cycle after cycle.

    This passes over a relay's filter, and over a further phase that joins too soon to be a change of its own.
    """
    cycle = signals.span(1)
    size = np.abs(signals.samples[:3, start:stop]).max()
    last = min(stop - signals.span(0.25), start + cycle + signals.span(_LONGEST_SETTLING_CYCLES))
    difference = changes.difference[:3, start + cycle : last]
    moving = np.flatnonzero(difference.max(axis=0) > _UNSETTLED * size)
    # Currents that never settle, as behind a series capacitor, are best averaged over all there is.
    endless = len(moving) and moving[-1] >= difference.shape[1] - signals.span(0.4)
    return start + (int(moving[-1]) + signals.span(0.25) if len(moving) and not endless else 0)


def clearing(signals: Signals, start: int, load: Phasors) -> int | None:
    """The first sample after `start` from which each current is either gone or back at its `load` phasor."""
    currents = signals.samples[:3, start:]
    turns = np.exp(
        2j * math.pi * signals.frequency_hz * (signals.time_s(start) + signals.step_s * np.arange(currents.shape[1]))
    )
    excess = np.minimum(np.abs(currents), np.abs(currents - math.sqrt(2) * np.outer(load, turns).real)).max(axis=0)
    flowing = np.flatnonzero(excess > _CLEARED * excess[: signals.span(2)].max())
    if not len(flowing):
        return None
    pauses = np.flatnonzero(np.diff(flowing, append=len(excess)) > signals.span(0.75))
    return start + int(flowing[pauses[0]]) + 1 if len(pauses) else None


def _difference(signals: Signals) -> Floats:
    samples = signals.samples
    half, whole = math.ceil(signals.cycle / 2), math.ceil(signals.cycle)
    difference = np.zeros_like(samples)
    # Half-wave symmetry stands in during the first cycle, so that one cycle of pre-fault data is enough.
    difference[:, half:whole] = samples[:, half:whole] + delayed(signals, 0.5, whole)
    difference[:, whole:] = samples[:, whole:] - delayed(signals, 1.0)
    return np.abs(difference, out=difference)


def _trailing_rms(rows: Floats, first: int, length: int, gap: int) -> Floats:
    """At each sample, the RMS of up to `length` samples that end `gap` before it. Those before `first` are zero."""
    count = rows.shape[1]
    sums = np.zeros((len(rows), count + length + gap))
    np.cumsum(rows * rows, axis=1, out=sums[:, length + gap :])
    taken = np.minimum(np.maximum(np.arange(count) - (gap + first - 1), 1), length)
    return np.sqrt((sums[:, length : length + count] - sums[:, :count]) / taken)


def _floor(signals: Signals, noise_a: float, gap: int) -> Floats:
    """The least difference that matters, so that a healthy phase's pole is seen to open beside a heavy fault."""
    peaks = np.abs(signals.samples).max(axis=1).tolist()
    currents = _trailing_rms(signals.samples[:3], 0, signals.span(1), gap)
    floor = np.empty_like(signals.samples)
    floor[:3] = 0.1 * currents + (0.03 * currents.max(axis=0) + 0.004 * max(peaks[:3]) + 4 * noise_a)
    floor[3:] = 0.04 * max(peaks[3:])
    return floor
