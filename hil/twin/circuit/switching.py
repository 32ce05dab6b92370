"""A fault on the line, from its inception through every pole's opening."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from numpy.typing import NDArray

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
    _ends: dict[str, Piece] = field(default_factory=dict)

    @property
    def dead(self) -> bool:
        return not any(self.closed[BREAKERS])

    def at_end(self, end: str) -> Piece:
        if end not in self._ends:
            self._ends[end] = Piece(
                self.outputs.start_s, self.outputs.rates, self.outputs.amplitudes.take(_CHANNELS[end], axis=0)
            )
        return self._ends[end]


class LineTransient:
    """Implements `Transient` for a fault on a line. `ends` gives the end, S or R, of each relay and breaker."""

    def __init__(self, ladder: Ladder, fault: Fault, ends: Mapping[str, str]) -> None:
        self._ladder, self._fault, self._ends = ladder, fault, ends
        load = steady_outputs(ladder, ladder.static(_HEALTHY))
        # VA at S is to be sin(w t + inception).
        turn = cmath.rect(1, math.radians(fault.inception_deg - 90) - cmath.phase(load[BUS_S.start]))
        ladder.drive *= turn
        self._intervals = [_SwitchInterval(_HEALTHY, self._steady(0.0, load * turn))]
        self._parting_s = [math.inf] * len(_HEALTHY)
        """From when each switch opens at its next current zero."""
        self._parting_s[LEGS] = [fault.duration_s] * 3
        self._solved_s = -math.inf

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Solves up to `until_s`, and gives a piece of `relay`'s signal for each position of the switches."""
        self._solve(until_s)
        return [interval.at_end(self._ends[relay]) for interval in self._intervals]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Lets each pole of `relay`'s breaker open at its first current zero after `parting_s`."""
        self._parting_s[_POLES[self._ends[relay]]] = [parting_s] * 3
        # The first two are the load and the inception, which no breaker undoes.
        self._intervals[2:] = [interval for interval in self._intervals[2:] if interval.outputs.start_s <= parting_s]
        self._solved_s = min(self._solved_s, self._intervals[-1].outputs.start_s)

    def end_s(self, until_s: float) -> float | None:
        """Gives the instant of the last switching; None if one is still to come after `until_s`."""
        self._solve(until_s)
        return None if self._parting() else self._intervals[-1].outputs.start_s

    @property
    def cleared_s(self) -> float | None:
        """Gives when both breakers or all the fault's legs were open; None if that is still to come."""
        cleared = (interval for interval in self._intervals[1:] if interval.dead or not any(interval.closed[LEGS]))
        return next((interval.outputs.start_s for interval in cleared), None)

    def _parting(self) -> dict[int, float]:
        """The switches that have yet to open, and from when they may."""
        interval = self._intervals[-1]
        switches = () if interval.dead else compress(enumerate(self._parting_s), interval.closed)
        return {k: time_s for k, time_s in switches if time_s < math.inf}

    def _solve(self, until_s: float) -> None:
        if until_s >= 0 and len(self._intervals) == 1:
            legs = tuple(phase in self._fault.type.phases for phase in range(3))
            self._switch(0.0, _CLOSED + _CLOSED + legs)
        while self._solved_s <= until_s and (parting := self._parting()):
            from_s = max(self._solved_s, min(parting.values()))
            if from_s > until_s:
                return
            self._open_next(parting, from_s)

    def _open_next(self, parting: Mapping[int, float], from_s: float) -> None:
        """Look half a cycle ahead, or to where more contacts part, and open the first switch whose current is zero."""
        interval = self._intervals[-1]
        arcing = [k for k, time_s in parting.items() if time_s <= from_s]
        to_s = min([from_s + math.pi / self._ladder.omega, *(t for t in parting.values() if t > from_s)])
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
        if not self._fault.type.grounded and sum(closed[LEGS]) == 1:
            closed[LEGS] = _OPEN  # one leg alone carries nothing
        self._switch(zero_s, tuple(closed))

    def _switch(self, time_s: float, closed: tuple[bool, ...]) -> None:
        ladder = self._ladder
        if any(closed[BREAKERS]):
            outputs = respond(ladder, closed, time_s, self._intervals[-1].outputs.at(time_s)[STATES])
        else:  # whatever still rings on a dead line, no relay sees it
            outputs = self._steady(time_s, ladder.unloaded())
        self._intervals.append(_SwitchInterval(closed, outputs))
        self._solved_s = time_s

    def _steady(self, start_s: float, phasors: Phasors) -> Piece:
        rate = 1j * self._ladder.omega
        return Piece(start_s, np.array([rate]), phasors[:, None] * cmath.exp(rate * start_s))
