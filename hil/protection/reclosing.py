"""How long a relay may take to close its breaker again. These are bounds for whoever waits, and no prediction."""

import math
from dataclasses import dataclass

from hil.protection.program import CLOSE_CONTACT, Logic
from hil.protection.steps import Recloser, Timer, TripLogic


@dataclass(frozen=True)
class ClosingWaits:
    """Holds the times that can lie between a breaker's opening and the command to close it."""

    timers_s: float
    """All the timers that bear on the close contact, one after another."""
    recloser: Recloser | None

    @classmethod
    def of(cls, logic: Logic) -> "ClosingWaits | None":
        """Finds the waits of `logic`. It gives None if nothing can move the close contact."""
        steps = logic.feeding([CLOSE_CONTACT])
        if not steps:
            return None
        timers_s = sum(step.pickup_s + step.dropout_s for step in steps if isinstance(step, Timer))
        timers_s += sum(step.minimum_s for step in steps if isinstance(step, TripLogic))
        return cls(timers_s, next((step for step in steps if isinstance(step, Recloser)), None))

    @property
    def closings(self) -> int:
        """The recloser's shots; or 1, for other logic."""
        return len(self.recloser.open_intervals_s) if self.recloser else 1

    @property
    def intervals_s(self) -> float:
        """The open intervals of a whole sequence, each with its wait for supervision where that has a limit."""
        if self.recloser is None:
            return self.timers_s
        supervision_s = self.recloser.supervision_s if self.recloser.supervision_s < math.inf else 0.0
        return sum(self.recloser.open_intervals_s) + self.closings * supervision_s
