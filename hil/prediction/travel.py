"""How fast an element travels towards its trip in a steady state, within the tolerances that its maker states.

Travel runs from 0 at reset to 1 at the trip, as an induction disk does. Its rate is one over the operate time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hil.prediction.direction import Decisions, supervision_of
from hil.prediction.trip_paths import Protection, TripPath
from hil.protection import Element, InverseTime
from hil.protection.elements import STATED_FROM_MULTIPLE

TRANSIENT_OVERREACH = 0.05
"""The share by which a DC offset can raise the filtered current. The SEL-351A's manual states under 5 %."""
_TRANSIENT_CYCLES = 2
"""A one-cycle filter has settled this long after a step, so a longer delay rides through its transient."""
_AT_ONCE_S = 1e-6
"""Stands for an operate time of zero, so that the rate is finite."""


@dataclass(frozen=True)
class TravelRate:
    """Holds the travel in one second of the fastest relay within tolerance, of the nominal one, and of the slowest."""

    fastest: float = 0.0
    nominal: float = 0.0
    slowest: float = 0.0


def travel_rate(
    path: TripPath, protection: Protection, amperes: float, decisions: Callable[[], list[Decisions]]
) -> TravelRate:
    """Gives a path's rate at a steady secondary current. `decisions` is called only where direction matters."""
    element = path.element
    lowest_pickup_a = element.pickup_a - element.pickup_tolerance_a
    if follows_transients(path):
        lowest_pickup_a -= TRANSIENT_OVERREACH * element.pickup_a
    if amperes <= lowest_pickup_a:
        return TravelRate()
    highest_pickup_a = element.pickup_a + element.pickup_tolerance_a
    released = _released(element, protection, decisions) if path.controlled else [True]
    share = element.tolerance.share
    return TravelRate(
        fastest=any(released) * _rate(path, amperes, lowest_pickup_a) / (1 - share),
        nominal=released[0] * _rate(path, amperes, element.pickup_a),
        slowest=all(released) * _rate(path, amperes, highest_pickup_a) / (1 + share),
    )


def off_nominal(rate: TravelRate, path: TripPath, frequency_hz: float) -> TravelRate:
    """Widens the rate of a definite timer in a system that runs at `frequency_hz`.

    A relay that tracks the frequency counts shorter cycles when it is high, and one that counts seconds does not.
    Which of the two a relay does is unconfirmed, so both are allowed.
    """
    if isinstance(path.element, InverseTime):
        return rate
    ratio = frequency_hz / path.element.frequency_hz
    return TravelRate(rate.fastest * max(ratio, 1), rate.nominal, rate.slowest * min(ratio, 1))


def fixed_tolerance_s(path: TripPath) -> float:
    """Gives the part of the stated tolerance that is a number of cycles, in seconds."""
    return path.element.tolerance.cycles / path.element.frequency_hz if path.timed else 0.0


def follows_transients(path: TripPath) -> bool:
    """Tells whether a path's delay is so short that a transient of the filter can trip it."""
    element = path.element
    if not path.timed:
        return True
    return not isinstance(element, InverseTime) and element.delay_s * element.frequency_hz < _TRANSIENT_CYCLES


def may_restart(path: TripPath) -> bool:
    """Tells whether a definite timer may start again while another breaker's poles open one by one.

    The sequence currents and the directional decisions waver then.
    """
    element = path.element
    wavers = element.quantity in ("ground", "negative") or element.direction or element.torque_control.bits
    return bool(wavers) and path.timed and not isinstance(element, InverseTime)


def _rate(path: TripPath, amperes: float, true_pickup_a: float) -> float:
    """Gives the rate of a relay whose pickup really lies at `true_pickup_a`.

    From twice pickup up, the stated tolerance of a curve's time covers that of its pickup.
    """
    element = path.element
    on_the_curve = path.timed and isinstance(element, InverseTime)
    if not (on_the_curve and amperes >= STATED_FROM_MULTIPLE * element.pickup_a):
        amperes = amperes * element.pickup_a / true_pickup_a if true_pickup_a > 0 else math.inf
    if amperes <= element.pickup_a:
        return 0.0
    return 1 / max(element.operate_time(amperes) if path.timed else 0.0, _AT_ONCE_S)


def _released(element: Element, protection: Protection, decisions: Callable[[], list[Decisions]]) -> list[bool]:
    """Tells whether direction and torque control let the element run, for each variation of the decisions."""
    directional, control = protection.sense, element.torque_control
    directed = directional.enabled and (element.direction or control.bits)
    released = []
    for made in decisions() if directed else [frozenset()]:
        facing = element.direction is None or (supervision_of(element), element.direction) in made
        released.append(facing and bool(control.evaluate({**protection.constants, **directional.bits(made)})))
    return released
