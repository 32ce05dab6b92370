"""Analyses one record: whether there is a fault, when, of what type, and the phasors before and during it."""

import math
from dataclasses import replace

import numpy as np

from hil.analysis.classify import is_forward, mirrored, type_from_change, type_from_state
from hil.analysis.estimators import DEFAULT_ESTIMATOR, estimator_named
from hil.analysis.findings import Defect, RecordFinding
from hil.analysis.frequency import at_measured_frequency
from hil.analysis.measure import Measurement, SampleWindow, measure, one_cycle_phasors
from hil.analysis.quality import check_quality
from hil.analysis.result import Analysis
from hil.analysis.signals import Signals, even_signals
from hil.analysis.timing.changes import Changes, clearing, find_changes, settled
from hil.analysis.timing.stages import StateChange, find_steps, first_disturbance, is_tripped_for, starts_in_fault
from hil.analysis.wiring import SequencePhasors, check_wiring
from hil.common import NoAnswerError
from hil.power import FaultType, Phasors
from hil.records import Record, Waveforms, find_waveforms

LEAST_WINDOW_CYCLES = 0.95
_MOST_WINDOW_CYCLES = 8
_MOST_PREFAULT_CYCLES = 4
_DRIFTING = 0.3
_WIRING = {Defect.POLARITY, Defect.PHASING, Defect.DEAD_CHANNEL}
_TOO_SHORT = "the disturbance is too short to measure: it has no steady cycle"


def analyse(
    record: Record | Waveforms, *, estimator: str = DEFAULT_ESTIMATOR, nominal_hz: float | None = None
) -> Analysis:
    """The first fault in a record. `nominal_hz` serves where the record states no frequency.

    A record that shows no fault is no error: the result has a `reason`.
    """
    estimator_named(estimator)
    waveforms = find_waveforms(record) if isinstance(record, Record) else record
    try:
        signals, findings = even_signals(waveforms, nominal_hz)
    except NoAnswerError as error:
        return Analysis(waveforms, estimator, reason=str(error))
    blank = Analysis(waveforms, estimator, findings=tuple(findings))
    found = _first_fault(blank, signals)
    if not (found.fault_type and found.before) and _begins_at_inception(signals):
        cycle = signals.span(1)
        rest = _first_fault(blank, replace(signals, samples=signals.samples[:, cycle:], start_s=signals.time_s(cycle)))
        if rest.fault_type and rest.disturbance_s is None:
            return rest
    return found


def _begins_at_inception(signals: Signals) -> bool:
    """Whether a record holds a scrap of the pre-fault state, too short to use, which spoils its first cycle."""
    if signals.count < signals.span(2.5):
        return False
    first, second = one_cycle_phasors(signals, 0)[:3], one_cycle_phasors(signals, signals.span(1))[:3]
    return bool(np.abs(first - second).max() > 0.1 * np.abs(second).max())


def _first_fault(found: Analysis, nominal: Signals) -> Analysis:
    signals = at_measured_frequency(nominal, 0, nominal.span(1))
    changes = find_changes(signals)
    if changes.starts and changes.starts[0] < nominal.span(1.125):
        # The cycle that gave the frequency was not steady.
        signals, changes = nominal, find_changes(nominal)
    first_change = changes.starts[0] if changes.starts else signals.count
    signals = at_measured_frequency(signals, 0, first_change - signals.span(0.125))
    signals, acb, wiring = check_wiring(signals, changes.noise_a)
    found = replace(found, rotation="ACB" if acb else "ABC", findings=(*found.findings, *wiring), signals=signals)
    steps = find_steps(signals, changes, acb)
    unjudged = [start for start in changes.starts if start > signals.count - signals.span(1)]
    first_stop = steps[0].start if steps else min([*unjudged, signals.count])
    first_state = (
        steps[0].before if steps else SequencePhasors.of(one_cycle_phasors(signals, first_stop - signals.span(1)), acb)
    )
    in_fault = Defect.DEAD_CHANNEL not in found.defects and starts_in_fault(first_state, steps, changes.noise_a)
    if unjudged and not (steps or in_fault):
        return replace(found, reason="the record ends less than a cycle after the disturbance begins")
    step = None if in_fault else first_disturbance(steps)
    if step:
        found = _with_prefault(found, signals, changes, step)
    start, stop = (step.start, _end_of_stage(signals, changes, steps, step)) if step else (0, first_stop)
    faulted = in_fault or bool(step and (step.is_fault or is_tripped_for(step, steps)))
    found = _with_fault(found, signals, changes, start, stop, faulted)
    later = _later_faults(found, signals, [step for step in steps if step.start >= stop and not step.opens])
    return replace(found, findings=(*found.findings, *later)) if later else found


def as_ongoing(found: Analysis) -> Analysis:
    """The other reading of a record: its first state is already the fault, however faint."""
    assert found.signals and found.prefault_window
    during = measure(found.signals, found.prefault_window, estimator_named(found.estimator))
    note = RecordFinding("the record starts in the fault, and its first change is taken to be the other end's opening")
    return Analysis(
        found.waveforms,
        found.estimator,
        classify(during, None, found.rotation == "ACB")[0],
        clearing_s=found.clearing_s,
        window=found.prefault_window,
        rotation=found.rotation,
        findings=(*(one for one in found.findings if one.defect in _WIRING), note),
        signals=found.signals,
        steady=found.prefault_window,
        during=during,
    )


def best_window(steady: SampleWindow, frequency_hz: float, has_inception: bool) -> SampleWindow:
    """The part of a long fault that is measured: the nearest to the pre-fault state, or without one, to the trip."""
    longest_s = _MOST_WINDOW_CYCLES / frequency_hz
    if has_inception:
        return SampleWindow(steady.start_s, min(steady.end_s, steady.start_s + longest_s))
    return SampleWindow(max(steady.start_s, steady.end_s - longest_s), steady.end_s)


def _end_of_stage(signals: Signals, changes: Changes, steps: list[StateChange], step: StateChange) -> int:
    """The next change that matters. One that follows too soon to leave a window is still part of the inception."""
    soonest = step.start + signals.span(2.5 if signals.filtered else 1.5)
    ends = [later.start for later in steps if later.start > (step.start if later.opens else soonest)]
    unjudged = [start for start in changes.starts if start > max(soonest, signals.count - signals.span(1))]
    return min([*ends, *unjudged, signals.count])


def _with_prefault(found: Analysis, signals: Signals, changes: Changes, step: StateChange) -> Analysis:
    stop = step.start - signals.span(0.125)
    earlier = [start + signals.span(1) for start in changes.starts if start < step.start]
    start = max(0, min(max([stop - signals.span(_MOST_PREFAULT_CYCLES), *earlier]), stop - signals.span(1)))
    disturbance_s = signals.time_s(step.start - 0.5)
    dead = abs(step.before.voltage[1]) < 0.5 * abs(step.after.voltage[1])
    if dead or stop - start < max(4, 0.7 * signals.cycle):
        return replace(found, disturbance_s=disturbance_s)
    window = SampleWindow(signals.time_s(start), signals.time_s(stop))
    return replace(found, disturbance_s=disturbance_s, prefault_window=window, before=measure(signals, window))


def _with_fault(found: Analysis, signals: Signals, changes: Changes, start: int, stop: int, faulted: bool) -> Analysis:
    load: Phasors = found.before.phasors[:3] if found.before else np.zeros(3, dtype=complex)
    cleared = clearing(signals, start, load) if faulted else None
    if cleared is not None and cleared < stop:
        stop = max(start + 1, cleared - signals.span(1.0 if signals.filtered else 0.25))
    steady = _steady_part(signals, changes, start, stop)
    if steady is None:
        return replace(found, reason=_TOO_SHORT)
    steady, window, during = _measured(found, signals, steady)
    if not faulted:
        return replace(found, steady=steady, window=window, during=during, reason="the record shows no fault")
    if _was_transient(signals, changes, start, found.before, during):
        return replace(found, reason=_TOO_SHORT)
    findings = [*found.findings, *check_quality(signals, start, stop, during)]
    if not found.before:
        findings.append(RecordFinding("there is no pre-fault state: the record starts in the fault or on a dead line"))
    fault_type, forward = classify(during, found.before, found.rotation == "ACB")
    return replace(
        found,
        fault_type=fault_type,
        forward=forward if signals.has_voltages else None,
        clearing_s=None if cleared is None else signals.time_s(cleared),
        steady=steady,
        window=window,
        during=during,
        findings=tuple(findings),
    )


def _measured(
    found: Analysis, signals: Signals, steady: SampleWindow
) -> tuple[SampleWindow, SampleWindow, Measurement]:
    """The steady state, cut short if need be; the window in it; and its phasors."""
    has_inception = found.disturbance_s is not None
    window = best_window(steady, signals.frequency_hz, has_inception)
    during = measure(signals, window, estimator_named(found.estimator))
    if has_inception and during.drift > _DRIFTING and window.duration_s * signals.frequency_hz > 3:
        # Some change went unseen among the transients, and the fault is what comes first.
        return _measured(found, signals, SampleWindow(window.start_s, window.start_s + window.duration_s / 2))
    return steady, window, during


def _was_transient(
    signals: Signals, changes: Changes, start: int, before: Measurement | None, during: Measurement
) -> bool:
    """Whether the fault went out within its first cycle, and left only ringing in the window."""
    if before is None:
        return False
    lasting = np.abs(during.phasors - before.phasors).tolist()
    first = changes.difference[:, start : start + signals.span(1)].max(axis=1).tolist()
    return all(max(lasting[rows]) <= 0.2 * max(first[rows]) for rows in (slice(3), slice(3, 6)))


def _steady_part(signals: Signals, changes: Changes, start: int, stop: int) -> SampleWindow | None:
    """A state less its edges. The longer it lasts, the more of its first transients can be left out."""
    if stop < signals.count:
        stop -= signals.span(1 / 16)
    earliest = start + (signals.span(1.0) if signals.filtered else 0)
    if stop - earliest < max(4, LEAST_WINDOW_CYCLES * signals.cycle):
        return None
    spare = (stop - earliest) / signals.cycle - 1.5
    skipped = earliest + signals.span(min(1.0, 0.125 + 0.15 * spare))
    first = min(max(skipped, settled(signals, changes, start, stop)), stop - signals.span(1.25))
    return SampleWindow(signals.time_s(max(first, earliest)), signals.time_s(stop))


def classify(during: Measurement, before: Measurement | None, acb: bool) -> tuple[FaultType, bool]:
    now, was = SequencePhasors.of(during.phasors, acb), SequencePhasors.of(before.phasors, acb) if before else None
    fault_type = _type_of(now, was)
    forward = is_forward(now.voltage, now.current, (was.voltage, was.current) if was else None)
    return mirrored(fault_type) if acb else fault_type, forward


def _type_of(now: SequencePhasors, was: SequencePhasors | None) -> FaultType:
    if was is None:
        return type_from_state(now.voltage, now.current)
    i0, i1, i2 = (a - b for a, b in zip(now.current, was.current, strict=True))
    v0, v1, v2 = (a - b for a, b in zip(now.voltage, was.voltage, strict=True))
    # An end with no source behind it feeds at most zero-sequence current; its voltages show the same pattern.
    weak = abs(v1) > 0.03 * abs(was.voltage[1]) and abs(i1) < 0.2 * max(abs(i0), abs(was.current[1]))
    return type_from_change((v0, v1, v2) if weak else (i0, i1, i2))


def _later_faults(found: Analysis, signals: Signals, steps: list[StateChange]) -> list[RecordFinding]:
    """Evolution of the fault before it is cleared, and current after that. `steps` are those after the first stage."""
    if not (found.fault_type and found.during and steps):
        return []
    acb, cleared_s = found.rotation == "ACB", found.clearing_s or math.inf
    now, was = (
        SequencePhasors.of(found.during.phasors, acb),
        SequencePhasors.of(found.before.phasors, acb) if found.before else None,
    )
    load = was.current[1] if was else 0
    fault_a = abs(now.current[1] - load)
    evolves, returns = [], []
    for step in steps:
        time_s, current = signals.time_s(step.start), step.after.current[1]
        if time_s > cleared_s and abs(current) > 1.5 * abs(step.before.current[1]) and step.size_a > 0.3 * fault_a:
            returns.append(f"current returns at {time_s:.3f} s (reclosing); the first fault is used")
        elif (cleared_s - time_s) * signals.frequency_hz > 1.5 and abs(current - load) > 1.05 * fault_a:
            later = mirrored(_type_of(step.after, was)) if acb else _type_of(step.after, was)
            # When the other end opens, the healthy phases change too, but only by losing their load.
            joining = set(later.phases) - set(found.fault_type.phases)
            if (
                set(later.phases) >= set(found.fault_type.phases)
                and joining <= step.rising
                and (joining or set(later) > set(found.fault_type))
            ):
                evolves.append(
                    f"the fault evolves from {found.fault_type} to {later} at {time_s:.3f} s; the first stage is used"
                )
    return [RecordFinding(text) for text in evolves[:1] + returns[:1]]
