"""What reaches one relay during a whole shot: a row of stages, each steady or a ramp."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.power.injection import InjectedState, partway, starts_s

BreakerMoves = tuple[tuple[float, bool], ...]
"""When a breaker's contacts parted or met, in order of time, and whether it was closed afterwards."""


@dataclass(frozen=True)
class InputStage:
    """Holds a relay's secondary signals from `from_s` until the next stage."""

    from_s: float
    state: InjectedState
    """For a ramp, the values that it reaches `state.duration_s` after `ramp_began_s`."""
    ramp_from: InjectedState | None = None
    ramp_began_s: float = 0.0
    has_current: bool = True
    """False while a test set's breaker simulation holds the currents at 0."""
    pole_by_pole: bool = False
    """Whether it begins with an interruption, which each phase makes at its own current zero."""
    with_offset: bool = False
    """Whether it begins with the transient of a power system, which has a DC offset."""

    def is_like(self, other: "InputStage") -> bool:
        """Tells whether two steady stages apply the same signals."""
        one, two = self.at(self.from_s), other.at(other.from_s)
        return (one.volts, one.amps, one.frequency_hz) == (two.volts, two.amps, two.frequency_hz)

    def at(self, time_s: float) -> InjectedState:
        """Gives the steady state that is applied at an instant of this stage."""
        state = self.state
        if self.ramp_from:
            state = partway(self.ramp_from, state, min((time_s - self.ramp_began_s) / state.duration_s, 1.0))
        return state if self.has_current else replace(state, amps=(0j, 0j, 0j))


@dataclass(frozen=True)
class RelayInputs:
    """Holds a relay's signals and its breaker's position. The first stage has held for a long time."""

    stages: tuple[InputStage, ...]
    moves: BreakerMoves
    until_s: float
    """How far the prediction looks."""


def steady_inputs(state: InjectedState) -> RelayInputs:
    """Gives the inputs of a state that has held for a long time, and goes on for a cycle."""
    return RelayInputs((InputStage(-math.inf, state),), (), 1 / state.frequency_hz)


def injected_inputs(states: Sequence[InjectedState], moves: BreakerMoves, after_s: float = 0.0) -> RelayInputs:
    """Gives the inputs of injected `states`, whose currents stop while the breaker is open.

    They go on for `after_s` past the last state, with the first state applied again.
    """
    *edges_s, end_s = starts_s(states)
    applied = [InputStage(-math.inf, states[0])]
    for before, state, from_s in zip(states, states[1:], edges_s[1:], strict=False):
        applied.append(InputStage(from_s, state, before if state.ramp else None, from_s))
    applied.append(InputStage(end_s, states[0]))
    stages = []
    for from_s in sorted({stage.from_s for stage in applied} | {time_s for time_s, _ in moves}):
        stage = next(each for each in reversed(applied) if each.from_s <= from_s)
        closed = next((closed for time_s, closed in reversed(moves) if time_s <= from_s), True)
        stages.append(replace(stage, from_s=from_s, has_current=closed, pole_by_pole=(from_s, False) in moves))
    return RelayInputs(tuple(stages), moves, end_s + after_s)
