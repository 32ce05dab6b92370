"""The exact optimum of the 14-bus system with generation, beside PSO-LP at 100 particles and 150 iterations.

The PSO-LP is the one that users run. It solves the LPs of a whole swarm at once in numpy, which is many times faster
than calling a general LP solver for each particle. The two methods are timed alone, on a problem that is already built.
"""

import time
from collections.abc import Callable

from hil.coordination import Search, Swarm, optimize, read_study
from hil.coordination.optimizing.exact import lower_bound
from hil.coordination.optimizing.problem import build_problem
from hil.coordination.optimizing.swarm import search

ROUNDS = 5
EXACT_REPEATS = 50


def measure() -> list[tuple[str, float, float]]:
    """Time the two methods on the same problem, and return the name of the work, our seconds and the peer's."""
    study = read_study("ieee14-dg")
    exact_s, swarm_s = optimize(study).total_time_s, optimize(study, Search("pso-lp")).total_time_s
    if exact_s >= swarm_s:
        raise AssertionError(f"the exact objective, {exact_s} s, is not below PSO-LP's, {swarm_s} s")
    problem = build_problem(study)
    alone = _fastest(lambda: lower_bound(problem), lambda: search(problem, Swarm(100, 150)))
    return [(f"coordination optimum, 14-bus ({exact_s:.4f} s against {swarm_s:.4f} s)", *alone)]


def _fastest(ours: Callable[[], object], peer: Callable[[], object]) -> tuple[float, float]:
    rounds = [(_seconds(ours, EXACT_REPEATS), _seconds(peer, 1)) for _ in range(ROUNDS)]
    return min(ours_s for ours_s, _ in rounds), min(peer_s for _, peer_s in rounds)


def _seconds(work: Callable[[], object], repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats
