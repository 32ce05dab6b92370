"""The exact optimum of the 14-bus system with generation, beside PSO-LP at 100 particles and 150 iterations.

The PSO-LP is the one that users run. It solves the LPs of a whole swarm at once in numpy, which is many times faster
than calling a general LP solver for each particle. Building the problem and checking the answer, which both methods
share, are not timed.
"""

import math
import time
from collections.abc import Callable

from hil.coordination import Search, Swarm, optimize, read_study
from hil.coordination.exact import climb
from hil.coordination.problem import build_problem
from hil.coordination.swarm import search

ROUNDS = 5
EXACT_REPEATS = 50


def measure() -> list[tuple[str, float, float]]:
    """The work, our seconds and the peer's: the two methods on the same problem."""
    study = read_study("ieee14-dg")
    exact_s, swarm_s = optimize(study).total_time_s, optimize(study, Search("pso-lp")).total_time_s
    if exact_s >= swarm_s:
        raise AssertionError(f"the exact objective, {exact_s} s, is not below PSO-LP's, {swarm_s} s")
    problem = build_problem(study)
    ours_s = peer_s = math.inf
    for _ in range(ROUNDS):
        ours_s = min(ours_s, _seconds(lambda: climb(problem), EXACT_REPEATS))
        peer_s = min(peer_s, _seconds(lambda: search(problem, Swarm(100, 150)), 1))
    return [(f"coordination optimum, 14-bus ({exact_s:.4f} s against {swarm_s:.4f} s)", ours_s, peer_s)]


def _seconds(work: Callable[[], object], repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats
