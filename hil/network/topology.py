"""Which buses hang together, and what feeds them."""

from collections.abc import Iterable

from hil.network.model import Generator, Network, NetworkState


class DisjointSets:
    """Keeps track of which of the numbers below `count` are joined, starting with the `pairs` given."""

    def __init__(self, count: int, pairs: Iterable[tuple[int, int]] = ()) -> None:
        self._parent = list(range(count))
        for a, b in pairs:
            self.join(a, b)

    def find(self, item: int) -> int:
        """Return the lowest number of the set that `item` is in."""
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def join(self, a: int, b: int) -> bool:
        """Join the sets of two numbers. Return False if they were one already, so that the edge closes a loop."""
        a, b = self.find(a), self.find(b)
        self._parent[max(a, b)] = min(a, b)
        return a != b


def bus_pairs(network: Network) -> list[tuple[int, int]]:
    """Return, for each branch, the indices of its from bus and its to bus."""
    return [(network.bus_index[branch.from_bus], network.bus_index[branch.to_bus]) for branch in network.branches]


def islands(network: Network, state: NetworkState) -> list[int]:
    """Return, for each bus, the lowest index among the buses that it is connected to in `state`."""
    closed = (pair for pair, branch in zip(bus_pairs(network), network.branches, strict=True) if state.conducts(branch))
    groups = DisjointSets(len(network.buses), closed)
    return [groups.find(bus) for bus in range(len(network.buses))]


def island_formers(network: Network, state: NetworkState) -> list[Generator]:
    """Return, for each island that has no source, the largest running generator that can form a grid."""
    island = islands(network, state)
    fed = {island[network.bus_index[source.bus]] for source in network.sources if source.id not in state.off}
    formers: dict[int, Generator] = {}
    for generator in sorted(network.generators, key=lambda generator: -(generator.rating_mva or 0)):
        own = island[network.bus_index[generator.bus]]
        if generator.grid_forming and generator.id not in state.off and own not in fed:
            formers.setdefault(own, generator)
    return list(formers.values())


def nominal_angles_deg(network: Network) -> list[float]:
    """Return each bus's voltage angle at no load: the first source's, less the transformers' shifts on the way."""
    neighbours: list[list[tuple[int, float]]] = [[] for _ in network.buses]
    for (start, end), branch in zip(bus_pairs(network), network.branches, strict=True):
        shift_deg = branch.transformer.shift_deg if branch.transformer else 0.0
        neighbours[start].append((end, -shift_deg))
        neighbours[end].append((start, shift_deg))
    roots = [(network.bus_index[source.bus], source.angle_deg or 0.0) for source in network.sources]
    angles: dict[int, float] = {}
    for root in [*roots, *((bus, 0.0) for bus in range(len(network.buses)))]:
        reached = [root]
        for bus, angle in reached:
            if bus not in angles:
                angles[bus] = angle
                reached += [(other, angle + turn) for other, turn in neighbours[bus]]
    return [angles[bus] for bus in range(len(network.buses))]
