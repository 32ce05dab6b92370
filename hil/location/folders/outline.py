"""The few figures of a record by which it is grouped with others and paired, so that its samples need not be kept."""

import cmath
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hil.analysis import Analysis, EventKind
from hil.analysis.classify import SequencePhasors
from hil.analysis.signals import CURRENTS
from hil.power import FaultType

_EPOCH = datetime(2000, 1, 1)
_ENOUGH_CYCLES = 3
"""A longer window than this shows a fault no better. The figure is a choice."""
_LEAST_LOAD_SHARE = 0.1
"""Load tells two events apart only above this share of the fault's current; a recorder's errors hide less."""


@dataclass(frozen=True)
class RecordOutline:
    """Holds when a record was taken and what it shows. A figure that the record lacks is NaN."""

    path: Path
    time: datetime | None
    """Of the disturbance, or else of the trigger or the first sample, on the recorder's clock."""
    utc_offset_s: float | None
    time_s: float
    """The same instant in seconds from a fixed date, in UTC where the zone is known."""
    span_s: tuple[float, float]
    """The first and the last sample, counted like `time_s`."""
    event: EventKind | None
    fault_type: FaultType | None
    has_inception: bool
    cleared_s: float
    """When the fault's current stops, counted like `time_s`; infinite if the record ends first."""
    first_a: float
    during_a: float
    last_a: float
    """The largest RMS phase current in the first cycle, in the disturbance, and in the last cycle."""
    merit: tuple[float, ...]
    """Of two records of one event, the one with the greater merit shows it better."""
    nominal_hz: float | None
    frequency_hz: float = math.nan
    load_w: float = math.nan
    """Into the line, before the disturbance."""
    load_floor_w: float = math.nan
    inception_rad: float = math.nan
    """The angle of the positive-sequence voltage at which the disturbance begins."""
    duration_s: float = math.nan


def outline_of(path: Path, analysis: Analysis) -> RecordOutline:
    """Reduces the `analysis` of the record at `path` to its outline."""
    record, signals = analysis.waveforms.record, analysis.signals
    moment_s = next((each for each in (analysis.disturbance_s, record.trigger_s) if each is not None), 0.0)
    start_s = math.nan
    if record.start:
        start_s = (record.start.replace(tzinfo=None) - _EPOCH).total_seconds() - (record.utc_offset_s or 0.0)
    first_a = last_a = math.nan
    if signals:
        ends = signals.samples[CURRENTS, : signals.span(1)], signals.samples[CURRENTS, -signals.span(1) :]
        first_a, last_a = (float(np.sqrt(np.mean(rows**2, axis=1)).max()) for rows in ends)
    cycles = analysis.window.duration_s * signals.frequency_hz if analysis.window and signals else 0.0
    return RecordOutline(
        path,
        time=record.start and record.start + timedelta(seconds=moment_s),
        utc_offset_s=record.utc_offset_s,
        time_s=start_s + moment_s,
        span_s=(start_s, start_s + float(record.time_s[-1])),
        event=analysis.event,
        fault_type=analysis.fault_type,
        has_inception=analysis.disturbance_s is not None,
        cleared_s=math.inf if analysis.clearing_s is None else start_s + analysis.clearing_s,
        first_a=first_a,
        during_a=float(np.abs(analysis.during.phasors[CURRENTS]).max()) if analysis.during else math.nan,
        last_a=last_a,
        merit=(
            bool(signals and signals.has_voltages),
            analysis.before is not None,
            not analysis.defects,
            not record.filtered,
            min(round(cycles), _ENOUGH_CYCLES),
            round(signals.cycle) if signals else 0,
        ),
        nominal_hz=record.frequency_hz,
        **_before_fault(analysis),
    )


def _before_fault(analysis: Analysis) -> dict[str, float]:
    signals, began_s = analysis.signals, analysis.disturbance_s
    if not (signals and signals.has_voltages and analysis.before and analysis.during and began_s is not None):
        return {}
    acb = analysis.rotation == "ACB"
    voltage, current = SequencePhasors.of(analysis.before.phasors, acb)
    fault_a = abs(SequencePhasors.of(analysis.during.phasors, acb).current[1])
    figures = {"frequency_hz": signals.frequency_hz}
    if not analysis.waveforms.per_unit:
        figures["load_w"] = 3 * (voltage[1] * current[1].conjugate()).real
        figures["load_floor_w"] = 3 * abs(voltage[1]) * _LEAST_LOAD_SHARE * fault_a
    if signals.finely_sampled and not signals.filtered:
        figures["inception_rad"] = cmath.phase(voltage[1]) + math.tau * signals.frequency_hz * began_s
    if analysis.clearing_s is not None:
        figures["duration_s"] = analysis.clearing_s - began_s
    return figures
