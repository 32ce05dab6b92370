"""Branch exchange with restarts. A linear model proposes states; only load flows decide between them."""

import math
import random

import numpy as np

from hil.restoration.least_loss.linear_feeder import Exchanges, LinearFeeder
from hil.restoration.switching.assessment import Assessor

# These numbers tune the search. They decide how long it takes and how good a state it finds, never a state's figures.
_ROUNDS = 8
_RESTARTS_PER_LOOP = 20
_MOST_RESTARTS = 500
_LARGEST_KICK = 6
"""A restart begins with two to this many random exchanges."""
_THRESHOLD = 0.004
"""A restart may go on from a state this much worse than the last, which lets the search cross ridges."""
_PENALTIES = (3.0, 30.0, 10.0, 100.0)
"""What a violation of 1 pu costs, as a multiple of the loss. Each round takes the next."""
_SHORTLISTED = 40
"""How many exchanges of least loss are also held against the limits, on the linear model."""
_CHECKED = 120
"""How many of a round's best states get a load flow."""
_POLISHED = 3
"""From how many of those the search descends by load flows."""
_MOST_NEIGHBOURS = 1500
_LEAST_GAIN = 1e-9
"""An exchange must lower the cost by this share and this many kW, so that rounding cannot make a descent endless."""


def exchange_with_restarts(assessor: Assessor, start: int, seed: int) -> int:
    """Return the best tree found from the tree `start`. Limits enter the search only once they are seen to bind."""
    generator, graph = random.Random(seed), assessor.graph
    restarts = min(_RESTARTS_PER_LOOP * (graph.usable & ~start).bit_count(), _MOST_RESTARTS)
    best = _round(assessor, start, restarts, 0.0, generator)
    for number in range(1, _ROUNDS):
        least_loss = min(assessor.scores.values(), key=lambda score: score.loss_kw)
        penalty = _PENALTIES[number % len(_PENALTIES)] if least_loss.violation else 0.0
        best = _round(assessor, best, restarts // 2 if penalty else restarts, penalty, generator)
    return descend(assessor, best)


def descend(assessor: Assessor, closed: int, width: int = _MOST_NEIGHBOURS) -> int:
    """Take the best of the `width` likeliest exchanges, by load flow, until none is better."""
    while True:
        feeder = LinearFeeder(assessor, closed, with_limits=True)
        moves = feeder.exchanges()
        order = np.argsort(moves.loss_kw, kind="stable")[:_MOST_NEIGHBOURS]
        if not order.size:
            return closed
        within_limits = order[np.argsort(feeder.excess(moves, order), kind="stable")]
        likeliest = {*order[:width].tolist(), *within_limits[:width].tolist()}
        best = assessor.best([closed, *(feeder.closed_after(moves, index) for index in likeliest)])
        if best == closed:
            return closed
        closed = best


def _round(assessor: Assessor, start: int, restarts: int, penalty: float, generator: random.Random) -> int:
    feeder = LinearFeeder(assessor, start, with_limits=penalty > 0)
    weight_kw = penalty * feeder.loss_kw
    found, cost = {}, math.inf
    for restart in range(restarts):
        candidate = _kicked(feeder, generator) if restart else feeder
        candidate, candidate_cost = _settled(candidate, weight_kw)
        found[candidate.closed] = candidate_cost
        if candidate_cost < cost * (1 + _THRESHOLD * generator.random()):
            feeder, cost = candidate, candidate_cost
    proposed = sorted(found, key=found.__getitem__)[:_CHECKED]
    leaders = sorted(zip(assessor.score(proposed), proposed, strict=True))[:_POLISHED]
    return assessor.best([start, *(descend(assessor, closed, _SHORTLISTED // 2) for _, closed in leaders)])


def _kicked(feeder: LinearFeeder, generator: random.Random) -> LinearFeeder:
    for _ in range(generator.randint(2, _LARGEST_KICK)):
        moves = feeder.exchanges()
        if moves.loops.size:
            feeder = feeder.exchanged(moves, generator.randrange(moves.loops.size))
    return feeder


def _settled(feeder: LinearFeeder, weight_kw: float) -> tuple[LinearFeeder, float]:
    """Descend steeply on the linear model, and return the feeder and the cost at the end."""
    cost = feeder.loss_kw + (weight_kw and weight_kw * float(feeder.excess()[0]))
    while (moves := feeder.exchanges()).loops.size:
        index, lowest = _cheapest(feeder, moves, weight_kw)
        if not lowest < cost - _LEAST_GAIN * abs(cost) - _LEAST_GAIN:
            break
        feeder, cost = feeder.exchanged(moves, index), lowest
    return feeder, cost


def _cheapest(feeder: LinearFeeder, moves: Exchanges, weight_kw: float) -> tuple[int, float]:
    if not weight_kw:
        index = int(moves.loss_kw.argmin())
        return index, float(moves.loss_kw[index])
    chosen = np.argsort(moves.loss_kw, kind="stable")[:_SHORTLISTED]
    costs = moves.loss_kw[chosen] + weight_kw * feeder.excess(moves, chosen)
    return int(chosen[costs.argmin()]), float(costs.min())
