"""How far apart the relays' clocks are."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

from hil.bench.capabilities import GivesClock
from hil.bench.findings import Finding

_NOTABLE_S = 0.02
"""A cycle: beyond it, time stamps no longer tell which cycle of one record belongs to which of the other."""


@dataclass(frozen=True)
class ClockReading:
    time: datetime
    asked_s: float
    answered_s: float


async def read_clock(relay: GivesClock) -> ClockReading:
    asked_s = time.monotonic()
    return ClockReading(await relay.clock(), asked_s, time.monotonic())


def check_clocks(readings: Mapping[str, ClockReading]) -> Iterator[Finding]:
    """Each against the first."""
    if not readings:
        return
    (first, reference), *others = readings.items()
    for name, reading in others:
        # The twin's clock may stand still between two readings, so the time between them counts as doubt.
        doubt_s = max(reading.answered_s - reference.asked_s, reference.answered_s - reading.asked_s)
        doubt_s += 0.001 if reading.time.microsecond or reference.time.microsecond else 1.0
        ahead_s = (reading.time - reference.time).total_seconds()
        seen = f"{ahead_s:+.3f} s from {first}, known to within {doubt_s:.3f} s"
        if abs(ahead_s) - doubt_s > _NOTABLE_S:
            change = "Give the relays one time source (IRIG-B); until then records are aligned by their waveforms alone"
            yield Finding("warning", f"{name}: clock", seen, change)
        else:
            yield Finding("ok", f"{name}: clock", seen)
