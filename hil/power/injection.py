"""Injected states: the secondary voltages and currents that a test set applies, one state after another."""

import cmath
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from hil.power.phasors import sequences

ThreePhase = tuple[complex, complex, complex]
"""The RMS phasors of phases A, B and C."""

MOST_STATES = 32
"""Of one shot. Four reclosures with a fault after each take eleven."""
SHORTEST_STATE_S = 0.001
LONGEST_INJECTION_S = 1000.0
"""Of all the states of one shot. It covers the longest timer of a SEL-351A at 50 Hz, 16,000 cycles, three times."""
MOST_AMPS = 500.0
"""Secondary RMS. It is the one-second rating of a 5 A input, which is 100 times its nominal current."""
MOST_VOLTS = 600.0
"""Secondary RMS. It is twice the 300 V for which a relay's voltage inputs are commonly made."""
FREQUENCY_RANGE_HZ = (10.0, 100.0)

_SAME = 1e-9
"""Two values of a state that differ by less are equal but for the rounding of complex arithmetic."""


@dataclass(frozen=True)
class InjectedState:
    """Holds what is applied for `duration_s`, in secondary RMS volts to neutral and amperes.

    Angles are those of cosines, against a reference that turns at `frequency_hz`. The reference is at 0 when the first
    state begins, and never jumps.
    """

    duration_s: float
    volts: ThreePhase
    amps: ThreePhase
    frequency_hz: float
    ramp: bool = False
    """Whether these values are only reached at its end. Each magnitude, each angle and the frequency then go there in
    a straight line from the state before. An angle goes the shorter way round, and a phasor of 0 has no angle."""


@dataclass(frozen=True)
class RampedValue:
    """Holds the present value of a quantity that a ramp changes."""

    quantity: Literal["amps", "volts", "frequency", "amps angle", "volts angle"]
    value: float
    unit: str


def balanced(magnitude: float, angle_deg: float = 0.0) -> ThreePhase:
    """Gives a positive-sequence set of RMS `magnitude` whose phase A lies at `angle_deg`."""
    a, b, c = (cmath.rect(magnitude, math.radians(angle_deg + shift_deg)) for shift_deg in (0, -120, 120))
    return a, b, c


def is_balanced(phases: ThreePhase) -> bool:
    """Tells whether three phasors are a positive-sequence set, within a part in ten thousand."""
    zero, positive, negative = map(abs, sequences(*phases))
    return max(zero, negative) <= 1e-4 * positive


def starts_s(states: Sequence[InjectedState]) -> list[float]:
    """Gives when each state begins, in seconds from the start of the first, and then when the last one ends."""
    return [round(time_s, 9) for time_s in accumulate((state.duration_s for state in states), initial=0.0)]


def partway(before: InjectedState, ramp: InjectedState, fraction: float) -> InjectedState:
    """Gives the steady state that a `ramp` from the state `before` passes through at `fraction` of its duration."""

    def between(starts: ThreePhase, ends: ThreePhase) -> ThreePhase:
        a, b, c = (_phasor_between(start, end, fraction) for start, end in zip(starts, ends, strict=True))
        return a, b, c

    frequency_hz = before.frequency_hz + fraction * (ramp.frequency_hz - before.frequency_hz)
    volts, amps = between(before.volts, ramp.volts), between(before.amps, ramp.amps)
    return InjectedState(ramp.duration_s, volts, amps, frequency_hz)


def state_at(states: Sequence[InjectedState], time_s: float) -> InjectedState:
    """Gives the steady state that is applied at `time_s`. Before and after the states, it is the first one."""
    place, fraction = _place(states, time_s)
    return partway(states[place - 1], states[place], fraction) if states[place].ramp else states[place]


def ramped_values(states: Sequence[InjectedState], time_s: float) -> list[RampedValue]:
    """Gives each quantity that is being ramped at `time_s`, with its value then. It is empty outside a ramp.

    Of three phases, the one that the ramp changes most is taken, and the first of several that change alike.
    """
    place, fraction = _place(states, time_s)
    if not states[place].ramp:
        return []
    before, ramp = states[place - 1], states[place]
    now = partway(before, ramp, fraction)
    values = []
    if (phase := _most_changed([abs(b) - abs(a) for a, b in zip(before.amps, ramp.amps, strict=True)])) is not None:
        values.append(RampedValue("amps", abs(now.amps[phase]), "A"))
    if (phase := _most_changed([abs(b) - abs(a) for a, b in zip(before.volts, ramp.volts, strict=True)])) is not None:
        values.append(RampedValue("volts", abs(now.volts[phase]), "V"))
    if abs(ramp.frequency_hz - before.frequency_hz) > _SAME:
        values.append(RampedValue("frequency", now.frequency_hz, "Hz"))
    if (phase := _most_changed(list(map(turn_rad, before.amps, ramp.amps)))) is not None:
        values.append(RampedValue("amps angle", math.degrees(cmath.phase(now.amps[phase])), "deg"))
    if (phase := _most_changed(list(map(turn_rad, before.volts, ramp.volts)))) is not None:
        values.append(RampedValue("volts angle", math.degrees(cmath.phase(now.volts[phase])), "deg"))
    return values


def turn_rad(start: complex, end: complex) -> float:
    """Gives the angle through which a ramp turns a phasor from `start` to `end`. It is 0 if either is 0."""
    return cmath.phase(end / start) if start and end else 0.0


def _place(states: Sequence[InjectedState], time_s: float) -> tuple[int, float]:
    """Gives the index of the state at `time_s`, and the share of it that has passed."""
    edges_s = starts_s(states)
    if not 0 <= time_s < edges_s[-1]:
        return 0, 0.0
    place = bisect_right(edges_s, time_s) - 1
    return place, (time_s - edges_s[place]) / states[place].duration_s


def _phasor_between(start: complex, end: complex, fraction: float) -> complex:
    magnitude = abs(start) + fraction * (abs(end) - abs(start))
    return cmath.rect(magnitude, cmath.phase(start or end) + fraction * turn_rad(start, end))


def _most_changed(changes: Sequence[float]) -> int | None:
    greatest = max(map(abs, changes))
    if greatest <= _SAME:
        return None
    return next(phase for phase, change in enumerate(changes) if abs(change) >= greatest - _SAME)
