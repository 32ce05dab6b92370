"""The relay's memory: its event reports and its sequential events recorder."""

import math
from collections import deque
from dataclasses import replace
from datetime import datetime, timedelta

from hil.bench import SerRow
from hil.twin.clock import Clock
from hil.twin.relay.observation import Observation
from hil.twin.relay.report import EventReport
from hil.twin.relay.timers import runs

FIRST_SERIAL = 10_000
"""Fixed event numbers start here in the SEL-421's manual. For the 351A, this and `LAST_SERIAL` are unconfirmed."""
LAST_SERIAL = 42_767
SER_ROWS = 512
"""The SEL-351A's manual of 2008 states this many."""

_MOST_REPORTS = 29
_CYCLES_HELD = 450
"""That manual states 29 reports of 15 cycles, or 15 of 30 cycles. This and `_MOST_REPORTS` give both."""


class Recorder:
    """Keeps a relay's event reports and SER rows.

    A shot is known whole when it is fired, so its rows and reports wait here until the clock reaches them.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._reports: deque[EventReport] = deque()
        self._rows: deque[SerRow] = deque(maxlen=SER_ROWS)
        self._coming: deque[tuple[float, EventReport | SerRow]] = deque()
        self._serial = FIRST_SERIAL
        self._lit: EventReport | None = None

    def reports(self) -> deque[EventReport]:
        """Gives the event reports that can be read by now, newest first."""
        self._catch_up()
        return self._reports

    def rows(self) -> deque[SerRow]:
        """Gives the SER rows that can be read by now, oldest first."""
        self._catch_up()
        return self._rows

    def targets(self) -> str:
        """Gives the targets of the last trip, or nothing if they have been reset since."""
        self._catch_up()
        return self._lit.targets if self._lit else ""

    def reset_targets(self) -> None:
        """Puts out the targets of the trips so far."""
        self._catch_up()
        self._lit = None

    def add_shot(self, seen: Observation, inception_s: float, inception: datetime, after_s: float = -math.inf) -> None:
        """Adds the rows and the reports of a shot that become readable later than `after_s`.

        `inception_s` and `after_s` are on the twin's clock, and `inception` is the first of them on the relay's.
        """
        coming: list[tuple[float, EventReport | SerRow]] = []
        for name in seen.model.scheme.recording.logged_bits:
            for step, _, asserted in runs(seen.word[name]):
                # A trip that the load has caused came before the shot, and is logged at its first step.
                if step or (asserted and name == seen.model.scheme.trip_bit):
                    time_s = seen.time_s(step)
                    coming.append((time_s, SerRow(inception + timedelta(seconds=time_s), name, asserted)))
        for step in seen.triggers():
            report = EventReport(0, inception + timedelta(seconds=seen.time_s(step)), seen, step)
            coming.append((seen.time_s(seen.report_steps(step).stop), report))
        self.add(*((inception_s + time_s, item) for time_s, item in coming if inception_s + time_s > after_s))

    def add(self, *items: tuple[float, EventReport | SerRow]) -> None:
        """Adds reports and rows, each with the instant on the twin's clock from which it can be read."""
        self._catch_up()
        self._coming = deque(sorted([*self._coming, *items], key=lambda item: item[0]))

    def forget_coming(self) -> None:
        """Drops the reports and rows that the clock has not reached yet."""
        self._catch_up()
        self._coming.clear()

    def _catch_up(self) -> None:
        now = self._clock.now
        while self._coming and self._coming[0][0] <= now:
            _, item = self._coming.popleft()
            if isinstance(item, SerRow):
                self._rows.append(item)
            else:
                self._keep(replace(item, serial=self._serial))

    def _keep(self, report: EventReport) -> None:
        self._serial = self._serial + 1 if self._serial < LAST_SERIAL else FIRST_SERIAL
        self._reports.appendleft(report)
        while len(self._reports) > min(_CYCLES_HELD // report.cycles, _MOST_REPORTS):
            self._reports.pop()
        if report.seen.word["TRIP"][report.trigger_step : report.seen.report_steps(report.trigger_step).stop].any():
            self._lit = report
