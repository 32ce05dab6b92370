"""Restoring part of the load: annealing over radial states that may leave buses dead."""

import math
import random
from collections.abc import Iterator

from hil.restoration.after_fault.ranking import Rank, Ranking
from hil.restoration.switching.graph import ROOT, Graph, Walk, bits

# These numbers tune the search. They decide how long it takes and how good a plan it finds, never a plan's figures.
_CHAINS = 32
_STEPS_PER_SWITCH = 25
_MOST_STEPS = 1000
_MOST_WORK = 130_000
"""The most steps times branches."""
_CULLS = 12
"""How often the worst sixth of the chains start again from the best state."""
_PENALTIES = (5.0, 15.0, 50.0, 500.0)
"""What a violation of 1 pu costs each chain, as a multiple of the waiting load."""
_MOST_NEIGHBOURS = 3000

# The chance of each kind of random move.
_CHANCE_TO_CLOSE = 0.85
_CHANCE_TO_FEED_DEAD_PART = 0.4
_CHANCE_TO_OPEN_NEAR_TIE = 0.4
_CHANCE_TO_SHED_AS_WELL = 0.3
_CHANCE_TO_SHED_LEAF = 0.6


def anneal(ranking: Ranking, start: int, seed: int) -> int:
    """Return the best state found from `start`. The chains step together, so that their load flows make a batch."""
    graph, generator = ranking.graph, random.Random(seed)
    weights = sorted(weight for weight in ranking.weight.values() if weight) or [1.0]
    scale = ranking.waiting or weights[-1]
    typical = min(weights[len(weights) // 4], scale)
    # Temperatures are in kW times priority. At first a sizeable load may be given up, and at last not a small one.
    hottest = max(scale / 25, typical / 2)
    coldest = typical / 40
    operation = typical / 30  # an operation costs little beside a load, so it only breaks ties

    def energy(rank: Rank, chain: int) -> float:
        return (
            rank.unserved + operation * rank.operations + scale * _PENALTIES[chain % len(_PENALTIES)] * rank.violation
        )

    steps = min(_STEPS_PER_SWITCH * graph.switchable.bit_count(), _MOST_STEPS, _MOST_WORK // graph.size)
    best, states = start, [start] * _CHAINS
    for step in range(steps):
        temperature = hottest * (coldest / hottest) ** (step / steps)
        candidates = [ranking.tidy(_moved(graph, state, generator)) for state in states]
        for chain, (old, new) in enumerate(zip(ranking.rank(states), ranking.rank(candidates), strict=True)):
            allowance = -temperature * math.log(1 - generator.random())
            if energy(new, chain) <= energy(old, chain) + allowance:
                states[chain] = candidates[chain]
        best = ranking.best([best, *candidates])
        if step % (steps // _CULLS + 1) == steps // _CULLS:
            ranks = ranking.rank(states)
            for chain in sorted(range(_CHAINS), key=lambda chain: energy(ranks[chain], 1))[-_CHAINS // 6 :]:
                states[chain] = best
    return _descend(ranking, best)


def _moved(graph: Graph, closed: int, generator: random.Random) -> int:
    """Close a branch, shed one, or both."""
    walk = graph.walk(closed)
    ties = list(_ties(graph, walk, closed))
    closing = bool(ties) and generator.random() < _CHANCE_TO_CLOSE
    if closing:
        to_dead = [tie for tie in ties if not all(map(walk.reaches, graph.ends[tie]))]
        tie = generator.choice(to_dead if to_dead and generator.random() < _CHANCE_TO_FEED_DEAD_PART else ties)
        options = list(_closings(graph, walk, closed, tie))
        # Mostly a branch next to the tie, which moves little load.
        start, end = graph.ends[tie]
        near = [option for option in options if closed & ~option & (graph.at_node[start] | graph.at_node[end])]
        if generator.random() < _CHANCE_TO_OPEN_NEAR_TIE and near:
            options = near
        closed = generator.choice(options or [closed])
    if not closing or generator.random() < _CHANCE_TO_SHED_AS_WELL:
        walk = graph.walk(closed)
        feeders = {feeder for _, feeder in walk.feeds.values()}
        cuts = [(branch, node) for node, (branch, _) in walk.feeds.items() if graph.switchable >> branch & 1]
        leaves = [cut for cut in cuts if cut[1] not in feeders]
        if leaves and generator.random() < _CHANCE_TO_SHED_LEAF:
            cuts = leaves
        if cuts:
            branch, _ = generator.choice(cuts)
            closed ^= 1 << branch
    return closed


def _ties(graph: Graph, walk: Walk, closed: int) -> Iterator[int]:
    return (tie for tie in bits(graph.switchable & ~closed) if any(map(walk.reaches, graph.ends[tie])))


def _closings(graph: Graph, walk: Walk, closed: int, tie: int) -> Iterator[int]:
    """Yield the radial states with `tie` closed: an exchange on its loop, or a dead part fed whole or by one bus."""
    dead = [node for node in graph.ends[tie] if not walk.reaches(node)]
    if dead:
        yield closed | 1 << tie
        yield closed & ~(graph.at_node[dead[0]] & graph.switchable) | 1 << tie
    elif graph.ends[tie] != (ROOT, ROOT):
        for branch in bits(graph.loop(walk, tie) & graph.switchable & closed):
            yield closed ^ 1 << branch | 1 << tie


def _descend(ranking: Ranking, closed: int) -> int:
    graph = ranking.graph
    while True:
        walk = graph.walk(closed)
        # Undoing an operation is tried first, should there be too many neighbours.
        ties = sorted(_ties(graph, walk, closed), key=lambda tie: not graph.closed >> tie & 1)
        neighbours = [closed ^ 1 << branch for branch in bits(walk.tree & graph.switchable)]
        neighbours += [state for tie in ties for state in _closings(graph, walk, closed, tie)]
        best = ranking.best([closed, *map(ranking.tidy, neighbours[:_MOST_NEIGHBOURS])])
        if best == closed:
            return closed
        closed = best
