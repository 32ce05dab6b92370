"""How long a relay may take to close its breaker again. These are bounds for whoever waits, and no prediction."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hil.protection.program import CLOSE_CONTACT, Logic, Step
from hil.protection.steps import Recloser, Timer, TripLogic


@dataclass(frozen=True)
class ClosingWaits:
    """Holds the times that can lie between a breaker's opening and the command to close it."""

    timers_s: float
    """The timers that can close the breaker without the recloser, one after another."""
    recloser: Recloser | None
    held_s: float
    """The timers that can hold the recloser back, likewise, and its wait for supervision where that has a limit."""

    @classmethod
    def of(cls, logic: Logic) -> "ClosingWaits | None":
        """Finds the waits of `logic`. It gives None if nothing can move the close contact."""
        steps = _steps_before(logic, [CLOSE_CONTACT])
        if not steps:
            return None
        recloser = next((step for step in steps if isinstance(step, Recloser)), None)
        held_s = 0.0
        if recloser:
            held_s = _timers_s(_steps_before(logic, recloser.stall.bits | recloser.close_supervision.bits))
            held_s += recloser.supervision_s if recloser.supervision_s < math.inf else 0.0
        return cls(_timers_s(steps), recloser, held_s)

    @property
    def closings(self) -> int:
        """The recloser's shots; or 1, for other logic."""
        return len(self.recloser.open_intervals_s) if self.recloser else 1

    @property
    def intervals_s(self) -> float:
        """The longest that the breaker is open in a whole sequence."""
        if self.recloser is None:
            return self.timers_s
        return self.timers_s + sum(self.recloser.open_intervals_s) + self.closings * self.held_s


def _steps_before(logic: Logic, bits: Iterable[str]) -> list[Step]:
    """The steps that lead to `bits`, back to the recloser and the trip. What leads to those is over by the opening."""
    steps: list[Step] = []
    waiting = set(bits) - logic.constants.keys()
    while waiting:
        step = logic.writers.get(waiting.pop())
        if step is None or any(step is each for each in steps):
            continue
        steps.append(step)
        if not isinstance(step, Recloser | TripLogic):
            waiting |= {bit for equation in logic.inputs(step).values() for bit in equation.bits}
    return steps


def _timers_s(steps: list[Step]) -> float:
    timers_s = sum(step.pickup_s + step.dropout_s for step in steps if isinstance(step, Timer))
    return timers_s + sum(step.minimum_s for step in steps if isinstance(step, TripLogic))
