"""Overcurrent elements as typed values, with the times and tolerances that the relay's maker states.

Currents are secondary RMS amperes. Times run from the element's pickup: the filter's delay of about a cycle and the
output contact's are not in them.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.power import Curve, Floats
from hil.settings.logic import Equation

HIGHEST_MULTIPLE = 30.0
"""Above this multiple of pickup a curve is flat."""
CURVE_CYCLES, CURVE_SHARE = 1.5, 0.04
"""The two parts of a curve's stated tolerance, which add."""
STATED_FROM_MULTIPLE = 2.0
TIMER_CYCLES, TIMER_SHARE = 0.25, 0.001

Quantity = Literal["phase", "ground", "neutral", "negative", "phase_a", "phase_b", "phase_c"]
Direction = Literal["forward", "reverse"]


@dataclass(frozen=True)
class _Element:
    name: str
    quantity: Quantity
    """`phase` is the largest phase current, `ground` 3I0, `neutral` the IN input, and `negative` 3I2."""
    pickup_a: float
    pickup_tolerance_a: float
    direction: Direction | None
    torque_control: Equation
    pickup_bit: str
    timeout_bit: str
    frequency_hz: float


@dataclass(frozen=True)
class DefiniteTime(_Element):
    """One level of a 50/67 element."""

    level: int
    delay_s: float
    raw_bit: str
    """The comparison alone, before direction and torque control. The 751 has no such bit: there, `pickup_bit`."""

    def operate_time(self, secondary_a: float) -> float:
        """The delay; infinite at or below pickup."""
        return self.delay_s if secondary_a > self.pickup_a else math.inf

    def time_tolerance_s(self, secondary_a: float) -> float:
        """The timer's 0.25 cycle plus 0.1 %, at any current."""
        return TIMER_CYCLES / self.frequency_hz + TIMER_SHARE * self.delay_s


@dataclass(frozen=True)
class InverseTime(_Element):
    """A 51 element."""

    curve: Curve
    time_dial: float
    disk_reset: bool
    adder_s: float = 0.0
    minimum_s: float = 0.0

    def operate_time(self, secondary_a: float) -> float:
        """`t = max(curve(min(M, 30)) + adder, minimum)` for a steady current; infinite at or below pickup."""
        return self._time_at(secondary_a / self.pickup_a)

    def operate_times(self, secondary_a: ArrayLike) -> Floats:
        """`operate_time` for many currents."""
        multiples = np.minimum(np.asarray(secondary_a, dtype=float) / self.pickup_a, HIGHEST_MULTIPLE)
        return np.maximum(self.curve.operate_times(multiples, self.time_dial) + self.adder_s, self.minimum_s)

    def time_tolerance_s(self, secondary_a: float) -> float:
        """1.5 cycles plus 4 %, which is stated from twice pickup up.

        Below that nothing is stated, and the time that the pickup's own tolerance can add comes on top. It is
        infinite where the element need not pick up at all.
        """
        time_s = self.operate_time(secondary_a)
        stated = CURVE_CYCLES / self.frequency_hz + CURVE_SHARE * time_s
        if secondary_a >= STATED_FROM_MULTIPLE * self.pickup_a or math.isinf(time_s):
            return stated
        return stated + self._time_at(secondary_a / (self.pickup_a + self.pickup_tolerance_a)) - time_s

    def _time_at(self, multiple: float) -> float:
        time_s = self.curve.operate_time(min(multiple, HIGHEST_MULTIPLE), self.time_dial)
        return max(time_s + self.adder_s, self.minimum_s)
