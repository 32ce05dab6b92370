"""Global-best particle swarm optimisation over one key for each switch."""

import numpy as np

from hil.restoration.switching.assessment import Assessor
from hil.restoration.switching.graph import bits
from hil.restoration.switching.trees import first_tree

_PARTICLES = 50
_ITERATIONS = 20
_INERTIA = 0.7298
_ATTRACTION = 1.49618
"""With `_INERTIA`, the usual constriction coefficients of particle swarm optimisation."""
_FASTEST = 0.5
"""The most that a key, which lies between 0 and 1, moves in one iteration."""


def swarm(assessor: Assessor, seed: int) -> int:
    """Return the best tree that a seeded swarm finds.

    Switches close in order of falling key, but for those that would make a loop, so every particle is radial.
    """
    graph, generator = assessor.graph, np.random.default_rng(abs(seed))
    switches = np.array(list(bits(graph.switchable & graph.usable)), dtype=int)
    keys = generator.random((_PARTICLES, len(switches)))
    velocity, own_keys = np.zeros_like(keys), keys.copy()
    own_best: list[int] = []
    for _ in range(_ITERATIONS):
        trees = [graph.completed(first_tree(graph, order)) for order in switches[np.argsort(-keys)].tolist()]
        own_best = own_best or trees
        for particle, score in enumerate(assessor.score(trees)):
            if score < assessor.scores[own_best[particle]]:
                own_best[particle], own_keys[particle] = trees[particle], keys[particle]
        leader = own_keys[own_best.index(assessor.best(own_best))]
        own_pull, common_pull = _ATTRACTION * generator.random((2, *keys.shape))
        velocity = _INERTIA * velocity + own_pull * (own_keys - keys) + common_pull * (leader - keys)
        velocity = velocity.clip(-_FASTEST, _FASTEST)
        keys = (keys + velocity).clip(0, 1)
    return assessor.best(own_best)
