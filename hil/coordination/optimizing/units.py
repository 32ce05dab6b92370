"""An inverse-time element as the optimisers see it: a pickup and a time dial, each within bounds and on steps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hil.common import InputError
from hil.coordination.model.elements import Quantity
from hil.coordination.model.rules import (
    SETTING_DECIMALS,
    STEP_ROUNDING,
    PickupRange,
    allowed_pickups,
    step_down,
    step_up,
)
from hil.coordination.model.study import Pair, Study, StudyRelay
from hil.coordination.optimizing.conflicts import Conflict, InfeasibleError
from hil.power import Curve, Floats

MOST_STEPS = 20_000
"""The most values that a stepped setting may have. The exact method tries each, so this bounds its work."""
DIAL_ROUNDING = 1e-9
"""A computed dial may exceed its highest setting by this much, which is only rounding."""


@dataclass(slots=True)
class Unit:
    """Describes one inverse-time element that is to be set. Currents are secondary amperes.

    Its pickup lies between `low_a` and `high_a`, and its time is its dial times a factor.
    """

    relay: str
    quantity: Quantity
    curve: Curve
    highest_multiple: float
    low_a: float
    high_a: float
    pickup_step_a: float | None
    tds_min: float
    tds_max: float
    tds_step: float | None
    close_in_a: list[float]
    """Its times at these currents are its share of the objective."""

    @property
    def name(self) -> str:
        """Return what a message calls it."""
        return f"relay {self.relay}" if self.quantity == "phase" else f"relay {self.relay} (ground)"

    def factors(self, current_a: ArrayLike, pickup_a: ArrayLike) -> Floats:
        """Return its times in seconds at a dial of 1, for arrays of currents and pickups; infinite without pickup."""
        return self.curve.operate_times(np.minimum(np.divide(current_a, pickup_a), self.highest_multiple))

    def pickups(self) -> Floats | None:
        """Return every pickup that it can take, or None where the pickup is continuous."""
        if self.low_a == self.high_a:
            return np.array([self.low_a])
        return steps(self.low_a, self.high_a, self.pickup_step_a) if self.pickup_step_a else None

    def dials_up(self, tds: Floats) -> Floats:
        """Return the least dials that it can take at or above `tds`; infinite above its range."""
        tds = np.maximum(tds, self.tds_min)
        if self.tds_step:
            tds = np.ceil(tds / self.tds_step - STEP_ROUNDING) * self.tds_step
        return np.where(tds <= self.tds_max + DIAL_ROUNDING, tds, math.inf)


def steps(low: float, high: float, step: float) -> Floats:
    """Return the multiples of `step` from `low` to `high`, both of which must be such multiples."""
    return np.round(np.arange(round(low / step), round(high / step) + 1) * step, SETTING_DECIMALS)


def build_units(study: Study, *, keep_pickups: bool = False) -> tuple[list[Unit], list[str]]:
    """Return a unit for each inverse-time element of a study, and warnings.

    With `keep_pickups`, each unit is held to its present pickup, or else to the lowest that is allowed.

    Raises:
        InputError: A relay lacks the bounds that it needs to be optimised.
        InfeasibleError: No pickup of some relay both carries its load and sees its faults.
    """
    units, warnings, conflicts = [], list[str](), []
    for (name, quantity), window in allowed_pickups(study).items():
        relay, limits = study.relays[name], study.relays[name].limits[quantity]
        if (keep_pickups or not window.low_a) and limits.present_pickup_a:
            low_a = high_a = step_up(limits.present_pickup_a, limits.pickup_step_a)
            if not keep_pickups and min(limits.pickup_max_a or math.inf, limits.highest_pickup_a) < math.inf:
                warnings.append(f"relay {name} keeps its pickup, for want of pickup_min_a or load_a")
        elif not window.low_a:
            raise InputError("needs pickup_min_a, load_a or pickup_a to be optimised", study.source, f"relay {name}")
        else:
            low_a, high_a = _bounds(relay, quantity, window, warnings)
        if low_a > high_a:
            conflicts.append(_empty(relay, quantity, window, low_a))
        else:
            units.append(_unit(study, relay, quantity, low_a, low_a if keep_pickups else high_a))
    if conflicts:
        raise InfeasibleError(conflicts, proven=True)
    return units, warnings


def _bounds(relay: StudyRelay, quantity: Quantity, window: PickupRange, warnings: list[str]) -> tuple[float, float]:
    limits = relay.limits[quantity]
    low_a, high_a = step_up(window.low_a, limits.pickup_step_a), step_down(window.high_a, limits.pickup_step_a)
    if high_a < low_a <= limits.highest_pickup_a and window.low_a <= window.high_a == limits.pickup_max_a:
        warnings.append(f"relay {relay.id}: no step lies between its pickup bounds; {low_a:g} A is the next above")
        return low_a, low_a
    if high_a == math.inf:  # nothing bounds it from above, so it stays on its lowest
        return low_a, low_a
    return low_a, high_a


def _unit(study: Study, relay: StudyRelay, quantity: Quantity, low_a: float, high_a: float) -> Unit:
    limits = relay.limits[quantity]
    if limits.tds_min is None or limits.tds_max is None:
        raise InputError("needs tds_min and tds_max to be optimised", study.source, f"relay {relay.id}")
    tds_min, tds_max = step_up(limits.tds_min, limits.tds_step), step_down(limits.tds_max, limits.tds_step)
    if tds_min > tds_max:
        raise InputError("no step of tds_step lies between tds_min and tds_max", study.source, f"relay {relay.id}")
    for span, step in ((high_a - low_a, limits.pickup_step_a), (tds_max - tds_min, limits.tds_step)):
        if step and span > MOST_STEPS * step:
            cause = f"a step of {step:g} makes more than {MOST_STEPS} settings; leave it out for a continuous one"
            raise InputError(cause, study.source, f"relay {relay.id}")
    seen = (each.close_in[relay.id] for each in study.scenarios if relay.id in each.close_in)
    close_in_a = [current for each in seen if (current := each.of(quantity, relay.direction) / relay.ct_ratio) > high_a]
    return Unit(
        relay=relay.id,
        quantity=quantity,
        curve=limits.curve,
        highest_multiple=relay.highest_multiple,
        low_a=low_a,
        high_a=high_a,
        pickup_step_a=limits.pickup_step_a,
        tds_min=tds_min,
        tds_max=tds_max,
        tds_step=limits.tds_step,
        close_in_a=close_in_a,
    )


def _empty(relay: StudyRelay, quantity: Quantity, window: PickupRange, low_a: float) -> Conflict:
    message = f"relay {relay.id} has no {quantity} pickup: it needs at least {low_a * relay.ct_ratio:.0f} A primary"
    message += f" to carry {window.load_a:.0f} A of load" if window.load_a else ""
    message += f", and at most {window.high_a * relay.ct_ratio:.0f} A"
    if window.weakest is None:
        return Conflict(f"{message} by its range", (relay.id,))
    fault, primary, current_a = window.weakest
    message += f" to see {current_a:.0f} A in the {fault}"
    if primary is None:
        return Conflict(message, (relay.id,))
    return Conflict(f"{message}, as backup of relay {primary}", (relay.id, primary), (Pair(primary, relay.id),))
