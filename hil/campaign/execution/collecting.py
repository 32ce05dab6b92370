"""Fetching from one relay what a shot left in it."""

from collections import Counter
from datetime import datetime, timedelta
from functools import partial

from hil.bench import Event, Relay, SerRow
from hil.bench.session import BenchSession
from hil.campaign.storage.evidence import RelayEvidence
from hil.drivers.sel.errors import EventLostError

MOST_EVENTS = 10
"""Of one relay in one shot. More are taken for a flood that may have pushed the first ones out."""

_TICK = timedelta(milliseconds=1)
_SECOND = timedelta(seconds=1)


class Collector:
    """An event is a shot's if it was not in the history before, and is stamped between two readings of the clock.

    The clock is the relay's own, so it may be wrong by any amount, and may be set back between shots.
    """

    def __init__(self, session: BenchSession, relay: Relay) -> None:
        self._relay = relay
        self._ask = partial(session.retry, relay)
        self._opened = datetime.min
        self._known: Counter[datetime] = Counter()
        self._latest_row = datetime.min
        self._earlier_rows: set[SerRow] = set()
        self._read_until = datetime.max
        self.noted = False
        """Whether the SER has told of a restart or of new settings, in a shot or between two. The caller clears it."""

    async def mark(self) -> None:
        """Just before the fault."""
        self._opened = await self._ask(self._relay.clock)
        self._known = Counter(event.time for event in await self._ask(self._relay.events))
        # A clock that was set back, or read to the second, lets earlier rows bear stamps within this shot.
        overlaps = max([self._latest_row, *self._known]) >= self._opened
        self._earlier_rows = set(await self._rows_since(self._opened) if overlaps else ())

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
        since = min(self._opened, self._read_until)
        rows = await self._rows_since(since)
        self._read_until = rows[-1].time + _TICK if rows else since
        self._latest_row = max([self._latest_row, *(row.time for row in rows)])
        self.noted |= any(row.asserted is None for row in rows)
        own = (row for row in rows if self._opened <= row.time <= closed and row not in self._earlier_rows)
        return RelayEvidence(tuple(downloads), tuple(own))

    async def _rows_since(self, since: datetime) -> list[SerRow]:
        return await self._ask(partial(self._relay.sequence_of_events, since))

    def _doubt(self, history: list[Event], closed: datetime) -> str | None:
        new = [event for event in history if event.time not in self._known]
        if closed <= self._opened:
            return "its clock stood still or went back during the shot"
        if len(new) > MOST_EVENTS or (self._known and len(new) == len(history)):
            return "its history overflowed or was cleared during the shot"
        if any(count > max(self._known[time], 1) for time, count in Counter(event.time for event in history).items()):
            return "two of its events bear the same stamp"
        if any(event.time < self._opened for event in new):
            return "it was still recording an earlier event"
        return None
