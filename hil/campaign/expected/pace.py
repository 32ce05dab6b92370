"""How fast an element runs towards its trip in a steady state, within what its maker states."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hil.campaign.expected.protection import Element, Protection, TripPath
from hil.settings import InverseTime
from hil.settings.elements import CURVE_CYCLES, CURVE_SHARE, STATED_FROM_MULTIPLE, TIMER_CYCLES, TIMER_SHARE

_OVERREACH = 0.05
"""Of the filtered current, while a DC offset lasts."""
_BRIEF_CYCLES = 2
_AT_ONCE_S = 1e-6

Decisions = Callable[[], list[frozenset[str]]]


@dataclass(frozen=True)
class Pace:
    """Shares of the way to a trip, a second."""

    fastest: float = 0.0
    nominal: float = 0.0
    slowest: float = 0.0


def pace_of(path: TripPath, protection: Protection, amperes: float, decisions: Decisions) -> Pace:
    """Where no tolerance of time is stated, as below twice pickup, that of the pickup is added."""
    element = path.element
    pickup_a, tolerance_a = element.pickup_a, element.pickup_tolerance_a
    lowest_a = pickup_a - tolerance_a - (_OVERREACH * pickup_a if is_brief(path) else 0.0)
    if amperes <= lowest_a:
        return Pace()
    allowed = _allowed(element, protection, decisions) if path.controlled else [True]
    inverse = isinstance(element, InverseTime) and path.timed
    share = CURVE_SHARE if inverse else TIMER_SHARE
    stated = inverse and amperes >= STATED_FROM_MULTIPLE * pickup_a

    def rate(as_if_pickup_a: float) -> float:
        scaled_a = amperes if stated else amperes * pickup_a / max(as_if_pickup_a, 1e-9)
        time_s = element.operate_time(scaled_a) if path.timed else (0.0 if scaled_a > pickup_a else math.inf)
        return 1 / max(time_s, _AT_ONCE_S)

    return Pace(
        any(allowed) * rate(lowest_a) / (1 - share),
        allowed[0] * rate(pickup_a),
        all(allowed) * rate(pickup_a + tolerance_a) / (1 + share),
    )


def slack_s(path: TripPath) -> float:
    """The part of the stated tolerance that is a number of cycles."""
    cycles = CURVE_CYCLES if isinstance(path.element, InverseTime) else TIMER_CYCLES
    return cycles / path.element.frequency_hz if path.timed else 0.0


def is_brief(path: TripPath) -> bool:
    """Whether a transient can outlast its delay."""
    element = path.element
    if not path.timed:
        return True
    return not isinstance(element, InverseTime) and element.delay_s * element.frequency_hz < _BRIEF_CYCLES


def restarts(path: TripPath) -> bool:
    """Whether a timer may start again while another breaker's poles open: sequences and direction waver then."""
    element = path.element
    wavers = element.quantity in ("ground", "negative") or element.direction or element.torque_control.bits
    return bool(wavers) and path.timed and not isinstance(element, InverseTime)


def direction_bit(element: Element, way: str) -> str:
    """`32GF` for a ground element and `forward`."""
    kind = {"ground": "G", "neutral": "G", "negative": "Q"}.get(element.quantity, "P")
    return f"32{kind}{way[0].upper()}"


def _allowed(element: Element, protection: Protection, decisions: Decisions) -> list[bool]:
    control = element.torque_control
    directed = protection.sense.enabled and (element.direction or control.bits)

    def allows(bits: Mapping[str, bool]) -> bool:
        facing = element.direction is None or direction_bit(element, element.direction) in bits
        return facing and bool(control.evaluate({**protection.constants, **bits}))

    return [allows(dict.fromkeys(bits, True)) for bits in (decisions() if directed else [frozenset()])]
