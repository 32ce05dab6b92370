"""A fault in a network, as a sequence of steady states."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

import numpy as np

from hil.bench import Setup
from hil.bench.network import BenchNetwork, is_fed
from hil.bench.system.network_model import reference_rad
from hil.network import Solution
from hil.power import Fault, Phasors
from hil.twin.circuit import Piece

_FAULT = None
"""The switch that applies the fault, among the breakers, which go by their relays' names."""
_LEAST_X_OVER_R = 1e-3
"""This keeps the offset's rate of decay finite in a purely resistive loop."""


@dataclass(frozen=True, eq=False)
class _NetworkInterval:
    start_s: float
    opened: frozenset[str]
    fault: Fault | None
    """The stage that the fault has reached; None once it has gone out."""
    interruptions: int
    """How often the breakers have cut the fault off so far."""
    solution: Solution
    pieces: dict[str, Piece]


class NetworkTransient:
    """Implements `Transient` for a fault in a network.

    At inception, at each later stage and at each closing the currents are continuous: each has a DC offset that decays
    with the X/R of the fault's loop. A breaker opens all three poles at the next zero of its largest current, and the
    fault goes out likewise. The signals then step to the new steady state.
    """

    def __init__(self, network: BenchNetwork, setup: Setup) -> None:
        self._network, self._setup = network, setup
        self._omega = 2 * math.pi * network.frequency_hz
        load = network.solve(setup.scenario)
        # VA at the line's first bus is to be sin(w t + inception).
        angle_rad = math.radians(setup.fault.inception_deg - 90) - reference_rad(load, str(setup.fault.line))
        self._peak = cmath.rect(math.sqrt(2), angle_rad)
        self._load = _NetworkInterval(0.0, frozenset(), None, 0, load, self._steady(0.0, load))
        during = network.solve(setup.scenario, setup.fault)
        pieces = self._continuing(0.0, self._load, during)
        self._intervals = [_NetworkInterval(0.0, frozenset(), setup.fault, 0, during, pieces)]
        self._openings_s: dict[str, list[float]] = {relay: [] for relay in network.ends}
        self._closings_s: dict[str, list[float]] = {relay: [] for relay in network.ends}

    def signal(self, relay: str, until_s: float) -> Sequence[Piece]:
        """Solves up to `until_s`, and gives a piece of `relay`'s signal for each state of the network."""
        self._solve(until_s)
        return [interval.pieces[relay] for interval in (self._load, *self._intervals)]

    def open_breaker(self, relay: str, parting_s: float) -> None:
        """Lets `relay`'s breaker open at the first zero of its largest current after `parting_s`."""
        self._openings_s[relay].append(parting_s)
        self._intervals[1:] = [interval for interval in self._intervals[1:] if interval.start_s <= parting_s]

    def close_breaker(self, relay: str, closing_s: float) -> None:
        """Closes `relay`'s breaker at `closing_s`."""
        self._closings_s[relay].append(closing_s)
        self._intervals[1:] = [interval for interval in self._intervals[1:] if interval.start_s < closing_s]

    def end_s(self, until_s: float) -> float | None:
        """Gives the instant of the last switching; None if one is still to come after `until_s`."""
        self._solve(until_s)
        return None if self._next_opening() or self._next_making_s() < math.inf else self._intervals[-1].start_s

    @property
    def cleared_s(self) -> float | None:
        """Gives since when the fault has not been fed; None if it still is."""
        cleared = list(takewhile(lambda interval: not is_fed(interval.solution), reversed(self._intervals)))
        return cleared[-1].start_s if cleared else None

    def _solve(self, until_s: float) -> None:
        while True:
            opening_s, switch = self._next_opening() or (math.inf, None)
            making_s = self._next_making_s()
            if min(opening_s, making_s) > until_s or min(opening_s, making_s) == math.inf:
                return
            self._intervals.append(self._made(making_s) if making_s <= opening_s else self._opened(opening_s, switch))

    def _opened(self, time_s: float, switch: str | None) -> _NetworkInterval:
        before, setup = self._intervals[-1], self._setup
        opened, fault = (before.opened, None) if switch is None else (before.opened | {switch}, before.fault)
        solution = self._network.solve(setup.scenario, fault, opened)
        interruptions = before.interruptions + (is_fed(before.solution) and not is_fed(solution))
        if interruptions == setup.clears_after_openings:
            fault = None
        return _NetworkInterval(time_s, opened, fault, interruptions, solution, self._steady(time_s, solution))

    def _made(self, time_s: float) -> _NetworkInterval:
        before, setup = self._intervals[-1], self._setup
        opened = frozenset(relay for relay in before.opened if time_s not in self._closings_s[relay])
        is_on = before.fault is not None and (time_s < setup.duration_s or is_fed(before.solution))
        fault = setup.fault_at(min(time_s, setup.duration_s)) if is_on else None
        solution = self._network.solve(setup.scenario, fault, opened)
        pieces = self._continuing(time_s, before, solution) if is_fed(solution) else self._steady(time_s, solution)
        return _NetworkInterval(time_s, opened, fault, before.interruptions, solution, pieces)

    def _next_making_s(self) -> float:
        """When a breaker next closes or the fault next evolves. Neither waits for a current zero."""
        interval = self._intervals[-1]
        stages_s = self._setup.changes_s if is_fed(interval.solution) else ()
        times_s = chain(stages_s, *self._closings_s.values())
        return min((time_s for time_s in times_s if time_s > interval.start_s), default=math.inf)

    def _next_opening(self) -> tuple[float, str | None] | None:
        """The next switch to open, and when. A fault that the breakers have cleared needs none."""
        interval = self._intervals[-1]
        parting_s: dict[str | None, float] = {_FAULT: self._setup.duration_s} if is_fed(interval.solution) else {}
        for relay, openings_s in self._openings_s.items():
            closings = sum(time_s <= interval.start_s for time_s in self._closings_s[relay])
            if relay not in interval.opened and openings_s[closings:]:
                parting_s[relay] = openings_s[closings]
        zeros = ((self._zero_s(switch, time_s, interval), switch) for switch, time_s in parting_s.items())
        return min(zeros, key=lambda each: each[0], default=None)

    def _zero_s(self, switch: str | None, parting_s: float, interval: _NetworkInterval) -> float:
        solution = interval.solution
        currents = solution.fault_current_a if switch is None else solution.terminal(self._network.ends[switch]).current
        # Rounded, so that of a balanced set it is always phase A.
        largest = currents[abs(currents).round(3).argmax()] * self._peak
        from_s = max(parting_s, interval.start_s)
        to_go_rad = (math.pi / 2 - self._omega * from_s - cmath.phase(largest) + 1e-9) % math.pi
        return from_s + to_go_rad / self._omega

    def _peaks(self, solution: Solution, relay: str) -> Phasors:
        terminal = solution.terminal(self._network.ends[relay])
        return np.concatenate([terminal.current, terminal.voltage]) * self._peak

    def _steady(self, start_s: float, solution: Solution) -> dict[str, Piece]:
        rates = np.array([1j * self._omega])
        turn = np.exp(rates * start_s)
        return {r: Piece(start_s, rates, self._peaks(solution, r)[:, None] * turn) for r in self._network.ends}

    def _continuing(self, start_s: float, before: _NetworkInterval, solution: Solution) -> dict[str, Piece]:
        """The steady state, with the offsets by which each current goes on from what it was."""
        rates = np.array([1j * self._omega, -self._omega / max(solution.x_over_r, _LEAST_X_OVER_R)])
        pieces = {}
        for relay, piece in self._steady(start_s, solution).items():
            steady = piece.amplitudes[:, 0]
            offset = (before.pieces[relay].at(start_s) - steady.real) * [1, 1, 1, 0, 0, 0]
            pieces[relay] = Piece(start_s, rates, np.stack([steady, offset], axis=1))
        return pieces
