"""A fault in a network, as a sequence of steady states."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.bench import Setup
from hil.bench.network import BenchNetwork, is_fed
from hil.bench.preflight.network import reference_rad
from hil.network import Solution
from hil.power import Phasors
from hil.twin.circuit import Piece

_FAULT = None
"""The switch that applies the fault, among the breakers, which go by their relays' names."""
_LEAST_X_OVER_R = 1e-3


@dataclass(frozen=True, eq=False)
class _NetworkInterval:
    start_s: float
    opened: frozenset[str | None]
    solution: Solution
    pieces: dict[str, Piece]


class NetworkTransient:
    """Implements `Transient`.

    At inception the currents are continuous: each has a DC offset that decays with the X/R of the fault's loop. A
    breaker opens all three poles at the next zero of its largest current, and the fault goes out likewise. The
    signals then step to the new steady state.
    """

    def __init__(self, network: BenchNetwork, setup: Setup) -> None:
        self._network, self._setup = network, setup
        self._omega = 2 * math.pi * network.frequency_hz
        load = network.solve(setup.scenario)
        # VA at the line's first bus is to be sin(w t + inception).
        angle_rad = math.radians(setup.fault.inception_deg - 90) - reference_rad(load, str(setup.fault.line))
        self._peak = cmath.rect(math.sqrt(2), angle_rad)
        self._load = self._steady(0.0, frozenset(), load)
        self._stages = [self._inception(load, network.solve(setup.scenario, setup.fault))]
        self._parting_s: dict[str | None, float] = {_FAULT: setup.fault.duration_s}

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        self._solve(until_s)
        return [stage.pieces[relay] for stage in (self._load, *self._stages)]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        self._parting_s[relay] = parting_s
        self._stages[1:] = [stage for stage in self._stages[1:] if stage.start_s <= parting_s]

    def end_s(self, until_s: float) -> float | None:
        self._solve(until_s)
        return None if self._next() else self._stages[-1].start_s

    @property
    def cleared_s(self) -> float | None:
        return next((stage.start_s for stage in self._stages if not is_fed(stage.solution)), None)

    def _solve(self, until_s: float) -> None:
        while (coming := self._next()) and coming[0] <= until_s:
            time_s, switch = coming
            opened = self._stages[-1].opened | {switch}
            fault = None if _FAULT in opened else self._setup.fault
            solution = self._network.solve(self._setup.scenario, fault, filter(None, opened))
            self._stages.append(self._steady(time_s, opened, solution))

    def _next(self) -> tuple[float, str | None] | None:
        """The next switching. A fault that the breakers have cleared needs none."""
        stage = self._stages[-1]
        due = (s for s in self._parting_s if s not in stage.opened and (s is not _FAULT or is_fed(stage.solution)))
        return min(((self._zero_s(switch, stage), switch) for switch in due), key=lambda each: each[0], default=None)

    def _zero_s(self, switch: str | None, stage: _NetworkInterval) -> float:
        solution = stage.solution
        currents = solution.fault_current_a if switch is None else solution.terminal(self._network.ends[switch]).current
        # Rounded, so that of a balanced set it is always phase A.
        largest = currents[abs(currents).round(3).argmax()] * self._peak
        from_s = max(self._parting_s[switch], stage.start_s)
        to_go_rad = (math.pi / 2 - self._omega * from_s - cmath.phase(largest) + 1e-9) % math.pi
        return from_s + to_go_rad / self._omega

    def _peaks(self, solution: Solution, relay: str) -> Phasors:
        terminal = solution.terminal(self._network.ends[relay])
        return np.concatenate([terminal.current, terminal.voltage]) * self._peak

    def _steady(self, start_s: float, opened: frozenset[str | None], solution: Solution) -> _NetworkInterval:
        rates = np.array([1j * self._omega])
        turn = np.exp(rates * start_s)
        pieces = {r: Piece(start_s, rates, self._peaks(solution, r)[:, None] * turn) for r in self._network.ends}
        return _NetworkInterval(start_s, opened, solution, pieces)

    def _inception(self, load: Solution, during: Solution) -> _NetworkInterval:
        rates = np.array([1j * self._omega, -self._omega / max(during.x_over_r, _LEAST_X_OVER_R)])
        pieces = {}
        for relay in self._network.ends:
            steady = self._peaks(during, relay)
            offset = (self._peaks(load, relay) - steady).real * [1, 1, 1, 0, 0, 0]
            pieces[relay] = Piece(0.0, rates, np.stack([steady, offset], axis=1))
        return _NetworkInterval(0.0, frozenset(), during, pieces)
