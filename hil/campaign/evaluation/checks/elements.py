"""Whether elements pick up, by the relay's sequential events recorder."""

import math
from collections.abc import Iterator, Sequence

from hil.bench import SerRow
from hil.campaign.evaluation.checks.observed import ObservedShot, told
from hil.campaign.expected.pace import direction_bit
from hil.campaign.expected.protection import Element
from hil.campaign.expected.window import FILTER_CYCLES, Stage
from hil.campaign.planning.fault_sizing import aimed_element, aimed_relay
from hil.campaign.results import Check

DIRECTION = "direction"

_STEADY_CYCLES = 3
"""A pickup that is shorter may be the transient of a switching."""


def check_pickup(observed: ObservedShot) -> Iterator[Check]:
    if (expected := observed.limits.pickup) is None:
        return
    setup = observed.shot.setup
    name = aimed_relay(observed.bench, observed.sweep, setup)
    bit = aimed_element(observed.bench, observed.sweep, setup, observed.settings[name]).pickup_bit
    held = _held(observed, name, bit)
    message = f"{bit} {'picked up' if held else 'did not pick up'}; it should{'' if expected else ' not'}"
    yield Check(name="pickup", subject=name, passed=held == expected, message=message)


def check_direction(observed: ObservedShot) -> Iterator[Check]:
    """Of each relay that carries more than a pickup, unless its direction is too close to call."""
    if not observed.limits.direction:
        return
    if untimed := observed.untimed():
        yield untimed
        return
    for name, protection in observed.protections.items():
        others_s = {other: time_s for other, time_s in observed.trips_s.items() if other != name}
        stages = observed.expectation.stages(others_s, observed.shot.setup.fault.duration_s)
        elements = [path.element for path in protection.paths if _overcurrent(observed, name, path.element, stages[0])]
        lasts = len(stages) == 1 or stages[1].from_s * observed.bench.frequency_hz > _STEADY_CYCLES + FILTER_CYCLES
        ahead = [element for element in elements if lasts and all(_ahead(observed, name, element, stages[0]))]
        if ahead:
            yield _operates(observed, name, ahead)
        elif elements and not any(
            any(_ahead(observed, name, e, stage)) for e in elements for stage in stages if stage.fed
        ):
            yield _restrains(observed, name, elements)


def _operates(observed: ObservedShot, name: str, elements: Sequence[Element]) -> Check:
    bits = {element.pickup_bit for element in elements}
    seen = observed.responses[name].tripped or any(_held(observed, name, bit) for bit in bits)
    outcome = "it picked up" if seen else f"{' and '.join(sorted(bits))} did not pick up"
    return Check(name=DIRECTION, subject=name, passed=seen, message=f"the fault is in front of it, and {outcome}")


def _restrains(observed: ObservedShot, name: str, elements: Sequence[Element]) -> Check:
    """An element with no direction may pick up, as long as it does not trip."""
    response = observed.responses[name]
    wrong = [f"{e.pickup_bit} picked up" for e in elements if e.direction and _held(observed, name, e.pickup_bit)]
    wrong += [f"it {told(response)}"] if response.tripped else []
    message = f"the fault is behind it, and {' and '.join(wrong) or 'it held back'}"
    return Check(name=DIRECTION, subject=name, passed=not wrong, message=message)


def _overcurrent(observed: ObservedShot, name: str, element: Element, stage: Stage) -> bool:
    amperes = observed.expectation.seen(name, stage.state).amperes(element.quantity)
    return amperes > element.pickup_a + element.pickup_tolerance_a


def _ahead(observed: ObservedShot, name: str, element: Element, stage: Stage) -> list[bool]:
    return [direction_bit(element, "forward") in bits for bits in observed.expectation.decisions(name, stage.state)]


def _held(observed: ObservedShot, name: str, bit: str) -> bool:
    response = observed.responses[name]
    longest_s = _longest_s([row for row in response.evidence.ser if row.element == bit])
    # The breaker of a relay that trips at once may cut a true pickup short.
    return longest_s * observed.bench.frequency_hz >= _STEADY_CYCLES or (longest_s > 0 and response.tripped)


def _longest_s(rows: Sequence[SerRow]) -> float:
    spans = (
        (rows[index + 1].time - row.time).total_seconds() if rows[index + 1 :] else math.inf
        for index, row in enumerate(rows)
        if row.asserted
    )
    return max(spans, default=0.0)
