"""The rules of thumb for CT ratios and pickups, and settings on steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hil.coordination.model.elements import NOTHING, Quantity
from hil.coordination.model.study import FaultCase, Scenario, Study, StudyRelay

LEAST_MULTIPLE = 1.001
"""Where a study fixes the window itself, a relay still has to pick up."""

_SATURATION_MULTIPLE = 20
_CT_STEP_A = 100
_UNLOADED_FLOOR = 0.1
"""Of the CT's rated current: the least pickup of an element that carries no load, such as a ground element."""


def ct_primary_a(load_a: float, close_in_a: float) -> float:
    """The next 100 A that carries the load, and of which the close-in current is at most 20 times."""
    return _CT_STEP_A * max(1, math.ceil(max(load_a, close_in_a / _SATURATION_MULTIPLE) / _CT_STEP_A))


def largest_currents(relay: str, scenarios: Sequence[Scenario]) -> tuple[float, float]:
    """A relay's largest load and close-in current, either way."""
    load_a = max(abs(scenario.load_a.get(relay, 0.0)) for scenario in scenarios)
    return load_a, max(abs(current) for scenario in scenarios for current in scenario.close_in.get(relay, NOTHING))


def step_up(value: float, step: float | None) -> float:
    return round(math.ceil(value / step - 1e-7) * step, 10) if step else value


def step_down(value: float, step: float | None) -> float:
    return round(math.floor(value / step + 1e-7) * step, 10) if step and value < math.inf else value


@dataclass
class PickupRange:
    """The secondary pickups that ride through the load and see the faults."""

    low_a: float
    """0 where the study gives nothing to derive it from."""
    high_a: float
    fault_margin: float
    load_a: float = 0.0
    weakest: tuple[str, str | None, float] | None = None
    """The fault that sets `high_a`: its description, the primary that is backed up, and the primary amperes."""


PickupRanges = dict[tuple[str, Quantity], PickupRange]


def allowed_pickups(study: Study) -> PickupRanges:
    """`load_margin x load <= pickup <= weakest fault / fault_margin`, unless a relay states its own bounds."""
    windows = {
        (relay.id, quantity): _range_before_faults(study, relay, quantity)
        for relay in study.relays.values()
        for quantity in relay.limits
    }
    for scenario in study.scenarios:
        for fault in scenario.faults:
            for name in fault.must_trip:
                relay = study.relays[name]
                window, current_a = windows[name, "phase"], _best_a(fault, relay, "phase")
                if fault.grounded and "ground" in relay.limits:
                    ground = windows[name, "ground"], _best_a(fault, relay, "ground")
                    window, current_a = _ablest([ground, (window, current_a)], relay)
                high_a = current_a / relay.ct_ratio / window.fault_margin
                if high_a < window.high_a:
                    primary = next((pair.primary for pair in fault.pairs if pair.backup == name), None)
                    window.high_a, window.weakest = high_a, (fault.description, primary, current_a)
    return windows


def _best_a(fault: FaultCase, relay: StudyRelay, quantity: Quantity) -> float:
    if not fault.after_opening:
        return fault.currents.get(relay.id, NOTHING).of(quantity, relay.direction)
    return max(stage.get(relay.id, NOTHING).of(quantity, relay.direction) for stage in fault.stages(relay.id))


def _ablest(duties: list[tuple[PickupRange, float]], relay: StudyRelay) -> tuple[PickupRange, float]:
    """The ground element if it can see a ground fault, else whichever comes nearer to it."""

    def reach(duty: tuple[PickupRange, float]) -> float:
        window, current_a = duty
        return min(current_a / relay.ct_ratio / window.fault_margin / max(window.low_a, 1e-9), 1.0)

    return max(duties, key=reach)


def _range_before_faults(study: Study, relay: StudyRelay, quantity: Quantity) -> PickupRange:
    limits = relay.limits[quantity]
    load_a = _load_a(study, relay) if quantity == "phase" else 0.0
    if limits.pickup_min_a is not None:
        low_a = max(limits.pickup_min_a, LEAST_MULTIPLE * load_a / relay.ct_ratio)
    elif load_a:
        low_a = study.load_margin * load_a / relay.ct_ratio
    else:
        unloaded = quantity == "ground" or relay.load_a is not None
        low_a = _UNLOADED_FLOOR * relay.ct_secondary_a if unloaded else 0.0
    high_a = min(limits.pickup_max_a or math.inf, limits.highest_pickup_a)
    margin = max(study.fault_margin if limits.pickup_max_a is None else 1.0, LEAST_MULTIPLE)
    return PickupRange(max(low_a, limits.lowest_pickup_a), high_a, margin, load_a)


def _load_a(study: Study, relay: StudyRelay) -> float:
    """The load that it must ride through; where these scenarios give it no part, the most that it ever carries."""
    loads = [scenario.load_a[relay.id] for scenario in study.scenarios if relay.id in scenario.load_a]
    return max(0.0, *(loads if relay.direction else map(abs, loads))) if loads else relay.load_a or 0.0
