"""When a bit must be on, may be on and may not be on. Times are seconds from the start of the stimulus."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class TimeSpan(NamedTuple):
    """Holds a stretch of time. It begins at minus infinity for what was so before the shot."""

    from_s: float
    to_s: float


@dataclass(frozen=True)
class BitTimeline:
    """Holds what every relay within its maker's tolerances does with one bit."""

    may: tuple[TimeSpan, ...] = ()
    """When it is on in some relay. Outside these spans it may not be on."""
    must: tuple[TimeSpan, ...] = ()
    """When it is on in every relay. These spans lie within those of `may`."""

    @property
    def earliest_s(self) -> float:
        """The first instant at which it may be on. It is infinite if it may never be."""
        return self.may[0].from_s if self.may else math.inf

    @property
    def latest_s(self) -> float:
        """The first instant at which it must be on. It is infinite if it never must."""
        return self.must[0].from_s if self.must else math.inf

    def at(self, time_s: float) -> bool | None:
        """Gives the value at an instant, which is None where it is not known."""
        if any(span.from_s <= time_s < span.to_s for span in self.must):
            return True
        return None if any(span.from_s <= time_s < span.to_s for span in self.may) else False


@dataclass(frozen=True)
class ChangeWindow:
    """Says when a contact's next change may come, and by when it must have."""

    signal: str
    """`trip` or `close`."""
    value: bool
    may: tuple[TimeSpan, ...] = ()
    """When a relay within tolerance can make the change."""
    latest_s: float = math.inf
    """It is infinite where the change need not come."""
    changed_bits: Mapping[str, bool | None] = field(default_factory=dict, compare=False, repr=False)
    """The bits that differ from those on load in a relay that makes the change last. None stands for unknown."""
    given_up_s: float = math.inf
    """From when the logic, which never came to rest, was not followed any more."""

    @property
    def earliest_s(self) -> float:
        """The first instant at which the change may come. It is infinite if it may not."""
        return self.may[0].from_s if self.may else math.inf

    def allows(self, time_s: float | None) -> bool:
        """Tells whether a relay within tolerance can make the change at `time_s`, or for None, not make it."""
        if time_s is None:
            return self.latest_s == math.inf
        return any(span.from_s <= time_s <= span.to_s for span in self.may)


@dataclass(frozen=True)
class ForecastTimeline:
    """Holds what a scheme does with a stimulus. `bits` and `changes` are worked out when they are first read."""

    trip: ChangeWindow
    """The first closing of the trip contact. It holds for any breaker, which cannot act before it."""
    _find_bits: Callable[[], Mapping[str, BitTimeline]] = field(repr=False)
    _find_changes: Callable[[], tuple[ChangeWindow, ...]] = field(repr=False)

    @cached_property
    def bits(self) -> Mapping[str, BitTimeline]:
        """The timeline of each bit that can reach a contact, by the relay's names, with the breaker staying closed."""
        return self._find_bits()

    @cached_property
    def changes(self) -> tuple[ChangeWindow, ...]:
        """Each change that the trip and close contacts must make, in order, with the breaker following them.

        Each window takes the changes before it to have come at their latest.
        """
        return self._find_changes()
