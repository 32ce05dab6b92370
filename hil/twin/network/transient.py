"""A fault in a network, as a sequence of steady states."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.bench import Setup
from hil.bench.network import BenchNetwork, is_fed
from hil.bench.system.network_model import reference_rad
from hil.network import Solution
from hil.power import Phasors
from hil.twin.circuit import Piece

_FAULT = None
"""The switch that applies the fault, among the breakers, which go by their relays' names."""
_LEAST_X_OVER_R = 1e-3
"""This keeps the offset's rate of decay finite in a purely resistive loop."""


@dataclass(frozen=True, eq=False)
class _NetworkInterval:
    start_s: float
    opened: frozenset[str | None]
    solution: Solution
    pieces: dict[str, Piece]


class NetworkTransient:
    """Implements `Transient` for a fault in a network.

    At inception the currents are continuous: each has a DC offset that decays with the X/R of the fault's loop. A
    breaker opens all three poles at the next zero of its largest current, and the fault goes out likewise. The signals
    then step to the new steady state.
    """

    def __init__(self, network: BenchNetwork, setup: Setup) -> None:
        self._network, self._setup = network, setup
        self._omega = 2 * math.pi * network.frequency_hz
        load = network.solve(setup.scenario)
        # VA at the line's first bus is to be sin(w t + inception).
        angle_rad = math.radians(setup.fault.inception_deg - 90) - reference_rad(load, str(setup.fault.line))
        self._peak = cmath.rect(math.sqrt(2), angle_rad)
        self._load = self._steady(0.0, frozenset(), load)
        self._intervals = [self._inception(load, network.solve(setup.scenario, setup.fault))]
        self._parting_s: dict[str | None, float] = {_FAULT: setup.fault.duration_s}

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Solves up to `until_s`, and gives a piece of `relay`'s signal for each state of the network."""
        self._solve(until_s)
        return [interval.pieces[relay] for interval in (self._load, *self._intervals)]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Lets `relay`'s breaker open at the first zero of its largest current after `parting_s`."""
        self._parting_s[relay] = parting_s
        self._intervals[1:] = [interval for interval in self._intervals[1:] if interval.start_s <= parting_s]

    def end_s(self, until_s: float) -> float | None:
        """Gives the instant of the last switching; None if one is still to come after `until_s`."""
        self._solve(until_s)
        return None if self._next() else self._intervals[-1].start_s

    @property
    def cleared_s(self) -> float | None:
        """Gives when the fault was no longer fed; None if that is still to come."""
        return next((interval.start_s for interval in self._intervals if not is_fed(interval.solution)), None)

    def _solve(self, until_s: float) -> None:
        while (coming := self._next()) and coming[0] <= until_s:
            time_s, switch = coming
            opened = self._intervals[-1].opened | {switch}
            fault = None if _FAULT in opened else self._setup.fault
            solution = self._network.solve(self._setup.scenario, fault, filter(None, opened))
            self._intervals.append(self._steady(time_s, opened, solution))

    def _next(self) -> tuple[float, str | None] | None:
        """The next switching. A fault that the breakers have cleared needs none."""
        interval = self._intervals[-1]
        due = (
            s for s in self._parting_s if s not in interval.opened and (s is not _FAULT or is_fed(interval.solution))
        )
        return min(((self._zero_s(switch, interval), switch) for switch in due), key=lambda each: each[0], default=None)

    def _zero_s(self, switch: str | None, interval: _NetworkInterval) -> float:
        solution = interval.solution
        currents = solution.fault_current_a if switch is None else solution.terminal(self._network.ends[switch]).current
        # Rounded, so that of a balanced set it is always phase A.
        largest = currents[abs(currents).round(3).argmax()] * self._peak
        from_s = max(self._parting_s[switch], interval.start_s)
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
