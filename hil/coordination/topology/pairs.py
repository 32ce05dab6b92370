"""Who backs up whom, and the loops of a network, from where its relays sit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from hil.coordination.model.study import Pair, Place

MOST_LOOPS = 10_000
"""The number of loops grows exponentially with a mesh, so the search stops at this many."""
_MOST_STEPS = 1_000_000
"""The search for loops also stops after this many steps, since it may walk far between two loops."""

Loop = tuple[Place, ...]


def natural(name: str) -> tuple[tuple[int, str], ...]:
    """Return a sort key under which R2 comes before R10."""
    parts = re.split(r"([0-9]+)", name)
    return tuple((len(part.lstrip("0")), part.lstrip("0")) if n % 2 else (0, part) for n, part in enumerate(parts))


def by_bus(places: Sequence[Place]) -> dict[str, list[Place]]:
    """Return the places at each bus, by the bus's id."""
    found = defaultdict(list)
    for place in places:
        found[place.bus].append(place)
    return found


def places_ahead(place: Place, at_bus: dict[str, list[Place]]) -> list[Place]:
    """Return the places at the far end of a branch that look onward, and those beyond each phantom among them.

    Args:
        place: The near end of the branch.
        at_bus: All the places, as `by_bus` gives them.
    """
    found: list[Place] = []
    crossed, reached = {place.branch}, {place.to_bus}
    arrivals = [place]
    for arrival in arrivals:
        for onward in at_bus.get(arrival.to_bus, ()):
            if onward.branch in crossed:
                continue
            found.append(onward)
            if onward.phantom and onward.to_bus not in reached:
                crossed.add(onward.branch)
                reached.add(onward.to_bus)
                arrivals.append(onward)
    return found


def find_pairs(places: Sequence[Place]) -> tuple[Pair, ...]:
    """Return the pairs that follow from where the relays sit.

    Each real relay backs up the real relays ahead of it. Parallel branches back each other up.
    """
    at_bus = by_bus(places)
    order = {place: index for index, place in enumerate(places)}
    return tuple(
        Pair(primary.id, backup.id)
        for backup in places
        if not backup.phantom
        for primary in sorted(places_ahead(backup, at_bus), key=order.__getitem__)
        if not primary.phantom
    )


def find_loops(places: Sequence[Place], most: int = MOST_LOOPS) -> tuple[list[Loop], bool]:
    """Return at most `most` simple directed loops, and whether these are all of them.

    A loop is given as the places by which it leaves each bus.
    """
    loops: list[Loop] = []
    for step, loop in enumerate(_search(by_bus(places))):
        if step > _MOST_STEPS or (loop and len(loops) == most):
            return loops, False
        if loop:
            loops.append(loop)
    return loops, True


def _search(at_bus: dict[str, list[Place]]) -> Iterator[Loop]:
    """Depth first from each bus in turn. A step that closes no loop yields an empty one, so that work is countable."""
    barred: set[str] = set()
    for start in sorted(at_bus, key=natural):
        barred.add(start)
        path: list[Place] = []
        choices = [iter(at_bus[start])]
        while choices:
            place = next(choices[-1], None)
            if place is None:
                choices.pop()
                if path:
                    barred.remove(path.pop().to_bus)
            elif place.to_bus == start and path and place.branch != path[-1].branch:
                yield (*path, place)
            elif place.to_bus not in barred:
                path.append(place)
                barred.add(place.to_bus)
                choices.append(iter(at_bus.get(place.to_bus, ())))
                yield ()
