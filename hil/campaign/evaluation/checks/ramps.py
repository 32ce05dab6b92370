"""The value of a ramped quantity when the trip contact closes and when it opens."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from hil.bench import Injection
from hil.campaign.config import RAMP_CHECKS
from hil.campaign.evaluation.checks.observed import ObservedShot, undecided
from hil.campaign.results import Check
from hil.power.injection import InjectedState, ramped_values, starts_s

RAMP_PICKUP, RAMP_DROPOUT, RAMP_RATIO = RAMP_CHECKS
_JUST_BEFORE_S = 1e-7
"""Takes an instant from the end of a ramp back into it."""

_Limits = tuple[float, float]


def check_ramps(observed: ObservedShot) -> Iterator[Check]:
    """Checks the pickup, the dropout and their ratio of the relay that the shot names, or else of every relay."""
    stimulus, limits, named = observed.shot.stimulus, observed.limits, observed.shot.sweep.table.relay
    if not isinstance(stimulus, Injection) or all(getattr(limits, key) is None for key in RAMP_CHECKS):
        return
    for name in observed.responses if named is None else [observed.bench.relay(named).name]:
        ends_s = (each for each in observed.timeline or () if (each.relay, each.signal) == (name, "trip"))
        ramp = _Ramp(name, stimulus.states)
        pickup_s = observed.responses[name].trip_time_s
        dropout_s = next((each.time_s for each in ends_s if not each.value), None)
        if limits.ramp_pickup:
            yield ramp.check(RAMP_PICKUP, "picked up", pickup_s, limits.ramp_pickup, 0.0)
        if limits.ramp_dropout:
            yield ramp.check(RAMP_DROPOUT, "dropped out", dropout_s, limits.ramp_dropout, pickup_s)
        if limits.ramp_ratio:
            yield ramp.ratio(pickup_s, dropout_s, limits.ramp_ratio)


class _Ramp:
    """The ramps of one shot, which all change the same quantity, as the relay `name` is given them."""

    def __init__(self, name: str, states: Sequence[InjectedState]) -> None:
        self._name, self._states = name, states
        spans_s = pairwise(starts_s(states))
        self._spans_s = [(from_s, to_s - _JUST_BEFORE_S) for from_s, to_s in spans_s if ramped_values(states, from_s)]
        self._unit = ramped_values(states, self._spans_s[0][0])[0].unit

    def check(self, check: str, verb: str, time_s: float | None, limits: _Limits, since_s: float | None) -> Check:
        """Judges the value at `time_s`. The change was awaited from `since_s`, which is None if it never was."""
        least, most = limits
        value = self._value(time_s, (least + most) / 2)
        stated = f"the limits are {least:g} and {most:g} {self._unit}"
        if value is not None:
            return self._result(check, value, limits, self._unit, f"it {verb} at {value:.5g} {self._unit}; {stated}")
        outcome = f"it never {verb}" if time_s is None else f"it {verb} at {time_s:.3f} s, outside the ramps"
        if since_s is None:
            return undecided(self._name, f"{check}: it never picked up")
        if not self._crosses(limits, since_s):
            return undecided(self._name, f"{check}: {outcome}, but no ramp goes past the limits; {stated}")
        return self._result(check, None, limits, self._unit, f"{outcome}; {stated}")

    def ratio(self, pickup_s: float | None, dropout_s: float | None, limits: _Limits) -> Check:
        """Judges the dropout as a share of the pickup."""
        pickup, dropout = self._value(pickup_s, 0.0), self._value(dropout_s, 0.0)
        stated = f"the limits are {limits[0]:g} and {limits[1]:g}"
        if not pickup or pickup_s is None:
            return undecided(self._name, f"{RAMP_RATIO}: it did not pick up in a ramp")
        if dropout is not None:
            message = f"it dropped out at {dropout:.5g} {self._unit}, {dropout / pickup:.4f} of its pickup; {stated}"
            return self._result(RAMP_RATIO, dropout / pickup, limits, "", message)
        least, most = sorted(pickup * limit for limit in limits)
        if not self._crosses((least, most), pickup_s):
            return undecided(self._name, f"{RAMP_RATIO}: it did not drop out in a ramp, but none goes past the limits")
        return self._result(RAMP_RATIO, None, limits, "", f"it did not drop out in a ramp; {stated}")

    def _value(self, time_s: float | None, near: float) -> float | None:
        """Gives the ramped quantity, if a ramp is running. An angle is given within half a turn of `near`."""
        values = [] if time_s is None else ramped_values(self._states, time_s)
        if not values:
            return None
        return near + math.remainder(values[0].value - near, 360) if self._unit == "deg" else values[0].value

    def _crosses(self, limits: _Limits, since_s: float) -> bool:
        """Tells whether the ramps that begin after `since_s` go past the far one of the limits."""
        least, most = limits
        times_s = (time_s for span_s in self._spans_s if span_s[0] >= since_s for time_s in span_s)
        values = [self._value(time_s, (least + most) / 2) or 0.0 for time_s in times_s]
        if not values:
            return False
        rises = values[1] > values[0] if least <= values[0] <= most else values[0] < least
        return max(values) > most if rises else min(values) < least

    def _result(self, check: str, value: float | None, limits: _Limits, unit: str, message: str) -> Check:
        measured, (low, high) = None if value is None else round(value, 6), limits
        passed = measured is not None and low <= measured <= high
        return Check(
            name=check,
            subject=self._name,
            passed=passed,
            message=message,
            measured=measured,
            low=low,
            high=high,
            unit=unit,
        )
