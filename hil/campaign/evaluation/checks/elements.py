"""Whether elements pick up, by the relay's sequential events recorder."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from hil.bench import SerRow
from hil.campaign.evaluation.checks.observed import ObservedShot
from hil.campaign.evaluation.relay_settings import observable_bit
from hil.campaign.planning.fault_sizing import named_element, named_relay
from hil.campaign.planning.refusals import STEADY_CYCLES
from hil.campaign.results import Check
from hil.prediction import Protection, TripPredictor
from hil.prediction.direction import supervision_of
from hil.prediction.trip_window import FILTER_CYCLES, Interval
from hil.protection import Element
from hil.protection.elements import Direction

DIRECTION = "direction"
PICKUP = "pickup"


class FaultSide(NamedTuple):
    """A relay's tripping elements that carry more than their pickup, by where the fault surely lies for them."""

    ahead: list[Element]
    behind: list[Element]
    """It is empty unless the fault lies behind all of them, throughout the shot."""


def check_pickup(observed: ObservedShot) -> Iterator[Check]:
    """Checks that the element which the sweep names stays picked up, or does not."""
    if (expected := observed.limits.pickup) is None:
        return
    sweep = observed.shot.sweep
    name = named_relay(sweep, observed.setup)
    bit = _bit(observed, name, named_element(sweep, observed.setup, observed.schemes[name]))
    held = stayed_picked_up(observed, name, bit)
    message = f"{bit} {'picked up' if held else 'did not pick up'}; it should{'' if expected else ' not'}"
    yield Check(name=PICKUP, subject=name, passed=held == expected, message=message)


def check_direction(observed: ObservedShot) -> Iterator[Check]:
    """Checks each relay that carries more than a pickup, unless its direction is too close to call."""
    if not observed.limits.direction:
        return
    if untimed := observed.untimed():
        yield untimed
        return
    for name, protection in observed.protections.items():
        side = side_of_fault(observed.expectation, name, protection, observed.trips_s, observed.setup.duration_s)
        if side.ahead:
            yield _operates(observed, name, side.ahead)
        elif side.behind:
            yield _restrains(observed, name, side.behind)


def side_of_fault(
    predictor: TripPredictor, name: str, protection: Protection, trips_s: Mapping[str, float], duration_s: float
) -> FaultSide:
    """Tells where the fault lies for the relay `name`, given the relays' trip times and the fault's duration."""
    others_s = {other: time_s for other, time_s in trips_s.items() if other != name}
    intervals = predictor.intervals(others_s, duration_s)
    first = intervals[0]

    def in_its_direction(element: Element, interval: Interval) -> list[bool]:
        wanted = supervision_of(element), _looks(element, protection) or "forward"
        return [wanted in decisions for decisions in predictor.decisions(name, interval.state)]

    seen = predictor.seen(name, first.state)
    elements = [path.element for path in protection.paths]
    above = [each for each in elements if seen.amperes(each.quantity) > each.pickup_a + each.pickup_tolerance_a]
    steady_s = (STEADY_CYCLES + FILTER_CYCLES) / elements[0].frequency_hz if elements else 0.0
    lasts = len(intervals) == 1 or intervals[1].from_s > steady_s
    ahead = [element for element in above if lasts and all(in_its_direction(element, first))]
    ever_ahead = any(any(in_its_direction(each, interval)) for each in above for interval in intervals if interval.fed)
    return FaultSide(ahead, [] if ever_ahead else above)


def _looks(element: Element, protection: Protection) -> Direction | None:
    """Gives the only direction in which an element may pick up, by its own setting or by its torque control."""
    if element.direction or not protection.sense.enabled:
        return element.direction
    ways: tuple[Direction, ...] = ("forward", "reverse")
    released = []
    for way in ways:
        bits = protection.sense.bits(frozenset({("phase", way), ("ground", way), ("negative", way)}))
        if element.torque_control.evaluate({**protection.constants, **bits}):
            released.append(way)
    return released[0] if len(released) == 1 else None


def _operates(observed: ObservedShot, name: str, elements: Sequence[Element]) -> Check:
    bits = {_bit(observed, name, element) for element in elements}
    seen = observed.responses[name].tripped or any(stayed_picked_up(observed, name, bit) for bit in bits)
    outcome = "it picked up" if seen else f"{' and '.join(sorted(bits))} did not pick up"
    return Check(name=DIRECTION, subject=name, passed=seen, message=f"the fault is in front of it, and {outcome}")


def _restrains(observed: ObservedShot, name: str, elements: Sequence[Element]) -> Check:
    """An element with no direction may pick up, as long as it does not trip."""
    response = observed.responses[name]
    directed = [element.pickup_bit for element in elements if _looks(element, observed.protections[name])]
    wrong = [f"{bit} picked up" for bit in directed if stayed_picked_up(observed, name, bit)]
    if response.tripped:
        wrong.append(f"it {response}")
    message = f"the fault is behind it, and {' and '.join(wrong) or 'it held back'}"
    return Check(name=DIRECTION, subject=name, passed=not wrong, message=message)


def _bit(observed: ObservedShot, name: str, element: Element) -> str:
    bit = observable_bit(element, observed.schemes[name], observed.reviews[name].held.recording.logged_bits)
    assert bit is not None, "the campaign was refused otherwise"
    return bit


def stayed_picked_up(observed: ObservedShot, name: str, bit: str) -> bool:
    """Tells whether the SER of the relay `name` shows `bit` set for longer than a transient."""
    response = observed.responses[name]
    longest_s = _longest_s([row for row in response.evidence.ser if row.element == bit])
    # The breaker of a relay that trips at once may cut a true pickup short.
    return longest_s * observed.bench.frequency_hz >= STEADY_CYCLES or (longest_s > 0 and response.tripped)


def _longest_s(rows: Sequence[SerRow]) -> float:
    """Gives the longest time for which the bit of these rows was set. It is infinite if the bit stayed set."""
    if rows and rows[-1].asserted:
        return math.inf
    return max(((end.time - rise.time).total_seconds() for rise, end in pairwise(rows) if rise.asserted), default=0.0)
