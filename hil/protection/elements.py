"""Overcurrent elements as typed values, with the times and tolerances that the relay's maker states.

Currents are secondary RMS amperes. Times run from the element's pickup: the filter's delay of about a cycle and the
output contact's are not in them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hil.power import Curve, Floats
from hil.protection.logic import Equation

Quantity = Literal["phase", "ground", "neutral", "negative", "phase_a", "phase_b", "phase_c"]
Direction = Literal["forward", "reverse"]


@dataclass(frozen=True)
class TimeTolerance:
    """Holds the tolerance of an operate time: a number of cycles plus a share of the time."""

    cycles: float
    share: float

    def seconds(self, time_s: float, frequency_hz: float) -> float:
        """Gives the tolerance of an operate time of `time_s`, in seconds."""
        return self.cycles / frequency_hz + self.share * time_s


# An element that states no limits of its own has these. They are from the SEL-351A's manual of 2008, section 1.
CURVE_TOLERANCE = TimeTolerance(cycles=1.5, share=0.04)
TIMER_TOLERANCE = TimeTolerance(cycles=0.25, share=0.001)
HIGHEST_MULTIPLE = 30.0
"""Above this multiple of pickup a curve is flat."""
STATED_FROM_MULTIPLE = 2.0
"""Below this multiple of pickup neither that manual nor IEC 60255-151 asks for a tolerance of time."""


@dataclass(frozen=True)
class _Element:
    name: str
    quantity: Quantity
    """`phase` is the largest phase current, `ground` 3I0, `neutral` the separate neutral input, and `negative` 3I2."""
    pickup_a: float
    pickup_tolerance_a: float
    direction: Direction | None
    torque_control: Equation
    pickup_bit: str
    timeout_bit: str
    frequency_hz: float
    settings: Mapping[str, str] = field(default_factory=dict, compare=False, kw_only=True)
    """The name of the setting behind each field that has one, as in `{"pickup_a": "51PP"}`."""


@dataclass(frozen=True)
class DefiniteTime(_Element):
    """Describes one level of a 50/67 element."""

    level: int
    delay_s: float
    raw_bit: str
    """The comparison alone, before direction and torque control. It is `pickup_bit` in a relay with no such bit."""
    tolerance: TimeTolerance = field(default=TIMER_TOLERANCE, kw_only=True)

    def operate_time(self, secondary_a: float) -> float:
        """Gives the delay in seconds, which is infinite at or below pickup."""
        return self.delay_s if secondary_a > self.pickup_a else math.inf

    def time_tolerance_s(self, secondary_a: float) -> float:
        """Gives the timer's tolerance in seconds, which is the same at any current."""
        return self.tolerance.seconds(self.delay_s, self.frequency_hz)


@dataclass(frozen=True)
class InverseTime(_Element):
    """Describes an inverse-time (51) element."""

    curve: Curve
    time_dial: float
    disk_reset: bool
    adder_s: float = 0.0
    minimum_s: float = 0.0
    tolerance: TimeTolerance = field(default=CURVE_TOLERANCE, kw_only=True)
    highest_multiple: float = field(default=HIGHEST_MULTIPLE, kw_only=True)
    """Above this multiple of pickup the curve is flat."""
    reset_bit: str = field(default="", kw_only=True)
    """The bit that is 1 while the element is fully reset, if the relay has one."""

    def operate_time(self, secondary_a: float) -> float:
        """Gives `max(curve(M) + adder, minimum)` in seconds for a steady current. It is infinite at or below pickup."""
        return self._time_at(secondary_a / self.pickup_a)

    def operate_times(self, secondary_a: ArrayLike) -> Floats:
        """Gives `operate_time` for many currents."""
        multiples = np.minimum(np.asarray(secondary_a, dtype=float) / self.pickup_a, self.highest_multiple)
        return np.maximum(self.curve.operate_times(multiples, self.time_dial) + self.adder_s, self.minimum_s)

    def time_tolerance_s(self, secondary_a: float) -> float:
        """Gives the tolerance of the operate time in seconds.

        Below twice pickup none is stated, and the time that the pickup's own tolerance can add comes on top. It is
        infinite where the element need not pick up at all.
        """
        time_s = self.operate_time(secondary_a)
        stated = self.tolerance.seconds(time_s, self.frequency_hz)
        if secondary_a >= STATED_FROM_MULTIPLE * self.pickup_a or math.isinf(time_s):
            return stated
        return stated + self._time_at(secondary_a / (self.pickup_a + self.pickup_tolerance_a)) - time_s

    def _time_at(self, multiple: float) -> float:
        time_s = self.curve.operate_time(min(multiple, self.highest_multiple), self.time_dial)
        return max(time_s + self.adder_s, self.minimum_s)


Element = DefiniteTime | InverseTime
