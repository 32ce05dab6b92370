"""How far apart the relays' clocks are."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from hil.bench.capabilities import GivesClock
from hil.bench.findings import Finding
from hil.bench.interfaces import FatalBenchError

_NOTABLE_S = 0.02
"""A cycle: beyond it, time stamps no longer tell which cycle of one record belongs to which of the other."""


@dataclass(frozen=True)
class ClockReading:
    """Holds a relay's time, and when on this computer's monotonic clock it was asked for and came."""

    time: datetime
    asked_s: float
    answered_s: float


async def read_clock(relay: GivesClock) -> ClockReading:
    """Reads a relay's clock. Raises `BenchError` if the relay fails, or if its driver gives a time zone."""
    asked_s = time.monotonic()
    now = await relay.clock()
    if now.tzinfo:
        raise FatalBenchError("its driver gives times with a time zone; they must be naive, as the relay shows them")
    return ClockReading(now, asked_s, time.monotonic())


def check_clocks(readings: Mapping[str, ClockReading]) -> Iterator[Finding]:
    """Compares each relay's clock with that of the first, and warns where they are surely over a cycle apart."""
    if not readings:
        return
    (first, reference), *others = readings.items()
    for name, reading in others:
        # The twin's clock may stand still between two readings, so the time between them is uncertain too.
        uncertainty_s = max(reading.answered_s - reference.asked_s, reference.answered_s - reading.asked_s)
        uncertainty_s += 0.001 if reading.time.microsecond or reference.time.microsecond else 1.0
        ahead_s = (reading.time - reference.time).total_seconds()
        seen = f"{ahead_s:+.3f} s from {first}, known to within {uncertainty_s:.3f} s"
        if abs(ahead_s) - uncertainty_s > _NOTABLE_S:
            change = "Give the relays one time source (IRIG-B); until then records are aligned by their waveforms alone"
            yield Finding("warning", f"{name}: clock", seen, change)
        else:
            yield Finding("ok", f"{name}: clock", seen)
