"""Puts two records on one time base: by their stamps where the waveforms agree, by the waveforms where not."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hil.analysis.result import Analysis

Basis = Literal["stamps", "waveforms", "inception", "none"]

# Each threshold is a choice, unless its note derives it. None comes from a standard.
_FINE_STAMP_S = 1e-5
"""Stamps must resolve this to align phasors. It is 0.2 degrees at 60 Hz."""
_HALF_TURN_CYCLES = 0.38
"""Voltages further than this from where the inceptions put them are taken to be half a cycle off."""
_INCEPTION_TOLERANCE_CYCLES = 0.25
"""With no angle to check them, stamps must agree with the inceptions within this."""


@dataclass(frozen=True)
class Alignment:
    """Relates the time base of the remote record to that of the local one."""

    offset_s: float
    """Added to a time in the local record, it gives the same instant in the remote record."""
    basis: Basis
    """`waveforms`: the angles that the line imposes on the two ends. `inception` is good to a sample or two only."""
    clock_error_s: float | None = None
    """How far the remote clock is ahead; None where that cannot be told."""

    @property
    def synchronised(self) -> bool:
        """Says whether the offset is fine enough to compare the two ends' angles."""
        return self.basis in ("stamps", "waveforms")


class AngleCorrection(NamedTuple):
    """Holds the angle that the line's equations add to the remote phasors after `rough_alignment`."""

    angle_rad: float
    tolerance_rad: float


def rough_alignment(local: Analysis, remote: Analysis) -> Alignment:
    """Aligns two analysed records to about a sample. Both must have a steady window.

    It goes by the inceptions; without them by the stamps, if the faults then share a cycle; else by the faults' ends.
    """
    stamped_s = _stamped_offset(local, remote)
    if local.disturbance_s is not None and remote.disturbance_s is not None:
        offset_s = remote.disturbance_s - local.disturbance_s
        return Alignment(offset_s, "inception", None if stamped_s is None else offset_s - stamped_s)
    assert local.steady and remote.steady and local.frequency_hz
    cycle_s = 1 / local.frequency_hz
    if stamped_s is not None and local.steady.shifted(stamped_s).overlap(remote.steady).duration_s > cycle_s:
        return Alignment(stamped_s, "stamps" if stamp_resolution_s(local, remote) <= _FINE_STAMP_S else "none")
    return Alignment(remote.steady.end_s - local.steady.end_s, "none")


def fine_alignment(
    local: Analysis, remote: Analysis, rough: Alignment, turn: AngleCorrection | None, hz: float
) -> Alignment:
    """Refines the `rough` alignment by the angle `turn`, if one is known, at the system frequency `hz`.

    Fine stamps are kept if they agree with `turn`, since they owe nothing to line data.
    """
    stamped_s = _stamped_offset(local, remote)
    fine_stamps = stamp_resolution_s(local, remote) <= _FINE_STAMP_S
    if turn is None:
        if stamped_s is None or not fine_stamps or rough.basis == "none":
            return rough
        agrees = abs(stamped_s - rough.offset_s) <= _INCEPTION_TOLERANCE_CYCLES / hz
        return Alignment(stamped_s, "stamps") if agrees else rough

    offset_s = rough.offset_s + turn.angle_rad / (math.tau * hz)
    if stamped_s is None:
        return Alignment(offset_s, "waveforms")
    if fine_stamps and abs(stamped_s - offset_s) <= turn.tolerance_rad / math.tau / hz:
        return Alignment(stamped_s, "stamps", clock_error_s=0.0)
    # The angle fixes the offset only within a cycle.
    cycle_is_known = rough.basis == "inception" or rough.offset_s == stamped_s
    return Alignment(offset_s, "waveforms", clock_error_s=offset_s - stamped_s if cycle_is_known else None)


def is_half_turn(local: Analysis, remote: Analysis, rough: Alignment, turn: AngleCorrection) -> bool:
    """Says whether the voltages are half a cycle from where the inceptions put them, which no clock can cause."""
    return is_sharp(local, remote) and rough.basis == "inception" and abs(turn.angle_rad) > math.tau * _HALF_TURN_CYCLES


def is_sharp(local: Analysis, remote: Analysis) -> bool:
    """Says whether both records can time a change to a small part of a cycle."""
    return all(end.signals and end.signals.finely_sampled and not end.signals.filtered for end in (local, remote))


def stamp_resolution_s(local: Analysis, remote: Analysis) -> float:
    """Gives the coarser resolution of the two records' time stamps."""
    return max(local.waveforms.record.stamp_resolution_s, remote.waveforms.record.stamp_resolution_s)


def _stamped_offset(local: Analysis, remote: Analysis) -> float | None:
    here, there = local.waveforms.record, remote.waveforms.record
    if here.start is None or there.start is None:
        return None
    zones_s = 0.0 if here.utc_offset_s is None or there.utc_offset_s is None else here.utc_offset_s - there.utc_offset_s
    first, second = (start.replace(tzinfo=None) if start.tzinfo else start for start in (here.start, there.start))
    return (first - second).total_seconds() - zones_s
