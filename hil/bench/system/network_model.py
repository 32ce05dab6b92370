"""Predictions for a bench of a network, from its short-circuit study."""

import cmath
import math
from collections.abc import Collection
from functools import partial

from hil.bench.interfaces import Setup
from hil.bench.network import BenchNetwork, is_fed
from hil.bench.system.phasors import ExpectedPhasors
from hil.network import Solution
from hil.power import Terminal
from hil.prediction.inputs import Flow


class NetworkModel:
    """Predicts the steady phasors on a network, by its short-circuit solver."""

    def __init__(self, network: BenchNetwork) -> None:
        self._network = network

    def __call__(self, setup: Setup) -> dict[str, ExpectedPhasors]:
        """Predicts each relay's phasors before and during the fault, with all breakers closed."""
        network, line = self._network, str(setup.fault.line)
        before, during = network.solve(setup.scenario), network.solve(setup.scenario, setup.fault)
        primaries = network.zone(setup.scenario, line).primaries
        turn = cmath.rect(1, -reference_rad(before, line))
        was, now = self._terminals(before, turn), self._terminals(during, turn)
        return {
            name: ExpectedPhasors(
                was[name],
                now[name],
                _r_over_x(during),
                partial(self._fed_alone, setup, name, primaries) if name in primaries and primaries[1:] else None,
                primary=name in primaries,
            )
            for name in network.ends
        }

    def flow(self, setup: Setup, opened: Collection[str], *, faulted: bool = True) -> Flow:
        """Solves the network with the breakers of the relays `opened` open; unless `faulted`, with no fault."""
        solution = self._network.solve(setup.scenario, setup.fault if faulted else None, opened)
        return Flow(self._terminals(solution), is_fed(solution))

    def _fed_alone(self, setup: Setup, name: str, primaries: tuple[str, ...]) -> ExpectedPhasors:
        solve, end = partial(self._network.solve, setup.scenario, setup.fault), self._network.ends[name]
        alone = solve(set(primaries) - {name})
        return ExpectedPhasors(solve().terminal(end), alone.terminal(end), _r_over_x(alone))

    def _terminals(self, solution: Solution, turn: complex = 1) -> dict[str, Terminal]:
        terminals = {name: solution.terminal(end) for name, end in self._network.ends.items()}
        return {name: Terminal(each.voltage * turn, each.current * turn) for name, each in terminals.items()}


def reference_rad(prefault: Solution, line: str) -> float:
    """Gives the angle that the inception angle refers to: that of VA at the line's first bus that is live."""
    network = prefault.network
    voltages = (complex(prefault.voltage_v[0, network.bus_index[end.bus]]) for end in network.branch(line).ends)
    return next((cmath.phase(voltage) for voltage in voltages if abs(voltage) > 1), 0.0)


def _r_over_x(solution: Solution) -> float:
    return 1 / solution.x_over_r if solution.x_over_r else math.inf
