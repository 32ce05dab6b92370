"""When a bit must be on, may be on and may not be on. Times are seconds from the start of the stimulus."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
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
class Forecast:
    """Holds what a scheme does with a stimulus."""

    bits: Mapping[str, BitTimeline]
    """By the relay's names, for each bit that can reach a contact. The breaker is taken to stay as it was."""
    trip: ChangeWindow
    """The first closing of the trip contact. It is exact for any breaker, which cannot act before it."""
    changes: tuple[ChangeWindow, ...]
    """Each change that the trip and close contacts must make, in order, with the breaker following them.

    Each window takes the changes before it to have come at their latest.
    """
