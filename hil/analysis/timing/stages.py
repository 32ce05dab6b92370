"""Which of a record's steady states is the fault."""

from typing import NamedTuple

from hil.analysis.measure import one_cycle_phasors
from hil.analysis.signals import Signals
from hil.analysis.timing.changes import Changes
from hil.analysis.wiring import SequencePhasors


class StateChange(NamedTuple):
    """One change, with a cycle's phasors on either side."""

    start: int
    before: SequencePhasors
    after: SequencePhasors
    size_a: float
    """The largest change of a phase current."""
    rising: frozenset[int]
    """The phases, as the record labels them, whose current grows by a good part of that."""
    opens: int
    """How many poles seem to open."""

    @property
    def is_fault(self) -> bool:
        """Whether it adds unbalance or much current, or pulls the voltage down. Load does none of these."""
        before, after = self.before, self.after
        if self.opens:
            return False
        if after.unbalance_a - before.unbalance_a > max(0.04 * abs(before.current[1]), 0.1 * self.size_a):
            return True
        voltage = abs(before.voltage[1])
        if abs(after.voltage[2]) - abs(before.voltage[2]) > 0.03 * voltage > 0:
            return True
        return abs(after.current[1]) > 1.5 * abs(before.current[1]) or abs(after.voltage[1]) < 0.92 * voltage


def find_steps(signals: Signals, changes: Changes, acb: bool) -> list[StateChange]:
    """The changes that leave the fundamental different, and that the record outlasts by a cycle."""
    steps = []
    lag = signals.span(1.0 if signals.filtered else 0.6)
    for start in changes.starts:
        if signals.count - start < signals.span(1):
            break
        early = one_cycle_phasors(signals, start - signals.span(1.125))
        late = one_cycle_phasors(signals, start + lag, decaying=True)
        was, now, moved = abs(early).tolist(), abs(late).tolist(), abs(late - early).tolist()
        size_a = max(moved[:3])
        if size_a < 5 * changes.noise_a + 0.02 * max(was[:3]) and max(moved[3:]) <= 0.03 * max(was[3:]):
            continue
        dead = sum(b < 0.04 * a and a > 5 * changes.noise_a for a, b in zip(was[:3], now[:3], strict=True))
        opens = dead if max(now[:3]) < 1.5 * max(was[:3]) else 0
        rising = frozenset(k for k in range(3) if now[k] > max(was[k] + 0.2 * size_a, 1.3 * was[k]))
        steps.append(
            StateChange(start, SequencePhasors.of(early, acb), SequencePhasors.of(late, acb), size_a, rising, opens)
        )
    return steps


def first_disturbance(steps: list[StateChange]) -> StateChange | None:
    """The first fault of any weight; else the first change that is no opening, which may be a fault seen faintly."""
    largest = max((step.size_a for step in steps), default=0.0)
    for step in steps:
        balanced = step.after.unbalance_a < 0.1 * step.size_a
        if step.is_fault and step.size_a >= (0.2 if balanced else 0.02) * largest:
            return step
    # A fault that draws just what one phase was importing looks like that pole opening.
    return steps[0] if steps and steps[0].opens <= 1 else None


def is_tripped_for(step: StateChange, steps: list[StateChange]) -> bool:
    """A resistive three-phase fault can look like a change of load, but the breaker then opens on it.

    If the other end has only opened, no active current is left.
    """
    voltage, was, now = step.after.voltage[1], step.before.current[1], step.after.current[1]
    if step.opens or not any(later.opens for later in steps if later.start > step.start):
        return False
    drawn, active = ((current * voltage.conjugate()).real for current in (now - was, now))
    return drawn > 0.5 * abs(was * voltage) and abs(active) > 0.1 * drawn


def starts_in_fault(state: SequencePhasors, steps: list[StateChange], noise_a: float) -> bool:
    """Whether `state`, the record's first, is already the fault."""
    largest = max((step.size_a for step in steps), default=0.0)
    current = abs(state.current[1])
    # A little unbalance may be the load's own, unless a breaker then opens.
    enough = 0.1 if steps and steps[0].opens else 0.3
    coming_a = max((step.size_a for step in steps if not step.opens), default=0.0)
    if state.unbalance_a > max(enough * current, 0.08 * coming_a, 5 * noise_a):
        return True
    if not steps or current < 0.4 * largest:
        return False
    return abs(state.voltage[1]) < 0.88 * max(abs(step.after.voltage[1]) for step in steps)
