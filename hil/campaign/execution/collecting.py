"""Fetching from one relay what a shot left in it."""

from collections import Counter
from datetime import datetime, timedelta
from functools import partial

from hil.bench import (
    DeliversRecords,
    Download,
    Event,
    EventLostError,
    Firing,
    GivesClock,
    GivesEvents,
    GivesSer,
    SerRow,
)
from hil.bench.control.session import BenchSession
from hil.campaign.storage.evidence import RelayEvidence

MOST_EVENTS = 10
"""Of one relay in one shot. More are taken for a flood that may have pushed the first ones out of the history."""
_STAMP_STEP = timedelta(milliseconds=1)
_SECOND = timedelta(seconds=1)


class Collector:
    """Collects one relay's evidence, as far as its capabilities go.

    An event is a shot's if it was not in the history before, and is stamped between two readings of the clock. The
    clock is the relay's own, so it may be wrong by any amount, and may be set back between shots.
    """

    def __init__(self, session: BenchSession, name: str) -> None:
        offers = session.bench.relay_drivers[name].offers
        self._relay = session.relays[name]
        self._ask = partial(session.retry, self._relay)
        self._delivers, self._has_history = offers(DeliversRecords), offers(GivesEvents)
        self._has_clock = offers(GivesClock)
        self._has_ser = self._has_clock and offers(GivesSer)
        self._began = datetime.min
        self._known: Counter[datetime] = Counter()
        self._latest_row = datetime.min
        self._earlier_rows: set[SerRow] = set()
        self._read_until = datetime.max
        self.saw_a_notice = False
        """Whether the SER has told of a restart or of new settings, in a shot or between two. The caller clears it."""

    async def mark(self) -> None:
        """Notes what the relay holds just before a firing."""
        if self._has_clock:
            self._began = await self._ask(self._relay.clock)
        if self._delivers:
            await self._ask(self._relay.expect_records)
        self._known = Counter(event.time for event in await self._history())
        # A clock that was set back, or read to the second, lets earlier rows bear stamps within this shot.
        overlaps = self._has_ser and max([self._latest_row, *self._known]) >= self._began
        self._earlier_rows = set(await self._rows_since(self._began) if overlaps else ())

    async def collect(self, firing: Firing) -> RelayEvidence:
        """Fetches what the relay has gained since `mark`. Raises `BenchError` if the relay cannot be read."""
        ended = await self._ask(self._relay.clock) if self._has_clock else datetime.max
        if not ended.microsecond:  # it may have been truncated
            ended += _SECOND
        history = await self._history()
        if ambiguity := self._ambiguity(history, ended):
            return RelayEvidence((), ambiguity=ambiguity)
        events = [event for event in reversed(history) if event.time not in self._known and event.time <= ended]
        try:
            downloads: list[Download] = [await self._ask(partial(self._relay.download, event)) for event in events]
        except EventLostError:
            return RelayEvidence((), ambiguity="an event was overwritten before it could be fetched")
        if self._delivers:
            delivery = await self._ask(partial(self._relay.records_of, firing))
            if delivery.ambiguity:
                return RelayEvidence(delivery.likely, ambiguity=delivery.ambiguity)
            downloads += delivery.downloads
        return RelayEvidence(tuple(downloads), tuple(await self._own_rows(ended) if self._has_ser else ()))

    async def _history(self) -> list[Event]:
        return await self._ask(self._relay.events) if self._has_history else []

    async def _own_rows(self, ended: datetime) -> list[SerRow]:
        """Reads on from the last row that was read, so that a notice between two shots is seen too."""
        since = min(self._began, self._read_until)
        rows = await self._rows_since(since)
        self._read_until = rows[-1].time + _STAMP_STEP if rows else since
        self._latest_row = max([self._latest_row, *(row.time for row in rows)])
        self.saw_a_notice |= any(row.asserted is None for row in rows)
        return [row for row in rows if self._began <= row.time <= ended and row not in self._earlier_rows]

    async def _rows_since(self, since: datetime) -> list[SerRow]:
        return await self._ask(partial(self._relay.sequence_of_events, since))

    def _ambiguity(self, history: list[Event], ended: datetime) -> str | None:
        new = [event for event in history if event.time not in self._known]
        if ended <= self._began:
            return "its clock stood still or went back during the shot"
        if len(new) > MOST_EVENTS or (self._known and len(new) == len(history)):
            return "its history overflowed or was cleared during the shot"
        if any(count > max(self._known[time], 1) for time, count in Counter(event.time for event in history).items()):
            return "two of its events bear the same stamp"
        if any(event.time < self._began for event in new):
            return "it was still recording an earlier event"
        return None
