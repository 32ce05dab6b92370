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
    """Holds the primary amperes at one relay. A current that its directional element calls reverse is negative."""

    phase_a: float = 0.0
    """The largest of the three phases."""
    ground_a: float = 0.0
    """3 I0."""
    negative_a: float = 0.0
    """3 I2."""

    def of(self, quantity: Quantity, direction: Direction | None) -> float:
        """Return the primary amperes that drive an element of `quantity`: never negative.

        Args:
            quantity: What the element measures.
            direction: Which way it looks, or None for both ways. It sees nothing of a current the other way.
        """
        current_a = self[QUANTITIES.index(quantity)]
        if direction is None:
            return abs(current_a)
        if direction == "reverse":
            current_a = -current_a
        return max(0.0, current_a)


NOTHING = Seen()


@dataclass(frozen=True)
class StudyElement:
    """Describes one overcurrent element: inverse-time if it has a curve, or else definite-time or instantaneous."""

    quantity: Quantity
    pickup_a: float
    """In secondary amperes."""
    curve: Curve | None = None
    tds: float = 0.0
    delay_s: float = 0.0
    direction: Direction | None = "forward"
    highest_multiple: float = math.inf
    """The curve is flat above this multiple of pickup."""

    @property
    def name(self) -> str:
        """Return what a report calls it, such as `ground` or `phase instantaneous`."""
        return self.quantity if self.curve else f"{self.quantity} instantaneous"

    def multiple(self, seen: Seen, ct_ratio: float) -> float:
        """Return the current that it sees as a multiple of its pickup, for primary amperes and a CT ratio."""
        return seen.of(self.quantity, self.direction) / (ct_ratio * self.pickup_a)

    def time_s(self, seen: Seen, ct_ratio: float) -> float:
        """Return its operate time in seconds under a steady current; infinite at or below pickup."""
        multiple = self.multiple(seen, ct_ratio)
        if multiple <= 1:
            return math.inf
        if self.curve is None:
            return self.delay_s
        return self.curve.operate_time(min(multiple, self.highest_multiple), self.tds)


class Trip(NamedTuple):
    """Says when a relay trips, and by which element. Without a trip the time is infinite and the element None."""

    time_s: float
    element: StudyElement | None


NO_TRIP = Trip(math.inf, None)


@dataclass(frozen=True)
class RelaySetting:
    """Holds the elements that trip one relay in one setting group, and its CT ratio."""

    ct_ratio: float
    elements: tuple[StudyElement, ...]

    def inverse(self, quantity: Quantity) -> StudyElement | None:
        """Return the first inverse-time element of a quantity, which is the one that the optimisers set, or None."""
        for element in self.elements:
            if element.curve and element.quantity == quantity:
                return element
        return None

    def trip(self, seen: Seen) -> Trip:
        """Return the time and the element of the first trip under the steady primary currents `seen`."""
        fastest = NO_TRIP
        for element in self.elements:
            if (time_s := element.time_s(seen, self.ct_ratio)) < fastest.time_s:
                fastest = Trip(time_s, element)
        return fastest

    def trip_in_sequence(self, first: Seen, change_s: float, then: Seen) -> Trip:
        """Return the first trip when the currents change from `first` to `then`, `change_s` seconds into the fault.

        An element keeps the share of its travel that it has made: `t = tc + (1 - tc / t1) t2`.
        """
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
class StudySettings:
    """Holds the settings of all the relays of a study, and says which setting group is active when.

    Args:
        groups: For each group number, 1 to 6, each relay's setting by the relay's id.
        active: For each scenario's name, the number of the group that is active in it.
    """

    groups: Mapping[int, Group]
    active: Mapping[str, int]
