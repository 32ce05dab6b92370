"""Fetching from one relay what a shot left in it."""

from datetime import datetime, timedelta
from functools import partial

from hil.bench import Event, Relay
from hil.bench.sel.errors import EventLostError
from hil.bench.session import Session
from hil.campaign.evidence import RelayEvidence

MOST_EVENTS = 10
"""Of one relay in one shot. More are taken for a flood that may have pushed the first ones out."""

_TICK = timedelta(milliseconds=1)
_SECOND = timedelta(seconds=1)


class Collector:
    """An event is a shot's if it was not in the history before, and is stamped between two readings of the clock.

    The clock is the relay's own, so it may be wrong by any amount.
    """

    def __init__(self, session: Session, relay: Relay) -> None:
        self._relay = relay
        self._ask = partial(session.retry, relay)
        self._opened = datetime.min
        self._known: set[datetime] = set()
        self._last_row = datetime.min
        self._read_until = datetime.max
        self.noted = False
        """Whether the SER has told of a restart or of new settings, in a shot or between two. The caller clears it."""

    async def mark(self) -> None:
        """Just before the fault."""
        self._opened = await self._ask(self._relay.clock)
        self._known = {event.time for event in await self._ask(self._relay.events)}

    async def collect(self) -> RelayEvidence:
        closed = await self._ask(self._relay.clock)
        if not closed.microsecond:  # it may have been truncated
            closed += _SECOND
        history = await self._ask(self._relay.events)
        if doubt := self._doubt(history, closed):
            return RelayEvidence((), doubt=doubt)
        events = [event for event in reversed(history) if event.time not in self._known and event.time <= closed]
        try:
            downloads = [await self._ask(partial(self._relay.download, event)) for event in events]
        except EventLostError:
            return RelayEvidence((), doubt="an event was overwritten before it could be fetched")
        # A truncated reading of the clock may lie before the last rows of the shot before.
        since = self._last_row + _TICK if timedelta() <= self._last_row - self._opened < _SECOND else self._opened
        rows = await self._ask(partial(self._relay.sequence_of_events, min(since, self._read_until)))
        self._read_until = rows[-1].time + _TICK if rows else min(since, self._read_until)
        self.noted |= any(row.asserted is None for row in rows)
        rows = [row for row in rows if since <= row.time <= closed]
        self._last_row = rows[-1].time if rows else self._last_row
        return RelayEvidence(tuple(downloads), tuple(rows))

    def _doubt(self, history: list[Event], closed: datetime) -> str | None:
        new = [event for event in history if event.time not in self._known]
        if closed <= self._opened:
            return "its clock stood still or went back during the shot"
        if len(new) > MOST_EVENTS or (self._known and len(new) == len(history)):
            return "its history overflowed or was cleared during the shot"
        if any(event.time < self._opened for event in new):
            return "it was still recording an earlier event"
        return None
