"""A fault on the line, from its inception through every pole's opening."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from hil.power import Fault, Phasors
from hil.twin.circuit.ladder import SWITCHES, Ladder
from hil.twin.circuit.modes import respond, steady_outputs
from hil.twin.circuit.signal import Piece
from hil.twin.circuit.zeros import first_zero

LONGEST_ARC_S = 1.0
"""A current that has no zero for this long, as in a circuit without loss, is chopped."""

_HEALTHY = (True,) * 6 + (False,) * 3
_CHANNELS = {"S": np.array([0, 1, 2, 9, 10, 11]), "R": np.array([3, 4, 5, 12, 13, 14])}
_POLES = {"S": slice(0, 3), "R": slice(3, 6)}


@dataclass(frozen=True)
class _SwitchInterval:
    closed: tuple[bool, ...]
    outputs: Piece
    _ends: dict[str, Piece] = field(default_factory=dict)

    @property
    def dead(self) -> bool:
        return not any(self.closed[:6])

    def at_end(self, end: str) -> Piece:
        if end not in self._ends:
            self._ends[end] = Piece(
                self.outputs.start_s, self.outputs.rates, self.outputs.amplitudes.take(_CHANNELS[end], axis=0)
            )
        return self._ends[end]


class LineTransient:
    """Implements `Transient`. `ends` says at which end, S or R, each relay and its breaker are."""

    def __init__(self, ladder: Ladder, fault: Fault, ends: Mapping[str, str]) -> None:
        self._ladder, self._fault, self._ends = ladder, fault, ends
        load = steady_outputs(ladder, ladder.static(_HEALTHY))
        # VA at S is to be sin(w t + inception).
        turn = cmath.rect(1, math.radians(fault.inception_deg - 90) - cmath.phase(load[9]))
        ladder.drive *= turn
        self._stages = [_SwitchInterval(_HEALTHY, self._steady(0.0, load * turn))]
        self._parting_s = [math.inf] * 6 + [fault.duration_s] * 3
        self._solved_s = -math.inf

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        self._solve(until_s)
        return [stage.at_end(self._ends[relay]) for stage in self._stages]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        self._parting_s[_POLES[self._ends[relay]]] = [parting_s] * 3
        self._stages[2:] = [stage for stage in self._stages[2:] if stage.outputs.start_s <= parting_s]
        self._solved_s = min(self._solved_s, self._stages[-1].outputs.start_s)

    def end_s(self, until_s: float) -> float | None:
        self._solve(until_s)
        return None if self._parting() else self._stages[-1].outputs.start_s

    @property
    def cleared_s(self) -> float | None:
        cleared = (stage for stage in self._stages[1:] if stage.dead or not any(stage.closed[6:]))
        return next((stage.outputs.start_s for stage in cleared), None)

    def _parting(self) -> dict[int, float]:
        """The switches that have yet to open, and from when they may."""
        stage = self._stages[-1]
        switches = () if stage.dead else compress(enumerate(self._parting_s), stage.closed)
        return {k: time_s for k, time_s in switches if time_s < math.inf}

    def _solve(self, until_s: float) -> None:
        if until_s >= 0 and len(self._stages) == 1:
            self._switch(0.0, (*_HEALTHY[:6], *(phase in self._fault.type.phases for phase in range(3))))
        while self._solved_s <= until_s and (parting := self._parting()):
            from_s = max(self._solved_s, min(parting.values()))
            if from_s > until_s:
                return
            self._open_next(parting, from_s)

    def _open_next(self, parting: Mapping[int, float], from_s: float) -> None:
        """Look half a cycle ahead, or to where more contacts part, and open the first switch whose current is zero."""
        stage = self._stages[-1]
        arcing = [k for k, time_s in parting.items() if time_s <= from_s]
        to_s = min([from_s + math.pi / self._ladder.omega, *(t for t in parting.values() if t > from_s)])
        overdue = [index for index, k in enumerate(arcing) if from_s > parting[k] + LONGEST_ARC_S]
        currents = Piece(stage.outputs.start_s, stage.outputs.rates, stage.outputs.amplitudes.take(arcing, axis=0))
        zero = (from_s, overdue[0]) if overdue else first_zero(currents, from_s, to_s)
        if zero is None:
            self._solved_s = to_s
            return
        closed = list(stage.closed)
        closed[arcing[zero[1]]] = False
        if not self._fault.type.grounded and sum(closed[6:]) == 1:
            closed[6:] = _HEALTHY[6:]
        self._switch(zero[0], tuple(closed))

    def _switch(self, time_s: float, closed: tuple[bool, ...]) -> None:
        ladder = self._ladder
        if any(closed[:6]):
            outputs = respond(ladder, closed, time_s, self._stages[-1].outputs.at(time_s)[SWITCHES + 6 :])
        else:  # whatever still rings on a dead line, no relay sees it
            outputs = self._steady(time_s, ladder.unloaded())
        self._stages.append(_SwitchInterval(closed, outputs))
        self._solved_s = time_s

    def _steady(self, start_s: float, phasors: Phasors) -> Piece:
        rate = 1j * self._ladder.omega
        return Piece(start_s, np.array([rate]), phasors[:, None] * cmath.exp(rate * start_s))
