"""The twin's time."""

import math
import time
from datetime import datetime, timedelta


class Clock:
    """Counts the seconds since the whole second in which the twin started.

    If `real` it follows the wall clock. Otherwise it moves only when it is advanced.
    """

    def __init__(self, *, real: bool) -> None:
        started = datetime.now()
        self.real = real
        self._epoch = started.replace(microsecond=0)
        self._wall_origin_s = time.monotonic() - started.microsecond / 1e6
        self._virtual_s = 0.0

    @property
    def now(self) -> float:
        """The present instant, in seconds."""
        return time.monotonic() - self._wall_origin_s if self.real else self._virtual_s

    def advance_to(self, instant_s: float) -> None:
        """Moves virtual time on to `instant_s`, and never backwards. Real time passes by itself."""
        self._virtual_s = max(self._virtual_s, instant_s)

    def next_start(self, earliest_s: float) -> float:
        """Gives the instant at which a shot or a report can begin, no sooner than `earliest_s`.

        In virtual time it is a whole second, which keeps the fractions of the stamps repeatable.
        """
        earliest_s = max(earliest_s, self.now)
        return earliest_s if self.real else math.floor(earliest_s) + 1

    def date(self, instant_s: float) -> datetime:
        """Gives the date and time of day of an instant."""
        return self._epoch + timedelta(seconds=instant_s)
