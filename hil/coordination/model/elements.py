"""What a relay is set to, and how long it then takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hil.power import Curve

Quantity = Literal["phase", "ground", "negative"]
Direction = Literal["forward", "reverse"]

QUANTITIES: tuple[Quantity, ...] = ("phase", "ground", "negative")
"""In the order of the fields of `Seen`."""


class Seen(NamedTuple):
    """Primary amperes at a relay. A current that its directional element calls reverse is negative."""

    phase_a: float = 0.0
    """The largest of the three phases."""
    ground_a: float = 0.0
    """3 I0."""
    negative_a: float = 0.0
    """3 I2."""

    def of(self, quantity: Quantity, direction: Direction | None) -> float:
        """What drives an element that looks in `direction`, or both ways."""
        current = self[0 if quantity == "phase" else 1 if quantity == "ground" else 2]
        if direction is None:
            return abs(current)
        current = current if direction == "forward" else -current
        return current if current > 0 else 0.0


NOTHING = Seen()


@dataclass(frozen=True)
class Element:
    """An inverse-time element or, without a curve, a definite-time or instantaneous one."""

    quantity: Quantity
    pickup_a: float
    """Secondary."""
    curve: Curve | None = None
    tds: float = 0.0
    delay_s: float = 0.0
    direction: Direction | None = "forward"
    highest_multiple: float = math.inf
    """The curve is flat above this multiple of pickup."""

    @property
    def name(self) -> str:
        return self.quantity if self.curve else f"{self.quantity} instantaneous"

    def multiple(self, seen: Seen, ct_ratio: float) -> float:
        return seen.of(self.quantity, self.direction) / (ct_ratio * self.pickup_a)

    def time_s(self, seen: Seen, ct_ratio: float) -> float:
        """Infinite where it does not pick up."""
        multiple = self.multiple(seen, ct_ratio)
        if multiple <= 1:
            return math.inf
        if self.curve is None:
            return self.delay_s
        top = self.highest_multiple
        return self.curve.operate_time(multiple if multiple < top else top, self.tds)


class Trip(NamedTuple):
    time_s: float
    element: Element | None


NO_TRIP = Trip(math.inf, None)


@dataclass(frozen=True)
class RelaySetting:
    """The elements that trip one relay in one setting group."""

    ct_ratio: float
    elements: tuple[Element, ...]

    def inverse(self, quantity: Quantity) -> Element | None:
        """The first inverse-time element of a quantity: the one that the optimisers set."""
        for element in self.elements:
            if element.curve and element.quantity == quantity:
                return element
        return None

    def trip(self, seen: Seen) -> Trip:
        """The fastest element under a steady current."""
        fastest = NO_TRIP
        for element in self.elements:
            if (time_s := element.time_s(seen, self.ct_ratio)) < fastest.time_s:
                fastest = Trip(time_s, element)
        return fastest

    def trip_in_sequence(self, first: Seen, change_s: float, then: Seen) -> Trip:
        """The fastest element when the current changes at `change_s`: `t = tc + (1 - tc / t1) t2`."""
        fastest = NO_TRIP
        for element in self.elements:
            time_s = element.time_s(first, self.ct_ratio)
            if time_s > change_s:
                time_s = change_s + (1 - change_s / time_s) * element.time_s(then, self.ct_ratio)
            if time_s < fastest.time_s:
                fastest = Trip(time_s, element)
        return fastest


Group = Mapping[str, RelaySetting]
"""One setting group of every relay, by the relay's id."""


@dataclass(frozen=True)
class SettingGroups:
    """Setting groups by number, and the number that is active in each scenario."""

    groups: Mapping[int, Group]
    active: Mapping[str, int]
