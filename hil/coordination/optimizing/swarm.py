"""PSO-LP: a swarm searches the pickups, and each particle's fitness is the optimum of the LP over the time dials.

`DialSolver` solves the LPs of the whole swarm at once, and gives the same optimum as a general solver.
"""

import math
from dataclasses import dataclass

import numpy as np

from hil.common import InputError
from hil.coordination.model.rules import SETTING_DECIMALS
from hil.coordination.optimizing.dials import DialSolver
from hil.coordination.optimizing.problem import SettingProblem, UnitSettings
from hil.power import Floats

_INERTIA = 0.729
_ATTRACTION = 1.494
"""With `_INERTIA`, the usual constriction coefficients of particle swarm optimisation."""
_TOP_SPEED = 0.2
"""The most that a pickup moves in one iteration, as a share of its range."""
_MOST_REDRAWS = 100
"""How often a particle that starts infeasible is drawn again."""
_MOST = 10_000
"""The most particles, and the most iterations. It guards against a mistyped number."""
_MOST_CELLS = 20_000_000
"""The most particles times constraints. Each array of that size takes 160 MB."""


@dataclass(frozen=True)
class Swarm:
    """Sets the size, the length and the random seed of the `pso-lp` search.

    Raises:
        InputError: `particles` or `iterations` is not between 1 and 10,000, or `seed` is negative.
    """

    particles: int = 100
    iterations: int = 150
    seed: int = 0

    def __post_init__(self) -> None:
        if not (1 <= self.particles <= _MOST and 1 <= self.iterations <= _MOST and self.seed >= 0):
            raise InputError(f"particles and iterations must lie between 1 and {_MOST}, and the seed be 0 or more")


def search(problem: SettingProblem, swarm: Swarm) -> UnitSettings | None:
    """Return the settings of the best particle, or None if no particle was ever feasible.

    Raises:
        InputError: The swarm is too large for the problem to fit in memory.
    """
    if swarm.particles * len(problem.constraints) > _MOST_CELLS:
        raise InputError(f"{swarm.particles} particles are too many for {len(problem.constraints)} constraints")
    random, dials = np.random.default_rng(swarm.seed), DialSolver(problem)
    windows = [(unit.low_a, unit.high_a, unit.pickup_step_a or 0.0) for unit in problem.units]
    low_a, high_a, step_a = np.array(windows).T[:, :, None]
    shape, top_speed = (len(windows), swarm.particles), _TOP_SPEED * (high_a - low_a)
    stepped = np.flatnonzero(step_a)

    def on_steps(pickups_a: Floats) -> Floats:
        snapped = pickups_a.copy()
        snapped[stepped] = np.round(np.round(pickups_a[stepped] / step_a[stepped]) * step_a[stepped], SETTING_DECIMALS)
        return snapped

    position, best_s = np.empty(shape), np.full(swarm.particles, math.inf)
    for _ in range(_MOST_REDRAWS):
        if not len(redrawn := np.flatnonzero(best_s == math.inf)):
            break
        position[:, redrawn] = low_a + (high_a - low_a) * random.random((shape[0], len(redrawn)))
        best_s[redrawn] = dials.solve_many(on_steps(position[:, redrawn]))[1]
    best, velocity = position.copy(), top_speed * random.uniform(-1, 1, shape)
    for _ in range(swarm.iterations):
        own, social = _ATTRACTION * random.random((2, *shape))
        velocity = _INERTIA * velocity + own * (best - position) + social * (best[:, [best_s.argmin()]] - position)
        velocity = np.clip(velocity, -top_speed, top_speed)
        position = np.clip(position + velocity, low_a, high_a)
        # Particles that stay pressed against a bound make the swarm stall there.
        velocity[(position == low_a) | (position == high_a)] *= -1
        fitness_s = dials.solve_many(on_steps(position))[1]
        improved = fitness_s < best_s
        best[:, improved], best_s[improved] = position[:, improved], fitness_s[improved]
    if best_s.min() == math.inf:
        return None
    return dials.solve(on_steps(best)[:, best_s.argmin()].tolist())[0]
