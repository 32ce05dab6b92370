"""Tells from a record's time stamp whether it is of the present firing, however far off the relay's clock is.

A trigger lies within its firing. So each record bounds the offset between the relay's clock and ours, if it is the
firing's own. One record proves nothing, since an old event would fit some offset too. The offset is taken as known once
two firings in a row agree on it, and from then on a record must fit it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

STAMP_SLACK_S = 0.5
"""On either side of a firing. Together they allow for a relay that stamps whole seconds."""
DRIFT = 2e-4
"""How fast the two clocks may part, in seconds a second. It is our choice: two crystals, each 100 ppm off."""

_EPOCH = datetime(2000, 1, 1)


@dataclass(frozen=True)
class FiringSpan:
    """From just before a firing until it was over, in seconds on our clock."""

    began_s: float
    ended_s: float


@dataclass(frozen=True)
class Offset:
    """The least and the most by which the relay's clock was ahead of ours, at the instant `at_s` on ours."""

    least_s: float
    most_s: float
    at_s: float

    @classmethod
    def if_within(cls, stamp: datetime, span: FiringSpan) -> "Offset":
        """Gives the offsets with which `stamp` lies within `span`."""
        stamp_s = (stamp - _EPOCH).total_seconds()
        return cls(stamp_s - span.ended_s - STAMP_SLACK_S, stamp_s - span.began_s + STAMP_SLACK_S, span.ended_s)

    def drifted_to(self, time_s: float) -> "Offset":
        """Gives what is still known at the later instant `time_s`."""
        drift_s = DRIFT * (time_s - self.at_s)
        return Offset(self.least_s - drift_s, self.most_s + drift_s, time_s)

    def shared_with(self, later: "Offset") -> "Offset | None":
        """Gives the offsets that both allow. It is None if they contradict one another."""
        own = self.drifted_to(later.at_s)
        least_s, most_s = max(own.least_s, later.least_s), min(own.most_s, later.most_s)
        return Offset(least_s, most_s, later.at_s) if least_s <= most_s else None


class RelayClock:
    """Follows the offset of one relay's clock from firing to firing."""

    def __init__(self) -> None:
        self.contradictions = 0
        """How often a supposed offset was contradicted by the next firing, since a record was last credited."""
        self._known: Offset | None = None
        self._supposed: Offset | None = None
        """What the last firing's records give, where they did not fit a known offset."""
        self._last: FiringSpan | None = None
        self._before_last: FiringSpan | None = None

    def next_firing_s(self, now_s: float) -> float:
        """Gives the earliest instant for a firing whose records cannot be mistaken for those of the last one."""
        if self._last is None:
            return -math.inf
        offsets = [each.drifted_to(now_s) for each in (self._known, self._supposed) if each]
        gap_s = max((each.most_s - each.least_s for each in offsets), default=0.0)
        if self._supposed and self._before_last:
            # Software that always saves one firing late would agree with itself, if the firings came at a steady pace.
            gap_s += self._last.ended_s - self._before_last.began_s
        return self._last.ended_s + gap_s + 2 * STAMP_SLACK_S if offsets else -math.inf

    def fits(self, stamp: datetime, span: FiringSpan) -> bool:
        """Tells whether `stamp` lies within `span` by the known offset, or by the one that the last firing gave."""
        return any(each and _narrowed(each, [stamp], span) for each in (self._known, self._supposed))

    def confirm(self, stamps: Sequence[datetime], span: FiringSpan) -> bool:
        """Ends a firing whose `stamps` each fit. Tells whether they also fit one offset together."""
        offsets = (_narrowed(each, stamps, span) for each in (self._known, self._supposed) if each)
        confirmed = next(filter(None, offsets), None)
        if confirmed:
            self._known, self.contradictions = confirmed, 0
        self.pass_over(span)
        return confirmed is not None

    def suppose(self, stamps: Sequence[datetime], span: FiringSpan) -> None:
        """Ends a firing none of whose `stamps` fits. The next firing may confirm the offset that the latest gives."""
        self.contradictions += self._supposed is not None
        self.pass_over(span)
        self._supposed = Offset.if_within(max(stamps), span)

    def pass_over(self, span: FiringSpan) -> None:
        """Ends a firing that says nothing of the offset."""
        self._before_last, self._last, self._supposed = self._last, span, None


def _narrowed(offset: Offset, stamps: Sequence[datetime], span: FiringSpan) -> Offset | None:
    for stamp in stamps:
        if (shared := offset.shared_with(Offset.if_within(stamp, span))) is None:
            return None
        offset = shared
    return offset
