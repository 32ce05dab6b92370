"""Break points, whose removal cuts every circle of backups, and the order of setting that follows from them."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hil.coordination.model.study import Pair, Place
from hil.coordination.topology.pairs import Loop, by_bus, natural

Primaries = Mapping[str, Sequence[str]]
"""For each real relay, in ascending order, the relays that it backs up."""


@dataclass(frozen=True)
class Ordering:
    """Holds one set of break points, and the order of setting that follows from it."""

    break_points: tuple[str, ...]
    rsv: tuple[str, ...]
    """The relative sequence vector: the break points, then each other relay after all its primaries."""
    ssp: tuple[Pair, ...]
    """The set of sequential pairs: the pairs by the place of their backup in the RSV."""


def primaries_of(relays: Iterable[str], pairs: Iterable[Pair]) -> Primaries:
    """Return, for each relay, the relays that it backs up."""
    found: dict[str, list[str]] = {relay: [] for relay in sorted(relays, key=natural)}
    for pair in pairs:
        found[pair.backup].append(pair.primary)
    return found


def by_dependency(primaries: Primaries, given: Sequence[str] = ()) -> Ordering:
    """Return an ordering after Yue et al., which starts from the break points `given`.

    Whenever no relay can follow, the one with the most unplaced primaries becomes a break point.
    """
    break_points, followers = list(given), []
    placed = set(given)
    while waiting := [relay for relay in primaries if relay not in placed]:
        before = len(placed)
        for relay in waiting:
            if placed.issuperset(primaries[relay]):
                followers.append(relay)
                placed.add(relay)
        if len(placed) == before:
            break_points.append(max(waiting, key=lambda relay: len(set(primaries[relay]) - placed)))
            placed.add(break_points[-1])
    rsv = (*break_points, *followers)
    return Ordering(tuple(break_points), rsv, tuple(Pair(each, relay) for relay in rsv for each in primaries[relay]))


def by_loop_degree(primaries: Primaries, places: Sequence[Place], loops: Sequence[Loop]) -> Ordering:
    """Return an ordering after Gajbhiye et al.

    All the relays of the bus on the most uncut loops become break points, until no loop is left.
    """
    relays_at = by_bus([place for place in places if not place.phantom])
    uncut = [{place.bus for place in loop if not place.phantom} for loop in loops]
    chosen: list[str] = []
    while degrees := Counter(bus for buses in uncut for bus in buses):
        busiest = min(degrees, key=lambda bus: (-degrees[bus], len(relays_at[bus]), natural(bus)))
        chosen += [place.id for place in relays_at[busiest]]
        uncut = [buses for buses in uncut if busiest not in buses]
    return by_dependency(primaries, chosen)


def fewest(primaries: Primaries, time_limit_s: float) -> tuple[Ordering, bool]:
    """Return the ordering with the fewest break points found in `time_limit_s`, and whether none can have fewer.

    That is a minimum feedback vertex set of the pairs. An integer program hits the circles found so far; the circles
    that its answer leaves are added, until none is left.
    """
    deadline = time.monotonic() + time_limit_s
    best = by_dependency(primaries)
    circles: set[frozenset[str]] = set()
    hitting: list[str] = []
    proven = True
    while proven and len(hitting) < len(best.break_points):
        circles |= _shortest_circles(primaries, set(hitting))
        hitting, proven = _hit(list(primaries), circles, deadline - time.monotonic())
        best = min(best, by_dependency(primaries, hitting), key=lambda ordering: len(ordering.break_points))
    return best, proven


def _shortest_circles(primaries: Primaries, removed: set[str]) -> set[frozenset[str]]:
    circles = set()
    for start in (relay for relay in primaries if relay not in removed):
        came_from = {start: start}
        queue = [start]
        for relay in queue:
            if start in primaries[relay]:
                circle = [relay]
                while circle[-1] != start:
                    circle.append(came_from[circle[-1]])
                circles.add(frozenset(circle))
                break
            onward = [each for each in primaries[relay] if each not in came_from and each not in removed]
            came_from |= dict.fromkeys(onward, relay)
            queue += onward
    return circles


def _hit(relays: list[str], circles: set[frozenset[str]], time_limit_s: float) -> tuple[list[str], bool]:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    column = {relay: index for index, relay in enumerate(relays)}
    members = sorted(sorted(column[relay] for relay in circle) for circle in circles)
    rows, columns = np.array([(row, each) for row, circle in enumerate(members) for each in circle], dtype=np.int32).T
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(members), len(relays)))
    ones = np.ones(len(relays))
    options = {"time_limit": max(time_limit_s, 0.0), "mip_rel_gap": 0.0}
    found = milp(ones, constraints=LinearConstraint(matrix, 1), integrality=ones, bounds=Bounds(0, 1), options=options)
    chosen = [] if found.x is None else [relay for relay, value in zip(relays, found.x, strict=True) if value > 0.5]
    return chosen, found.status == 0 and time_limit_s > 0
