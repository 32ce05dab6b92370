"""A record's currents and voltages on an even grid of instants, ready to be played."""

import math

import numpy as np

from hil.common import InputError
from hil.power import Floats
from hil.records.model import Waveforms

_WIDEST_GAP_CYCLES = 0.3
"""Four samples a cycle fix a sine well, and two do not at all. This allows four, with room for their rounding."""
_FEWEST_CYCLES = 2
"""One cycle shows the load, so at least one more is needed to show anything else."""
_MOST_AVERAGED = 16
"""The most points that are averaged into one sample. It bounds the work, and covers 512 samples a cycle."""


def resampled(waveforms: Waveforms, frequency_hz: float, per_cycle: int) -> Floats:
    """Gives IA, IB, IC, VA, VB and VC, `per_cycle` times a cycle from the record's first sample, with no skew.

    Between two samples the wave is taken as the one sine of `frequency_hz` through both, so the fundamental is exact
    at any rate of sampling. A record that is sampled faster is averaged down. Voltages that the record lacks are 0.

    Raises `InputError` for a record of under two cycles, and for one with samples too far apart or missing.
    """
    record = waveforms.record
    cycles = (record.time_s - record.time_s[0]) * frequency_hz
    if cycles[-1] < _FEWEST_CYCLES:
        raise InputError(
            f"is {math.floor(100 * cycles[-1]) / 100:g} cycles long; playing needs {_FEWEST_CYCLES} or more",
            record.source,
        )
    grid = np.arange(math.floor(round(cycles[-1] * per_cycle, 6)) + 1) / per_cycle
    averaged = min(math.ceil(round((len(cycles) - 1) / cycles[-1] / per_cycle, 2)), _MOST_AVERAGED)
    offsets = (np.arange(averaged) - (averaged - 1) / 2) / (averaged * per_cycle)
    gain = np.cos(math.tau * offsets).mean()

    channels = [*waveforms.currents, *(() if waveforms.voltages is None else waveforms.voltages)]
    names = (*waveforms.current_names, *waveforms.voltage_names)
    samples = np.zeros((6, len(grid)))
    for row, (values, name) in enumerate(zip(channels, names, strict=True)):
        known = np.isfinite(values) & (np.diff(cycles, prepend=-1) > 0)
        gaps = np.diff(cycles[known], prepend=0, append=cycles[-1])
        if gaps.max() > _WIDEST_GAP_CYCLES:
            cause = f"{name} has no sample for {gaps.max():.2g} cycles; playing needs at least 4 samples in each cycle"
            raise InputError(cause, record.source)
        taken = cycles[known] + waveforms.skew_s[row] * frequency_hz
        samples[row] = sum(_on_sines(grid + offset, taken, values[known]) for offset in offsets) / (averaged * gain)
    return samples


def _on_sines(wanted: Floats, taken: Floats, values: Floats) -> Floats:
    """`x(t) = (x0 sin w(t1 - t) + x1 sin w(t - t0)) / sin w(t1 - t0)`, with the instants in cycles."""
    after = np.searchsorted(taken, wanted).clip(1, len(taken) - 1)
    since, until = math.tau * (wanted - taken[after - 1]), math.tau * (taken[after] - wanted)
    between: Floats = (values[after - 1] * np.sin(until) + values[after] * np.sin(since)) / np.sin(since + until)
    return between
