"""Clipping, flat spots and CT saturation during the fault."""

import numpy as np
from numpy.typing import NDArray

from hil.analysis.findings import Defect, RecordFinding
from hil.analysis.measure import Measurement
from hil.analysis.signals import Signals
from hil.power import Floats

_SATURATED = 0.06
"""Second and third harmonic as a share of the fundamental."""


def check_quality(signals: Signals, start: int, stop: int, fault: Measurement) -> list[RecordFinding]:
    """What is wrong with the samples from `start` to `stop`. Channels that carry next to nothing are not judged."""
    if signals.cycle < 8 or signals.filtered:
        return []
    samples = signals.samples[:, start:stop]
    magnitudes = np.abs(samples)
    peaks = magnitudes.max(axis=1)
    sizes, (second, third) = np.abs(fault.phasors).tolist(), np.abs(fault.errors[:, :2]).T.tolist()
    least = 0.3 * max(sizes[:3]), max(0.3 * max(sizes[3:]), 0.07 * max(signals.peaks[3:]))
    judged = [row for row in range(6) if sizes[row] > least[row // 3]]
    crests = _runs(magnitudes > 0.99 * peaks[:, None], max(3, signals.span(1 / 8))).tolist()
    # Ringing can flatten a voltage's crest now and then by chance.
    by_chance = 0, 2 + (stop - start) / signals.cycle / 4
    clipped = [row for row in judged if crests[row] > by_chance[row // 3]]
    has_flat_spots = _has_flat_spots(signals, samples, peaks)
    flat = [row for row in judged if has_flat_spots[row]]
    # A dead band and a limiter give odd harmonics too, but treat both half-waves alike.
    distorted = [
        row
        for row in judged
        if row < 3
        and row not in clipped
        and max(second[row], 0 if row in flat else third[row]) > _SATURATED * sizes[row]
    ]
    return [
        RecordFinding(f"{', '.join(signals.names[row] for row in rows)}: {text}", defect)
        for rows, text, defect in (
            (clipped, "clipped at the peaks", Defect.CLIPPING),
            (flat, "flat spots, as from a dead band or a stalled converter", Defect.FLAT_SPOTS),
            (distorted, "strong low harmonics, as from CT saturation", Defect.CT_SATURATION),
        )
        if rows
    ]


def _has_flat_spots(signals: Signals, samples: Floats, peaks: Floats) -> NDArray[np.bool_]:
    repeated = samples[:, 1:] == samples[:, :-1]
    if not np.count_nonzero(repeated[:, 1:] & repeated[:, :-1]):
        return np.zeros(len(samples), np.bool_)
    stuck = repeated & (np.abs(samples[:, 1:]) < 0.7 * peaks[:, None])
    # Whole counts also repeat, where the signal is only a few counts high.
    fine = np.where(repeated, np.inf, np.abs(np.diff(samples))).min(axis=1) * signals.cycle < 2 * peaks
    found: NDArray[np.bool_] = fine & (_runs(stuck[:, : -signals.span(0.25)], max(2, signals.span(1 / 24))) > 0)
    return found


def _runs(marks: NDArray[np.bool_], length: int) -> NDArray[np.intp]:
    """For each row, at how many places `length` marks stand side by side."""
    if b"\1" * length not in marks.tobytes():
        return np.zeros(len(marks), np.intp)
    sums = marks.cumsum(axis=1)
    return (sums[:, length:] - sums[:, :-length] == length).sum(axis=1)
