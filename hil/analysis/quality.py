"""Finds clipping, flat spots and CT saturation during the fault."""

import numpy as np
from numpy.typing import NDArray

from hil.analysis.findings import Defect, RecordFinding
from hil.analysis.measure import HARMONIC_PROBES, Measurement
from hil.analysis.runs import first_run
from hil.analysis.signals import CURRENTS, VOLTAGES, Signals
from hil.power import Floats

# Each threshold is a choice. None comes from a standard.
_JUDGED_SHARE_OF_LARGEST = 0.3
"""A channel is judged if its fundamental is above this share of the largest phase's."""
_JUDGED_SHARE_OF_PEAK_VOLTAGE = 0.07
_CREST_SHARE, _LEAST_CREST_CYCLES, _FEWEST_CREST_SAMPLES = 0.99, 1 / 8, 3
"""A crest is clipped if it stays above this share of the peak for this long."""
_CHANCE_CRESTS, _CYCLES_PER_CHANCE_CREST = 2, 4
"""Ringing can flatten a voltage's crest by chance: this many are allowed, and one more in every so many cycles."""
_FLAT_SHARE, _LEAST_FLAT_CYCLES, _FEWEST_FLAT_STEPS = 0.7, 1 / 24, 2
"""A flat spot is a sample that repeats below this share of the peak for this long."""
_LEAST_FROZEN_CYCLES, _FEWEST_FROZEN_STEPS, _FROZEN_SHARE_OF_PEAK = 1 / 6, 2, 0.3
"""A recorder is frozen if all its channels repeat for this long, with a current above this share of its peak."""
_FLAT_END_MARGIN_CYCLES = 0.25
_SATURATED_HARMONIC_SHARE = 0.06
"""A CT is saturated if its second or third harmonic is above this share of the fundamental."""


def check_quality(signals: Signals, start: int, stop: int, fault: Measurement) -> list[RecordFinding]:
    """Reports what is wrong with the samples from `start` to `stop`, whose phasors are `fault`."""
    if not signals.finely_sampled or signals.filtered:
        return []
    samples = signals.samples[:, start:stop]
    magnitudes = np.abs(samples)
    peaks = magnitudes.max(axis=1)
    fundamental = np.abs(fault.phasors).tolist()
    second, third = np.abs(fault.errors[:, HARMONIC_PROBES]).T.tolist()
    currents, voltages = _judged_rows(signals, fundamental)

    crest_length = max(_FEWEST_CREST_SAMPLES, signals.span(_LEAST_CREST_CYCLES))
    flat_crests = _count_runs(magnitudes > _CREST_SHARE * peaks[:, None], crest_length)
    by_chance = _CHANCE_CRESTS + (stop - start) / signals.cycle / _CYCLES_PER_CHANCE_CREST
    clipped = [row for row in currents if flat_crests[row]]
    clipped += [row for row in voltages if flat_crests[row] > by_chance]

    has_flat_spots = _has_flat_spots(signals, samples, peaks)
    flat = [row for row in currents + voltages if has_flat_spots[row]]

    saturated = []
    for row in currents:
        # A dead band and a limiter give odd harmonics too, but treat both half-waves alike.
        harmonic = second[row] if row in flat else max(second[row], third[row])
        if row not in clipped and harmonic > _SATURATED_HARMONIC_SHARE * fundamental[row]:
            saturated.append(row)

    return [
        RecordFinding(f"{', '.join(signals.names[row] for row in rows)}: {text}", defect, tuple(rows))
        for rows, text, defect in (
            (clipped, "clipped at the peaks", Defect.CLIPPING),
            (flat, "flat spots, as from a dead band or a stalled converter", Defect.FLAT_SPOTS),
            (saturated, "strong low harmonics, as from CT saturation", Defect.CT_SATURATION),
        )
        if rows
    ]


def frozen_stretches(signals: Signals) -> list[slice]:
    """Finds where the recorder repeats one row of samples while current flows, as no network can make it do."""
    samples, cycle = signals.samples, signals.span(1)
    repeats = (samples[:, 1:] == samples[:, :-1]).all(axis=0)
    length = max(_FEWEST_FROZEN_STEPS, signals.span(_LEAST_FROZEN_CYCLES))
    stretches = []
    start = first_run(repeats, length)
    while start is not None:
        stop = first_run(~repeats, 1, start) or len(repeats)
        around = samples[:, max(start - cycle, 0) : stop + cycle]
        held, peaks = np.abs(samples[:, start]), np.abs(around).max(axis=1)
        flows = held[CURRENTS].max() > _FROZEN_SHARE_OF_PEAK * peaks[CURRENTS].max()
        # Three currents that are all clipped stand still too, but only for a part of each half cycle.
        if flows and (held[VOLTAGES].any() or stop - start >= cycle / 2):
            stretches.append(slice(start, stop + 1))
        start = first_run(repeats, length, stop)
    return stretches


def _judged_rows(signals: Signals, fundamental: list[float]) -> tuple[list[int], list[int]]:
    """The rows of the currents, and of the voltages, that carry enough to be judged."""
    least_a = _JUDGED_SHARE_OF_LARGEST * max(fundamental[CURRENTS])
    least_v = max(
        _JUDGED_SHARE_OF_LARGEST * max(fundamental[VOLTAGES]),
        _JUDGED_SHARE_OF_PEAK_VOLTAGE * max(signals.peaks[VOLTAGES]),
    )
    rows = range(len(fundamental))
    currents = [row for row in rows[CURRENTS] if fundamental[row] > least_a]
    voltages = [row for row in rows[VOLTAGES] if fundamental[row] > least_v]
    return currents, voltages


def _has_flat_spots(signals: Signals, samples: Floats, peaks: Floats) -> NDArray[np.bool_]:
    repeated = samples[:, 1:] == samples[:, :-1]
    if first_run(repeated.ravel(), _FEWEST_FLAT_STEPS) is None:
        return np.zeros(len(samples), np.bool_)
    stuck = repeated & (np.abs(samples[:, 1:]) < _FLAT_SHARE * peaks[:, None])
    length = max(_FEWEST_FLAT_STEPS, signals.span(_LEAST_FLAT_CYCLES))
    spots = _count_runs(stuck[:, : -signals.span(_FLAT_END_MARGIN_CYCLES)], length)
    # Whole counts also repeat, where the signal is only a few counts high.
    one_count = np.where(repeated, np.inf, np.abs(np.diff(samples))).min(axis=1)
    finely_resolved = one_count * signals.cycle < 2 * peaks
    return finely_resolved & (spots > 0)


def _count_runs(marks: NDArray[np.bool_], length: int) -> NDArray[np.intp]:
    """For each row, at how many places `length` marks stand side by side."""
    if first_run(marks.ravel(), length) is None:
        return np.zeros(len(marks), np.intp)
    sums = np.pad(marks, ((0, 0), (1, 0))).cumsum(axis=1)
    return (sums[:, length:] - sums[:, :-length] == length).sum(axis=1)
