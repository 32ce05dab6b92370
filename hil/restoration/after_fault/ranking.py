"""The order among restoration plans: within limits, most load by priority, fewest operations, least loss."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hil.network.topology import DisjointSets
from hil.restoration.switching.assessment import Assessor
from hil.restoration.switching.graph import ROOT, Walk, bits

_UNSERVED_DECIMALS = 5
"""Unserved load is rounded, so that equal plans tie whatever the order in which their loads were summed."""


class Rank(NamedTuple):
    """Orders restoration plans field by field, the lesser being the better."""

    violation: float
    unserved: float
    """In kilowatts times priority, of the load that some switching could reach."""
    operations: int
    loss_kw: float


class Ranking:
    """Ranks radial states, which need not supply every bus. `keep_supplied` puts what has supply now above all else."""

    def __init__(self, assessor: Assessor, *, keep_supplied: bool) -> None:
        self.assessor, self.graph = assessor, assessor.graph
        graph = self.graph
        self.weight = dict.fromkeys(graph.reachable.feeds, 0.0)
        for load in graph.network.loads:
            if (node := graph.node[graph.network.bus_index[load.bus]]) in self.weight:
                self.weight[node] += max(load.p_kw, 0) * load.priority * graph.state.load_scale
        supplied = graph.walk(graph.closed).feeds
        self.waiting = sum(weight for node, weight in self.weight.items() if node not in supplied)
        """The weight of the load that has lost its supply and could have it back."""
        if keep_supplied:
            self.weight |= {node: self.weight[node] + self.waiting for node in supplied if self.weight[node]}
        kept = graph.network.shunts + graph.network.loads
        self._needed = {ROOT, *supplied, *(graph.node[graph.network.bus_index[element.bus]] for element in kept)}
        self._total = sum(self.weight.values())
        self._unserved: dict[int, float] = {}

    def tidy(self, closed: int) -> int:
        """Return the closed branches that give the same supply, without operations that change nothing for any load."""
        graph, walk = self.graph, self.graph.walk(closed)
        idle = self._idle(walk)
        tidied = graph.completed(graph.walk(closed & ~idle).tree if idle else walk.tree)
        self._note(tidied, walk)
        return tidied

    def unserved(self, closed: int) -> float:
        """Return the load that a set of closed branches leaves off, in kW times priority."""
        if closed not in self._unserved:
            self._note(closed, self.graph.walk(closed))
        return self._unserved[closed]

    def rank(self, sets: Sequence[int]) -> list[Rank]:
        """Return the rank of each set of closed branches."""
        return [
            Rank(score.violation, self.unserved(closed), self.graph.operations(closed), score.loss_kw)
            for closed, score in zip(sets, self.assessor.score(sets), strict=True)
        ]

    def best(self, sets: Iterable[int]) -> int:
        """Return the set of closed branches with the best rank."""
        sets = list(sets)
        return min(zip(self.rank(sets), sets, strict=True))[1]

    def _note(self, closed: int, walk: Walk) -> None:
        self._unserved[closed] = (
            round(self._total - sum(self.weight[node] for node in walk.feeds), _UNSERVED_DECIMALS) + 0.0
        )

    def _idle(self, walk: Walk) -> int:
        """Return the newly closed branches that feed only buses which are dead now and have no load."""
        if not (new := walk.tree & ~self.graph.closed):
            return 0
        needed = set(self._needed)
        for node, (branch, feeder) in reversed(walk.feeds.items()):
            if node in needed:
                needed.add(feeder)
                new &= ~(1 << branch)
        return new

    def dead_parts(self) -> int:
        """Return how many separate parts with load have no supply. Each takes a closing."""
        graph = self.graph
        groups = DisjointSets(
            len(graph.node) + 1, ((a - ROOT, b - ROOT) for a, b in (graph.ends[i] for i in bits(graph.closed)))
        )
        return len({groups.find(node - ROOT) for node, weight in self.weight.items() if weight} - {0})
