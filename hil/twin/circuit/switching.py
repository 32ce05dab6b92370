"""A fault on the line, from its inception through every stage, opening and closing."""

import cmath
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, takewhile

import numpy as np
from numpy.typing import NDArray

from hil.bench import Setup
from hil.power import Fault, Phasors
from hil.twin.circuit.ladder import BREAKER_R, BREAKER_S, BREAKERS, BUS_R, BUS_S, LEGS, STATES, Ladder
from hil.twin.circuit.modes import respond, steady_outputs
from hil.twin.circuit.signal import Piece
from hil.twin.circuit.zeros import first_zero

LONGEST_ARC_S = 1.0
"""A current that has no zero for this long, as in a circuit without loss, is chopped. The time is a choice."""

_CLOSED, _OPEN = (True,) * 3, (False,) * 3
_HEALTHY = _CLOSED + _CLOSED + _OPEN
"""Both breakers are closed, and the legs of the fault are open."""
_POLES = {"S": BREAKER_S, "R": BREAKER_R}
_CHANNELS: dict[str, NDArray[np.intp]] = {"S": np.r_[BREAKER_S, BUS_S], "R": np.r_[BREAKER_R, BUS_R]}
"""The ladder's outputs that are IA, IB, IC, VA, VB, VC at each end."""


@dataclass(frozen=True)
class _SwitchInterval:
    """The time from one switching to the next."""

    closed: tuple[bool, ...]
    outputs: Piece
    fault: Fault
    """The stage that the fault has reached."""
    out_s: float
    """From when the fault's legs open, each at its next current zero."""
    grounded: bool = False
    """Whether any stage so far has reached ground. A three-phase fault that grew from a ground fault still does."""
    interruptions: int = 0
    """How often the breakers of all the relays have been open together so far."""
    _ends: dict[str, Piece] = field(default_factory=dict)

    @property
    def dead(self) -> bool:
        return _is_dead(self.closed, self.fault)

    @property
    def fed(self) -> bool:
        return any(self.closed[LEGS]) and not self.dead

    def is_idle(self, end: str) -> bool:
        """Whether the source at `end` carries no current, so that its bus has the EMF whatever the line does."""
        return True not in self.closed[_POLES[end]] and self.fault.outside != end

    def at_end(self, end: str) -> Piece:
        if end not in self._ends:
            terms = slice(1 if self.is_idle(end) else None)  # the first is the steady state
            amplitudes = self.outputs.amplitudes[:, terms].take(_CHANNELS[end], axis=0)
            self._ends[end] = Piece(self.outputs.start_s, self.outputs.rates[terms], amplitudes)
        return self._ends[end]


class LineTransient:
    """Implements `Transient` for a fault on a line. `ends` gives the end, S or R, of each relay and breaker."""

    def __init__(self, ladder: Ladder, setup: Setup, ends: Mapping[str, str]) -> None:
        self._ladder, self._setup, self._ends = ladder, setup, ends
        load = steady_outputs(ladder, ladder.static(_HEALTHY, setup.fault))
        # VA at S is to be sin(w t + inception).
        turn = cmath.rect(1, math.radians(setup.fault.inception_deg - 90) - cmath.phase(load[BUS_S.start]))
        ladder.drive *= turn
        self._intervals = [_SwitchInterval(_HEALTHY, self._steady(0.0, load * turn), setup.fault, setup.duration_s)]
        self._stages_s = setup.changes_s
        self._openings_s: dict[str, list[float]] = {end: [] for end in _POLES}
        self._closings_s: dict[str, list[float]] = {end: [] for end in _POLES}
        self._solved_s = -math.inf
        self._parting: dict[int, float] = {}
        """The switches that have yet to open after the last interval's start, and from when they may."""
        self._making_s = 0.0
        """When a breaker next closes, or the fault begins or evolves. None of these waits for a current zero."""

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Solves up to `until_s`, and gives a piece of `relay`'s signal for each switching that it sees."""
        self._solve(until_s)
        end = self._ends[relay]
        pieces, was_idle = [], False
        for interval in self._intervals:
            is_idle = interval.is_idle(end)
            if not (was_idle and is_idle):
                pieces.append(interval.at_end(end))
            was_idle = is_idle
        return pieces

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Lets each pole of `relay`'s breaker open at its first current zero after `parting_s`."""
        self._openings_s[self._ends[relay]].append(parting_s)
        self._forget_from(parting_s)

    def close_breaker(self, relay: str, closing_s: float) -> None:
        """Closes the three poles of `relay`'s breaker together at `closing_s`."""
        self._closings_s[self._ends[relay]].append(closing_s)
        self._forget_from(closing_s)

    def end_s(self, until_s: float) -> float | None:
        """Gives the instant of the last switching; None if one is still to come after `until_s`."""
        self._solve(until_s)
        return None if self._parting or self._making_s < math.inf else self._intervals[-1].outputs.start_s

    @property
    def cleared_s(self) -> float | None:
        """Gives since when the fault has had no current; None if it still has."""
        cleared = list(takewhile(lambda interval: not interval.fed, reversed(self._intervals[1:])))
        return cleared[-1].outputs.start_s if cleared else None

    def _forget_from(self, time_s: float) -> None:
        # The first two are the load and the inception, which no breaker undoes.
        self._intervals[2:] = [interval for interval in self._intervals[2:] if interval.outputs.start_s < time_s]
        self._solved_s = min(self._solved_s, self._intervals[-1].outputs.start_s)
        if len(self._intervals) > 1:
            self._look_ahead()

    def _look_ahead(self) -> None:
        """Note what is still to switch after the last interval's start."""
        interval = self._intervals[-1]
        start_s = interval.outputs.start_s
        parting_s = [math.inf if interval.dead else interval.out_s] * len(_HEALTHY)
        makings_s = [time_s for time_s in self._stages_s if time_s > start_s and interval.fed]
        for end, poles in _POLES.items():
            closings = bisect_right(self._closings_s[end], start_s)
            parting_s[poles] = [min(self._openings_s[end][closings:], default=math.inf)] * 3
            makings_s += self._closings_s[end][closings:]
        self._parting = {
            k: time_s for k, time_s in compress(enumerate(parting_s), interval.closed) if time_s < math.inf
        }
        self._making_s = min(makings_s, default=math.inf)

    def _solve(self, until_s: float) -> None:
        if until_s >= 0 and len(self._intervals) == 1:
            self._switch(0.0, _CLOSED + _CLOSED + _legs(self._setup.fault))
        while True:
            from_s = max(self._solved_s, min(self._parting.values(), default=math.inf))
            next_s = min(from_s, self._making_s)
            if next_s > until_s or next_s == math.inf:
                return
            if next_s == self._making_s:
                self._switch(next_s, self._intervals[-1].closed)
            else:
                self._open_next(from_s)

    def _open_next(self, from_s: float) -> None:
        """Look half a cycle ahead, or to where other contacts move, and open the first switch whose current is zero."""
        interval, parting = self._intervals[-1], self._parting
        arcing = [k for k, time_s in parting.items() if time_s <= from_s]
        to_s = min(
            [from_s + math.pi / self._ladder.omega, self._making_s, *(t for t in parting.values() if t > from_s)]
        )
        overdue = [index for index, k in enumerate(arcing) if from_s > parting[k] + LONGEST_ARC_S]
        currents = Piece(
            interval.outputs.start_s, interval.outputs.rates, interval.outputs.amplitudes.take(arcing, axis=0)
        )
        zero = (from_s, overdue[0]) if overdue else first_zero(currents, from_s, to_s)
        if zero is None:
            self._solved_s = to_s
            return
        zero_s, index = zero
        closed = list(interval.closed)
        closed[arcing[index]] = False
        if not interval.grounded and sum(closed[LEGS]) == 1:
            closed[LEGS] = _OPEN  # one leg alone carries nothing
        self._switch(zero_s, tuple(closed))

    def _switch(self, time_s: float, switches: tuple[bool, ...]) -> None:
        """Start an interval with the `switches` so, and with whatever closes or evolves at `time_s`."""
        ladder, setup, before = self._ladder, self._setup, self._intervals[-1]
        closed, fault, out_s, interruptions = list(switches), before.fault, before.out_s, before.interruptions
        for end, poles in _POLES.items():
            if time_s in self._closings_s[end]:
                closed[poles] = _CLOSED
        if setup.stages and any(closed[LEGS]) and time_s < out_s:
            fault = setup.fault_at(time_s)
            closed[LEGS] = _legs(fault)
        if before.dead and time_s >= out_s:
            closed[LEGS] = _OPEN
        if setup.clears_after_openings and self._is_cut_off(closed) and not self._is_cut_off(before.closed):
            interruptions += 1
            if interruptions == setup.clears_after_openings:
                out_s = min(out_s, time_s)
        grounded = before.grounded or fault.type.grounded
        if not _is_dead(closed, fault):
            static = ladder.static(tuple(closed), fault, grounded=grounded)
            outputs = respond(ladder, static, time_s, before.outputs.at(time_s)[STATES])
        else:  # whatever still rings on a dead line, no relay sees it
            outputs = self._steady(time_s, ladder.unloaded())
        self._intervals.append(_SwitchInterval(tuple(closed), outputs, fault, out_s, grounded, interruptions))
        self._solved_s = time_s
        self._look_ahead()

    def _is_cut_off(self, closed: Sequence[bool]) -> bool:
        return not any(any(closed[_POLES[end]]) for end in self._ends.values())

    def _steady(self, start_s: float, phasors: Phasors) -> Piece:
        rate = 1j * self._ladder.omega
        return Piece(start_s, np.array([rate]), phasors[:, None] * cmath.exp(rate * start_s))


def _is_dead(closed: Sequence[bool], fault: Fault) -> bool:
    """Whether nothing draws a current: both breakers are open, and the fault lies between them."""
    return not any(closed[BREAKERS]) and not fault.outside


def _legs(fault: Fault) -> tuple[bool, ...]:
    return tuple(phase in fault.type.phases for phase in range(3))
