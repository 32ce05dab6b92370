"""Restoring all that can be reached, with the fewest operations: radial states in order of distance."""

from itertools import islice

from hil.restoration.after_fault.ranking import Ranking
from hil.restoration.switching.bounds import ScoreBounds
from hil.restoration.switching.trees import all_trees

_MOST_BOUNDS = 12e6
"""The search gives up after bounding this many states times branches."""
_MOST_FLOWS = 1.5e6
"""It also gives up after load flows of this many states times branches."""


def restore_all(ranking: Ranking) -> tuple[int | None, bool]:
    """Return the best state that supplies all load within limits, or None, and whether the search left nothing out."""
    graph, bounds = ranking.graph, ScoreBounds(ranking.assessor)
    trees_left, flows_left = int(_MOST_BOUNDS / graph.size), int(_MOST_FLOWS / graph.size)
    feasible: list[int] = []
    best = None
    for opening in range((graph.usable & ~graph.closed).bit_count() + 1):
        # Each dead part takes a closing, and each opening another one.
        if best is not None and graph.operations(best) < ranking.dead_parts() + 2 * opening:
            break
        trees = list(islice(all_trees(graph, opening), trees_left + 1))
        violation, loss_kw = bounds.of(trees)
        hopeful = [trees[index] for index in loss_kw.argsort(kind="stable") if not violation[index]]
        states = [ranking.tidy(tree) for tree in hopeful[:flows_left]]
        feasible += [state for state, rank in zip(states, ranking.rank(states), strict=True) if not rank.violation]
        best = ranking.best(feasible) if feasible else None
        trees_left, flows_left = trees_left - len(trees), flows_left - len(hopeful)
        if min(trees_left, flows_left) < 0:
            return best, False
    return best, True
