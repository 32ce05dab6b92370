"""Chooses the stretches of a record in which the pre-fault state and the fault are measured."""

from hil.analysis.measure import SampleWindow
from hil.analysis.signals import FEWEST_FIT_SAMPLES, Signals
from hil.analysis.timing.changes import Changes, find_settling
from hil.analysis.timing.stages import StateChange

# Each length is a choice, unless its note derives it. None comes from a standard.
LEAST_WINDOW_CYCLES = 0.95
"""A fault is measured over a cycle at least, less an allowance for rounding to whole samples."""
PREFAULT_MARGIN_CYCLES = 0.125
"""The pre-fault state is taken to end this long before the change that was detected."""

_MOST_WINDOW_CYCLES = 8
_MOST_PREFAULT_CYCLES = 4
_LEAST_PREFAULT_CYCLES = 0.7
_DEAD_LINE_VOLTAGE_SHARE = 0.5
"""The line was dead before a change if its V1 was below this share of V1 after it."""

_FILTER_CYCLES = 1.0
"""A relay's cosine filter is one cycle long, so each change takes that much longer to pass through it."""
_INCEPTION_CYCLES = 1.5
"""A further change within this time leaves no window before it, and counts as part of the inception."""
_CLEARING_MARGIN_CYCLES = 0.25
_END_MARGIN_CYCLES = 1 / 16

# The longer a fault lasts, the more of its first transients are skipped.
_LEAST_SKIPPED_CYCLES = 0.125
"""What is skipped of a fault that lasts `_SHORT_FAULT_CYCLES`."""
_SHORT_FAULT_CYCLES = 1.5
_SKIPPED_SHARE = 0.15
"""What is skipped of each further cycle."""
_MOST_SKIPPED_CYCLES = 1.0
_KEPT_CYCLES = 1.25
"""Skipping never leaves less than this."""


def prefault_window(signals: Signals, changes: Changes, inception: StateChange) -> SampleWindow | None:
    """Chooses the last steady cycles before `inception`. Returns None if they are too few, or the line was dead."""
    if abs(inception.before.voltage[1]) < _DEAD_LINE_VOLTAGE_SHARE * abs(inception.after.voltage[1]):
        return None
    cycle = signals.span(1)
    stop = inception.start - signals.span(PREFAULT_MARGIN_CYCLES)
    start = stop - signals.span(_MOST_PREFAULT_CYCLES)
    for change in changes.starts:
        if change < inception.start:
            start = max(start, change + cycle)
    start = min(start, stop - cycle)  # a whole cycle, even if an earlier change reaches into it
    start = max(start, 0)
    if stop - start < max(FEWEST_FIT_SAMPLES, _LEAST_PREFAULT_CYCLES * signals.cycle):
        return None
    return SampleWindow(signals.time_s(start), signals.time_s(stop))


def last_cycle_changes(signals: Signals, changes: Changes) -> list[int]:
    """Lists the changes in the record's last cycle, which come too late for the state after them to be measured."""
    last_cycle_start = signals.count - signals.span(1)
    return [start for start in changes.starts if start > last_cycle_start]


def end_of_first_stage(signals: Signals, changes: Changes, steps: list[StateChange], inception: StateChange) -> int:
    """Finds the sample at which the state that begins at `inception` ends: at a pole's opening or another change."""
    inception_cycles = _INCEPTION_CYCLES + _FILTER_CYCLES if signals.filtered else _INCEPTION_CYCLES
    end_of_inception = inception.start + signals.span(inception_cycles)
    ends = [signals.count]
    ends += [step.start for step in steps if step.poles_opened and step.start > inception.start]
    ends += [step.start for step in steps if step.start > end_of_inception]
    ends += [start for start in last_cycle_changes(signals, changes) if start > end_of_inception]
    return min(ends)


def before_clearing(signals: Signals, cleared: int) -> int:
    """Gives the sample at which to stop measuring a fault whose current is gone at sample `cleared`."""
    return cleared - signals.span(_FILTER_CYCLES if signals.filtered else _CLEARING_MARGIN_CYCLES)


def steady_part(signals: Signals, changes: Changes, start: int, stop: int) -> SampleWindow | None:
    """Trims the transients off the state from sample `start` to `stop`. Returns None if too little is left."""
    if stop < signals.count:
        stop -= signals.span(_END_MARGIN_CYCLES)
    earliest = start + signals.span(_FILTER_CYCLES) if signals.filtered else start
    if stop - earliest < max(FEWEST_FIT_SAMPLES, LEAST_WINDOW_CYCLES * signals.cycle):
        return None
    spare_cycles = (stop - earliest) / signals.cycle - _SHORT_FAULT_CYCLES
    skipped_cycles = min(_MOST_SKIPPED_CYCLES, _LEAST_SKIPPED_CYCLES + _SKIPPED_SHARE * spare_cycles)
    first = max(earliest + signals.span(skipped_cycles), find_settling(signals, changes, start, stop))
    first = min(first, stop - signals.span(_KEPT_CYCLES))
    first = max(first, earliest)
    return SampleWindow(signals.time_s(first), signals.time_s(stop))


def best_window(steady: SampleWindow, frequency_hz: float, has_inception: bool) -> SampleWindow:
    """Chooses the part of a long fault to measure.

    It is the part nearest to the pre-fault state or, in a record that starts in the fault, nearest to the trip.
    """
    longest_s = _MOST_WINDOW_CYCLES / frequency_hz
    if has_inception:
        return SampleWindow(steady.start_s, min(steady.end_s, steady.start_s + longest_s))
    return SampleWindow(max(steady.start_s, steady.end_s - longest_s), steady.end_s)
