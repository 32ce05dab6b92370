"""The closed loop: the plant gives signals, the relays work the breakers, and the plant is solved again from there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hil.bench.interfaces import ContactChange
from hil.common import BenchError
from hil.twin.circuit import Transient
from hil.twin.relay import RelayDevice
from hil.twin.relay.observation import Observation

MOST_CLOSINGS = 25
"""Of one breaker in one shot. It is our choice: a recloser has four shots, so logic that closes more never ends."""

_FIRST_HORIZON_S = 0.4
"""How far the relays first look ahead. It and `_GROWTH` are our choice, and bear only on the speed."""
_GROWTH = 3


@dataclass(frozen=True)
class PlayedShot:
    """Holds what the relays and the breakers did in one shot. Times are seconds from inception."""

    trips_s: Mapping[str, float]
    """The first trip of each relay that tripped."""
    seen: Mapping[str, Observation]
    cleared_s: float | None
    over_s: float
    """When the last recording ends."""
    timeline: tuple[ContactChange, ...] = ()
    """Every change of a trip contact, a close contact or a breaker, in order of time."""


@dataclass
class _Breaker:
    """A breaker that moves `time_s` after its command. It is trip-free, and closes once for each rise of `close`."""

    time_s: float
    failed: bool
    moves: list[tuple[float, bool]] = field(default_factory=list)
    """When its contacts parted or met, and whether it was closed afterwards."""

    @property
    def closed(self) -> bool:
        return not self.moves or self.moves[-1][1]

    @property
    def moved_s(self) -> float:
        return self.moves[-1][0] if self.moves else 0.0

    def command_s(self, changes: Sequence[tuple[float, str, bool]]) -> float:
        """When the relay's contacts tell it to make its next move; infinity if they do not."""
        if self.failed:
            return math.inf
        wanted = "trip" if self.closed else "close"
        own = [(time_s, value) for time_s, signal, value in changes if signal == wanted]
        earlier = [value for time_s, value in own if time_s <= self.moved_s]
        if self.closed and earlier and earlier[-1]:
            return self.moved_s
        return next((time_s for time_s, value in own if value and time_s > self.moved_s), math.inf)


def play(
    transient: Transient, relays: Mapping[str, RelayDevice], breaker_time_s: float, failed_breaker: str | None
) -> PlayedShot:
    """Plays one shot through every opening and closing, to the end of its last recording.

    Each relay's breaker, other than the `failed_breaker`, opens `breaker_time_s` after its trip, and closes as long
    after its close command. The relays look ahead to a horizon that grows only while no breaker moves, so a long fault
    that is cleared early costs no more than a short one. Raises `BenchError` if a breaker never stops closing.
    """
    samplers = {name: relay.sampler() for name, relay in relays.items()}
    breakers = {name: _Breaker(breaker_time_s, name == failed_breaker) for name in relays}
    tail_s = max(relay.tail_s for relay in relays.values())

    def observe(name: str, until_s: float) -> Observation:
        opened_s = breakers[name].moves[0][0] if breakers[name].moves else math.inf
        return relays[name].observe(samplers[name], transient.signal(name, until_s), until_s, opened_s)

    horizon_s = _FIRST_HORIZON_S
    while True:
        end_s = transient.end_s(horizon_s)
        if end_s is not None:
            horizon_s = max(end_s, *(breaker.moved_s - breaker_time_s for breaker in breakers.values())) + tail_s
        seen = {name: observe(name, horizon_s) for name in relays if breakers[name].closed}
        commands_s = {name: breakers[name].command_s(_changes(seen[name])) for name in seen}
        if (first_s := min(commands_s.values(), default=math.inf)) < math.inf:
            # Nothing changes until the first contacts move, so every command up to then stands.
            for name, command_s in commands_s.items():
                if command_s <= first_s + breaker_time_s:
                    _move(transient, name, breakers[name], command_s)
        elif end_s is None:
            horizon_s *= _GROWTH
        else:
            seen |= {name: observe(name, horizon_s) for name in relays if name not in seen}
            trips_s = {name: max(trip_s, 0.0) for name in relays if (trip_s := seen[name].trip_s) is not None}
            return PlayedShot(trips_s, seen, transient.cleared_s, horizon_s, _timeline(seen, breakers))


def _changes(seen: Observation) -> list[tuple[float, str, bool]]:
    return [] if seen.trip_s is None else [(seen.trip_s, "trip", True)]


def _move(transient: Transient, name: str, breaker: _Breaker, command_s: float) -> None:
    time_s = command_s + breaker.time_s
    if breaker.closed:
        transient.open_breaker(name, time_s)
    elif len(breaker.moves) < 2 * MOST_CLOSINGS:
        transient.close_breaker(name, time_s)
    else:
        raise BenchError(f"{name} closes its breaker more than {MOST_CLOSINGS} times in one shot, and never locks out")
    breaker.moves.append((time_s, not breaker.closed))


def _timeline(seen: Mapping[str, Observation], breakers: Mapping[str, _Breaker]) -> tuple[ContactChange, ...]:
    changes = []
    for name, breaker in breakers.items():
        changes += [ContactChange(max(time_s, 0.0), name, "trip", value) for time_s, _, value in _changes(seen[name])]
        changes += [ContactChange(time_s, name, "breaker", closed) for time_s, closed in breaker.moves]
    return tuple(sorted(changes, key=lambda change: change.time_s))
