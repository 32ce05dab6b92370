"""The closed loop: the plant gives signals, the relays give trips, and the plant is solved again from each opening."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hil.twin.circuit import Transient
from hil.twin.relay import RelayDevice
from hil.twin.relay.observation import Observation

_FIRST_HORIZON_S = 0.4
_GROWTH = 3


@dataclass(frozen=True)
class Shot:
    """Times are seconds from inception."""

    trips_s: Mapping[str, float]
    """Of the relays that tripped."""
    seen: Mapping[str, Observation]
    cleared_s: float | None
    over_s: float
    """When the last recording ends."""


def play(
    transient: Transient, relays: Mapping[str, RelayDevice], breaker_time_s: float, failed_breaker: str | None
) -> Shot:
    """The relays look ahead to a horizon, which grows until one trips or the shot is over, so a long fault that is
    cleared early costs no more than a short one."""
    samplers = {name: relay.sampler() for name, relay in relays.items()}
    tail_s = max(relay.tail_s for relay in relays.values())
    trips_s: dict[str, float] = {}
    opened_s = dict.fromkeys(relays, math.inf)

    def observe(name: str, until_s: float) -> Observation:
        return relays[name].observe(samplers[name], transient.signal(name, until_s), until_s, opened_s[name])

    horizon_s = _FIRST_HORIZON_S
    while True:
        seen = {name: observe(name, horizon_s) for name in relays if name not in trips_s}
        coming = {name: max(trip_s, 0.0) for name in seen if (trip_s := seen[name].trip_s) is not None}
        if coming:
            # Nothing changes until the first contacts part, so every trip up to then stands.
            last_s = min(coming.values()) + breaker_time_s
            for name, trip_s in coming.items():
                if trip_s <= last_s:
                    trips_s[name] = trip_s
                    if name != failed_breaker:
                        opened_s[name] = trip_s + breaker_time_s
                        transient.open_breaker(name, opened_s[name])
        elif (end_s := transient.end_s(horizon_s)) is None:
            horizon_s *= _GROWTH
        elif seen and horizon_s < end_s + tail_s:
            horizon_s = end_s + tail_s
        else:
            over_s = max([end_s, *trips_s.values()]) + tail_s
            return Shot(trips_s, {name: observe(name, over_s) for name in relays}, transient.cleared_s, over_s)
