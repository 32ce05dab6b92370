"""Scenarios and places of a study whose currents come from its network."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from hil.common import InputError
from hil.coordination.model.direction import RelayTerminals
from hil.coordination.model.elements import NOTHING, Seen
from hil.coordination.model.study import Currents, FaultCase, FaultPlan, Pair, Place, Scenario
from hil.coordination.study_files.tables import ComputedTables, RelayTable
from hil.coordination.topology.pairs import by_bus, find_pairs, places_ahead
from hil.network import Branch, End, FaultSolver, Network, NetworkState, load_flow
from hil.power import Fault, FaultType

MOST_CURRENTS = 30_000_000
"""Faults times relays, over all scenarios. Each takes about 80 bytes."""

BACKUP_SHARE = 0.05
"""A backup that carries less than this share of its primary's current has no source behind it to speak of.

It need not see the fault.
"""

_POSITION_ROUNDING = 1e-9
"""In per unit of a line. It covers the rounding of `1 - position`."""

log = logging.getLogger(__name__)


def network_places(network: Network, relays: Sequence[RelayTable]) -> tuple[Place, ...]:
    """Return both ends of every branch as places. Those without a relay are phantoms.

    Raises:
        InputError: A relay is not at a free branch end, or states a current that comes from the network.
    """
    held: dict[End, RelayTable] = {}
    for relay in relays:
        stated = [key for key in ("to_bus", "load_a", "close_in_a", "ground_close_in_a") if getattr(relay, key)]
        if stated or not relay.branch or not relay.bus:
            cause = f"{stated[0]} comes from the network; remove it" if stated else "needs a branch and a bus"
            raise InputError(cause, network.name, f"relay {relay.id}")
        network.end_index(end := End(relay.branch, relay.bus))
        if held.setdefault(end, relay) is not relay:
            raise InputError(f"sits at the same place as relay {held[end].id}", network.name, f"relay {relay.id}")
    places = []
    for branch in network.branches:
        for end, far in (branch.ends, branch.ends[::-1]):
            if end in held:
                places.append(Place(str(held[end].id), end.branch, end.bus, far.bus, held[end].phantom))
            else:
                places.append(Place(f"{end.branch} at {end.bus}", end.branch, end.bus, far.bus, phantom=True))
    return tuple(places)


def warn_of_unprotected(network: Network, places: Sequence[Place]) -> None:
    """Log a warning if there is a branch that no relay looks into."""
    at_bus, real = by_bus(places), [place for place in places if not place.phantom]
    protected = {each.branch for place in real for each in (place, *places_ahead(place, at_bus))}
    if bare := [branch.id for branch in network.branches if branch.id not in protected]:
        more = f" and {len(bare) - 1} more branches" if bare[1:] else ""
        log.warning("%s: no relay looks into %s%s, so faults there are not studied", network.name, bare[0], more)


def fault_plan(network: Network, tables: ComputedTables) -> FaultPlan:
    """Return the faults that a file asks for, with bolted three-phase faults and both ends of every line added.

    Raises:
        InputError: The study would have more than `MOST_CURRENTS` currents.
    """
    types = tables.fault_types or [FaultType.BC, FaultType.AG, FaultType.BCG]
    if not tables.fault_types and not all(FaultSolver(network, name).has_zero_sequence for name in network.scenarios):
        log.warning("%s: ground faults are left out, for want of zero-sequence data", network.name)
        types = [FaultType.BC]
    plan = FaultPlan(
        tuple(dict.fromkeys([FaultType.ABC, *types])),
        tuple(sorted({0.0, 1.0, *tables.fault_positions})),
        tuple(sorted({0.0, *tables.fault_resistances_ohm})),
        tables.backup_reach,
        frozenset(Pair(pair.primary, pair.backup) for pair in tables.no_backup),
    )
    faults = len(network.branches) * len(plan.types) * len(plan.positions) * len(plan.resistances_ohm)
    if faults * len(tables.relays) * len(network.scenarios) > MOST_CURRENTS:
        cause = f"faults x relays x scenarios is above the limit of {MOST_CURRENTS:,}"
        raise InputError(f"{cause}; list fewer fault_positions, fault_types or scenarios", network.name)
    return plan


def network_scenario(
    network: Network, places: Sequence[Place], plan: FaultPlan, name: str, state: NetworkState
) -> Scenario:
    """Return the scenario of one state: its loads, and every fault of the plan on every protected branch."""
    studied = _FaultStudy(network, places, plan, state)
    faults = tuple(case for branch in network.branches for case in studied.faults_on(branch))
    loads_a = studied.terminals.loads_a(load_flow(network, state))
    in_service = {place.id: loads_a[place.id] for place in studied.places if not place.phantom}
    return Scenario(name, studied.pairs, faults, studied.close_in, in_service, _switches(network, state))


def _switches(network: Network, state: NetworkState) -> dict[str, bool]:
    """Return the position in `state` of each switch and machine that tells it and the network's scenarios apart."""
    states = [state, *network.scenarios.values()]
    switched = {switch.end.branch for switch in network.switches}
    columns = {switch.id: [switch.end not in each.open_ends for each in states] for switch in network.switches}
    for branch in (branch for branch in network.branches if branch.id not in switched):
        columns[branch.id] = [each.conducts(branch) for each in states]
    for machine in (*(each.id for each in network.sources), *(each.id for each in network.generators)):
        columns[machine] = [machine not in each.off for each in states]
    return {name: column[0] for name, column in columns.items() if len(set(column)) > 1}


class _Reach(NamedTuple):
    """Says which relays must see the faults at one position of a branch. The fields are those of `FaultCase`."""

    close_in: tuple[str, ...]
    must_trip: tuple[str, ...]
    beyond_reach: tuple[Pair, ...]


class _FaultStudy:
    """Computes what the relays see of the faults in one state of a network."""

    def __init__(self, network: Network, places: Sequence[Place], plan: FaultPlan, state: NetworkState) -> None:
        self.plan, self.solver, self.terminals = plan, FaultSolver(network, state), RelayTerminals(network, places)
        closed = [place for place in places if End(place.branch, place.bus) not in state.open_ends]
        # A branch that is open at its far end is still protected, but leads to no further relay.
        self.places = [
            place if End(place.branch, place.to_bus) not in state.open_ends else place._replace(to_bus="")
            for place in closed
        ]
        self.pairs = find_pairs(self.places)
        self.close_in: dict[str, Seen] = {}
        self.behind: dict[Place, list[Place]] = defaultdict(list)
        at_bus = by_bus(self.places)
        for place in self.places:
            if place.phantom:
                continue
            for ahead in places_ahead(place, at_bus):
                self.behind[ahead].append(place)

    def faults_on(self, branch: Branch) -> Iterator[FaultCase]:
        """Yield the plan's faults on one branch. An end without a relay is cleared by the relays behind it."""
        ends = [place for place in self.places if place.branch == branch.id]
        guards = list(dict.fromkeys(each for end in ends for each in (self.behind[end] if end.phantom else [end])))
        if not guards:
            return
        positions = (0.0, 1.0) if branch.transformer else self.plan.positions
        faults = [
            Fault(kind, position, resistance_ohm, line=branch.id)
            for kind, position, resistance_ohm in product(self.plan.types, positions, self.plan.resistances_ohm)
        ]
        closed = self._currents(faults, [])
        others = {guard.id: [other for other in guards if other != guard] for guard in guards}
        later = {guard: self._currents(faults, opened) for guard, opened in others.items() if opened}
        pairs = tuple(pair for pair in self.pairs if pair.primary in others and pair.backup not in others)
        reach_at: dict[float, _Reach] = {}
        for index, fault in enumerate(faults):
            currents, after_opening = closed[index], {guard: each[index] for guard, each in later.items()}
            if fault.position not in reach_at:
                alone = {guard: after_opening.get(guard, currents) for guard in others}
                reach_at[fault.position] = self._reach(_distances(fault, branch, ends), pairs, alone)
            reach = reach_at[fault.position]
            if fault.resistance_ohm == 0:
                for relay in reach.close_in:
                    self._note_close_in(relay, fault.type, currents.get(relay, NOTHING))
            yield FaultCase(
                description=_described(fault, branch),
                primaries=tuple(others),
                pairs=pairs,
                must_trip=reach.must_trip,
                currents=currents,
                after_opening=after_opening,
                grounded=fault.type.grounded,
                close_in=reach.close_in,
                beyond_reach=reach.beyond_reach,
            )

    def _currents(self, faults: Sequence[Fault], opened: Sequence[Place]) -> list[Currents]:
        solutions = self.solver.solve_many(faults, [End(place.branch, place.bus) for place in opened])
        return [self.terminals.seen(solution, self.solver.prefault) for solution in solutions]

    def _reach(self, distances: dict[str, float], pairs: Sequence[Pair], alone: dict[str, Currents]) -> _Reach:
        """Decide from the bolted three-phase fault, which comes first: in unbalanced ones, loads feed a little too."""
        # A relay of another branch may carry load backwards; one of this branch carries only what feeds the fault.
        fed_a = {
            relay: each.get(relay, NOTHING).of("phase", None if relay in distances else "forward")
            for relay, each in alone.items()
        }
        feeding = [
            pair
            for pair in pairs
            if alone[pair.primary].get(pair.backup, NOTHING).phase_a > BACKUP_SHARE * fed_a[pair.primary] > 0
            and pair not in self.plan.no_backup
        ]
        reached = [
            pair for pair in feeding if distances.get(pair.primary, 1.0) <= self.plan.backup_reach + _POSITION_ROUNDING
        ]
        return _Reach(
            tuple(relay for relay, distance in distances.items() if distance == 0),
            (*(relay for relay in alone if fed_a[relay]), *dict.fromkeys(pair.backup for pair in reached)),
            tuple(pair for pair in feeding if pair not in reached),
        )

    def _note_close_in(self, relay: str, kind: FaultType, seen: Seen) -> None:
        """Keep the phase current of the three-phase fault, and the ground current of the plan's first ground fault."""
        known = self.close_in.get(relay, NOTHING)
        if kind is FaultType.ABC:
            self.close_in[relay] = known._replace(phase_a=seen.phase_a)
        elif kind is next((each for each in self.plan.types if each.grounded), None):
            self.close_in[relay] = known._replace(ground_a=seen.ground_a)


def _distances(fault: Fault, branch: Branch, ends: Sequence[Place]) -> dict[str, float]:
    """Return how far the fault is from each relay of its branch, per unit."""
    real = (end for end in ends if not end.phantom)
    return {end.id: fault.position if end.bus == branch.from_bus else 1 - fault.position for end in real}


def _described(fault: Fault, branch: Branch) -> str:
    through = f" through {fault.resistance_ohm:g} ohm" if fault.resistance_ohm else ""
    return f"{fault.type} fault{through} on {branch.id} at {100 * fault.position:g} % from {branch.from_bus}"
