"""The closed loop: the plant gives signals, the relays give trips, and the plant is solved again from each opening."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hil.twin.circuit import Transient
from hil.twin.relay import RelayDevice
from hil.twin.relay.observation import Observation

_FIRST_HORIZON_S = 0.4
"""How far the relays first look ahead. It and `_GROWTH` are our choice, and bear only on the speed."""
_GROWTH = 3


@dataclass(frozen=True)
class PlayedShot:
    """Holds what the relays and the breakers did in one shot. Times are seconds from inception."""

    trips_s: Mapping[str, float]
    """Of the relays that tripped."""
    seen: Mapping[str, Observation]
    cleared_s: float | None
    over_s: float
    """When the last recording ends."""


def play(
    transient: Transient, relays: Mapping[str, RelayDevice], breaker_time_s: float, failed_breaker: str | None
) -> PlayedShot:
    """Plays one shot to the end of its last recording.

    Each relay's breaker, other than the `failed_breaker`, opens `breaker_time_s` after its trip. The relays look ahead
    to a horizon that grows only while none trips, so a long fault that is cleared early costs no more than a short one.
    """
    samplers = {name: relay.sampler() for name, relay in relays.items()}
    tail_s = max(relay.tail_s for relay in relays.values())
    trips_s: dict[str, float] = {}
    opened_s = dict.fromkeys(relays, math.inf)

    def observe(name: str, until_s: float) -> Observation:
        return relays[name].observe(samplers[name], transient.signal(name, until_s), until_s, opened_s[name])

    horizon_s = _FIRST_HORIZON_S
    while True:
        end_s = transient.end_s(horizon_s)
        if end_s is not None:
            horizon_s = max([end_s, *trips_s.values()]) + tail_s
        seen = {name: observe(name, horizon_s) for name in relays if name not in trips_s}
        if coming := {name: max(trip_s, 0.0) for name in seen if (trip_s := seen[name].trip_s) is not None}:
            # Nothing changes until the first contacts part, so every trip up to then stands.
            last_s = min(coming.values()) + breaker_time_s
            for name in [name for name, trip_s in coming.items() if trip_s <= last_s]:
                trips_s[name] = coming[name]
                if name != failed_breaker:
                    opened_s[name] = coming[name] + breaker_time_s
                    transient.open_breaker(name, opened_s[name])
        elif end_s is None:
            horizon_s *= _GROWTH
        else:
            seen |= {name: observe(name, horizon_s) for name in trips_s}
            return PlayedShot(trips_s, seen, transient.cleared_s, horizon_s)
