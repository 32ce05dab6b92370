"""Clipping, flat spots and CT saturation during the fault."""

import numpy as np
from numpy.typing import NDArray

from hil.analysis.findings import Defect, Finding
from hil.analysis.measure import Measurement
from hil.analysis.signals import Signals
from hil.power import Floats

_SATURATED = 0.06
"""Second and third harmonic as a share of the fundamental."""


def check_quality(signals: Signals, start: int, stop: int, fault: Measurement) -> list[Finding]:
    """What is wrong with the samples from `start` to `stop`. Channels that carry next to nothing are not judged."""
    if signals.cycle < 8 or signals.filtered:
        return []
    samples = signals.samples[:, start:stop]
    peaks = np.abs(samples).max(axis=1)
    sizes = np.abs(fault.phasors)
    judged = sizes > 0.3 * sizes.reshape(2, 3).max(axis=1).repeat(3)
    judged[3:] &= sizes[3:] > 0.07 * np.abs(signals.samples[3:]).max()
    at_peak = np.abs(samples) > 0.99 * peaks[:, None]
    # Ringing can flatten a voltage's crest now and then by chance.
    by_chance = np.repeat([0, 2 + (stop - start) / signals.cycle / 4], 3)
    clipped = judged & (_runs(at_peak, max(3, signals.span(1 / 8))) > by_chance)
    flat = judged & _has_flat_spots(signals, samples, peaks)
    second, third = np.greater(np.abs(fault.errors[:, :2]).T, _SATURATED * sizes)
    # A dead band and a limiter give odd harmonics too, but treat both half-waves alike.
    distorted = judged & ~clipped & (second | (third & ~flat))
    distorted[3:] = False
    return [
        Finding(f"{', '.join(signals.names[row] for row in np.flatnonzero(rows))}: {text}", defect)
        for rows, text, defect in (
            (clipped, "clipped at the peaks", Defect.CLIPPING),
            (flat, "flat spots, as from a dead band or a stalled converter", Defect.FLAT_SPOTS),
            (distorted, "strong low harmonics, as from CT saturation", Defect.CT_SATURATION),
        )
        if rows.any()
    ]


def _has_flat_spots(signals: Signals, samples: Floats, peaks: Floats) -> NDArray[np.bool_]:
    repeated = samples[:, 1:] == samples[:, :-1]
    if not (repeated[:, 1:] & repeated[:, :-1]).any():
        return np.zeros(len(samples), np.bool_)
    stuck = repeated & (np.abs(samples[:, 1:]) < 0.7 * peaks[:, None])
    # Whole counts also repeat, where the signal is only a few counts high.
    fine = np.where(repeated, np.inf, np.abs(np.diff(samples))).min(axis=1) * signals.cycle < 2 * peaks
    found: NDArray[np.bool_] = fine & (_runs(stuck[:, : -signals.span(0.25)], max(2, signals.span(1 / 24))) > 0)
    return found


def _runs(marks: NDArray[np.bool_], length: int) -> NDArray[np.intp]:
    """For each row, at how many places `length` marks stand side by side."""
    sums = marks.cumsum(axis=1)
    return (sums[:, length:] - sums[:, :-length] == length).sum(axis=1)
