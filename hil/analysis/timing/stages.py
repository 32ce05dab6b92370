"""Decides which of a record's steady states is the fault."""

from typing import NamedTuple

from hil.analysis.classify import SequencePhasors
from hil.analysis.measure import one_cycle_phasors
from hil.analysis.signals import CURRENTS, VOLTAGES, Signals
from hil.analysis.timing.changes import Changes

# Each threshold is a choice. None comes from a standard.
_BEFORE_CYCLES = 1.125
"""The cycle that stands for the old state starts this long before a change."""
_AFTER_CYCLES = 0.6
"""The cycle that stands for the new state starts this long after it."""
_FILTERED_AFTER_CYCLES = 1.0
_TIMES_NOISE = 5
"""A current counts only if it is this many times the RMS noise."""
_LEAST_CURRENT_CHANGE_SHARE = 0.02
_LEAST_VOLTAGE_CHANGE_SHARE = 0.03
_OPEN_POLE_CURRENT_SHARE = 0.04
"""A pole has opened if its current falls below this share of what it was."""
_RISING_SHARE_OF_CHANGE = 0.2
_RISING_RATIO = 1.3
"""A phase's current rises if it grows by that share of the largest change, and by this ratio."""

# Any one of these four signs makes a change a fault.
_FAULT_UNBALANCE_SHARE_OF_LOAD, _FAULT_UNBALANCE_SHARE_OF_CHANGE = 0.04, 0.1
"""I0 or I2 grows by more than both of these."""
_FAULT_V2_SHARE = 0.03
"""V2 grows by this share of the earlier V1."""
_FAULT_CURRENT_RATIO = 1.5
"""The current grows by this ratio."""
_FAULT_V1_RATIO = 0.92
"""V1 falls below this share of what it was."""

_LEAST_BALANCED_FAULT_SHARE, _LEAST_UNBALANCED_FAULT_SHARE = 0.2, 0.02
"""A fault is passed over if it is smaller than this share of the record's largest change."""
_TRIPPED_POWER_SHARE = 0.5
"""A balanced change that is tripped for adds active power of this share of the load's apparent power."""
_REMAINING_POWER_SHARE = 0.1
"""Active power of this share of what the change added must still flow."""

# A record starts in a fault if its first state shows unbalance, or a large current at a low voltage.
_INITIAL_I2_I1_RATIO = 0.3
"""Of I0 or I2 to I1. Less may be the load's own unbalance."""
_INITIAL_I2_I1_RATIO_IF_TRIPPED = 0.1
_INITIAL_UNBALANCE_SHARE_OF_CHANGE = 0.08
_INITIAL_CURRENT_SHARE_OF_CHANGE = 0.4
_INITIAL_V1_RATIO = 0.88
"""Of the highest V1 later in the record."""


class StateChange(NamedTuple):
    """Describes one change of state by a cycle's phasors on either side of it."""

    start: int
    """The first sample of the new state."""
    before: SequencePhasors
    after: SequencePhasors
    size_a: float
    """The largest change of a phase current."""
    rising: frozenset[int]
    """The phases, as the record labels them, whose current grows by a good part of that."""
    poles_opened: int
    """How many poles seem to open."""

    @property
    def is_fault(self) -> bool:
        """Says whether it adds unbalance or much current, or pulls the voltage down. Load does none of these."""
        if self.poles_opened:
            return False
        before, after = self.before, self.after
        load_a, load_v = abs(before.current[1]), abs(before.voltage[1])
        return (
            self.adds_unbalance
            or abs(after.current[1]) > _FAULT_CURRENT_RATIO * load_a
            or abs(after.voltage[1]) < _FAULT_V1_RATIO * load_v
        )

    @property
    def adds_unbalance(self) -> bool:
        """Says whether it adds as much I0, I2 or V2 as a fault does."""
        before, after = self.before, self.after
        load_a, load_v = abs(before.current[1]), abs(before.voltage[1])
        least_unbalance_a = max(_FAULT_UNBALANCE_SHARE_OF_LOAD * load_a, _FAULT_UNBALANCE_SHARE_OF_CHANGE * self.size_a)
        return (
            after.unbalance_a - before.unbalance_a > least_unbalance_a
            or abs(after.voltage[2]) - abs(before.voltage[2]) > _FAULT_V2_SHARE * load_v > 0
        )


def find_steps(signals: Signals, changes: Changes, acb: bool) -> list[StateChange]:
    """Describes each change that leaves the fundamental different, and that the record outlasts by a cycle."""
    steps = []
    lag = signals.span(_FILTERED_AFTER_CYCLES if signals.filtered else _AFTER_CYCLES)
    least_a = _TIMES_NOISE * changes.noise_a
    for start in changes.starts:
        if signals.count - start < signals.span(1):
            break
        early = one_cycle_phasors(signals, start - signals.span(_BEFORE_CYCLES))
        late = one_cycle_phasors(signals, start + lag, decaying=True)
        was, moved = abs(early).tolist(), abs(late - early).tolist()
        was_a, now_a = was[CURRENTS], abs(late[CURRENTS]).tolist()
        size_a = max(moved[CURRENTS])
        same_currents = size_a < least_a + _LEAST_CURRENT_CHANGE_SHARE * max(was_a)
        same_voltages = max(moved[VOLTAGES]) <= _LEAST_VOLTAGE_CHANGE_SHARE * max(was[VOLTAGES])
        if same_currents and same_voltages:
            continue
        before, after = SequencePhasors.of(early, acb), SequencePhasors.of(late, acb)
        rising = _rising_phases(was_a, now_a, size_a)
        steps.append(StateChange(start, before, after, size_a, rising, _poles_opened(was_a, now_a, least_a)))
    return steps


def first_disturbance(steps: list[StateChange]) -> StateChange | None:
    """Picks the first fault of any weight; else the first change that is no opening, which may be a faint fault."""
    largest_a = max((step.size_a for step in steps), default=0.0)
    for step in steps:
        balanced = step.after.unbalance_a < _FAULT_UNBALANCE_SHARE_OF_CHANGE * step.size_a
        least_share = _LEAST_BALANCED_FAULT_SHARE if balanced else _LEAST_UNBALANCED_FAULT_SHARE
        if step.is_fault and step.size_a >= least_share * largest_a:
            return step
    # A fault that draws just what one phase was importing looks like that pole opening.
    if steps and steps[0].poles_opened <= 1:
        return steps[0]
    return None


def is_tripped_for(step: StateChange, steps: list[StateChange]) -> bool:
    """Says whether `step` draws much active power and a breaker later opens on it.

    A resistive three-phase fault otherwise looks like a change of load. The other end's opening differs from both in
    that it leaves no active power.
    """
    opens_later = any(later.poles_opened for later in steps if later.start > step.start)
    if step.poles_opened or not opens_later:
        return False
    voltage, was, now = step.after.voltage[1], step.before.current[1], step.after.current[1]
    added_w = ((now - was) * voltage.conjugate()).real
    flowing_w = (now * voltage.conjugate()).real
    return added_w > _TRIPPED_POWER_SHARE * abs(was * voltage) and abs(flowing_w) > _REMAINING_POWER_SHARE * added_w


def starts_in_fault(state: SequencePhasors, steps: list[StateChange], noise_a: float) -> bool:
    """Says whether `state`, the record's first, is already the fault."""
    current_a = abs(state.current[1])
    tripped = bool(steps and steps[0].poles_opened)
    ratio = _INITIAL_I2_I1_RATIO_IF_TRIPPED if tripped else _INITIAL_I2_I1_RATIO
    coming_a = max((step.size_a for step in steps if not step.poles_opened), default=0.0)
    least_unbalance_a = max(ratio * current_a, _INITIAL_UNBALANCE_SHARE_OF_CHANGE * coming_a, _TIMES_NOISE * noise_a)
    if state.unbalance_a > least_unbalance_a:
        return True
    if not steps or current_a < _INITIAL_CURRENT_SHARE_OF_CHANGE * max(step.size_a for step in steps):
        return False
    highest_v = max(abs(step.after.voltage[1]) for step in steps)
    return abs(state.voltage[1]) < _INITIAL_V1_RATIO * highest_v


def _poles_opened(was_a: list[float], now_a: list[float], least_a: float) -> int:
    if max(now_a) >= _FAULT_CURRENT_RATIO * max(was_a):
        return 0
    return sum(was > least_a and now < _OPEN_POLE_CURRENT_SHARE * was for was, now in zip(was_a, now_a, strict=True))


def _rising_phases(was_a: list[float], now_a: list[float], size_a: float) -> frozenset[int]:
    least_a = [max(was + _RISING_SHARE_OF_CHANGE * size_a, _RISING_RATIO * was) for was in was_a]
    return frozenset(phase for phase in range(3) if now_a[phase] > least_a[phase])
