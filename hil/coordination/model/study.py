"""A coordination study: relays, and the currents that they see in each state of the network."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from hil.common import InputError
from hil.common.config import suggest
from hil.coordination.model.elements import NOTHING, Direction, Element, Quantity, RelaySetting, Seen, SettingGroups
from hil.power import Curve, FaultType

if TYPE_CHECKING:
    from hil.network.model import Network
    from hil.settings import RelaySettings

Label = int | float | str

Currents = Mapping[str, Seen]
"""By relay id. A relay that is left out sees nothing."""


class Pair(NamedTuple):
    primary: str
    backup: str


class Place(NamedTuple):
    """One end of a branch, looking into it. A phantom is a place that holds no real relay."""

    id: str
    branch: str
    bus: str
    to_bus: str
    phantom: bool = False


@dataclass(frozen=True)
class SettingBounds:
    """What one inverse-time element may be set to. Currents are secondary."""

    curve: Curve
    pickup_min_a: float | None = None
    """The relay's own window; where it is None, the pickup rules apply."""
    pickup_max_a: float | None = None
    lowest_pickup_a: float = 0.0
    """The setting range."""
    highest_pickup_a: float = math.inf
    pickup_step_a: float | None = None
    tds_min: float | None = None
    tds_max: float | None = None
    tds_step: float | None = None
    present_pickup_a: float | None = None


@dataclass(frozen=True, eq=False)
class StudyRelay:
    id: str
    ct_ratio: float
    limits: Mapping[Quantity, SettingBounds]
    """Its phase element, and its ground element if it has one."""
    ct_secondary_a: float = 5.0
    pt_ratio: float | None = None
    load_a: float | None = None
    """The most that it carries in any scenario, either way; None where the study does not say."""
    direction: Direction | None = "forward"
    highest_multiple: float = math.inf
    kept: tuple[Element, ...] = ()
    """Elements that the optimisers leave as they are: the instantaneous ones."""
    model: str | None = None
    sel_settings: "RelaySettings | None" = None
    """The file that its present settings came from."""

    def setting(self, values: Mapping[Quantity, tuple[float, float]]) -> RelaySetting:
        """Its setting with a pickup and a time dial for each inverse-time element."""
        inverse = (
            Element(quantity, pickup_a, self.limits[quantity].curve, tds, 0.0, self.direction, self.highest_multiple)
            for quantity, (pickup_a, tds) in values.items()
        )
        return RelaySetting(self.ct_ratio, (*inverse, *self.kept))


@dataclass(frozen=True, eq=False)
class FaultCase:
    """One fault, and who has to answer it."""

    description: str
    primaries: tuple[str, ...]
    pairs: tuple[Pair, ...]
    must_trip: tuple[str, ...]
    """The relays that are blinded if they do not pick up."""
    currents: Currents
    after_opening: Mapping[str, Currents] = field(default_factory=dict)
    """For each primary, the currents once the other primaries' breakers have opened."""
    grounded: bool = False
    close_in: tuple[str, ...] = ()
    """The primaries for which it lies just beyond the CT, with all breakers closed."""
    beyond_reach: tuple[Pair, ...] = ()
    """The pairs whose backup feeds it, but need not see it."""

    def stages(self, relay: str) -> list[Currents]:
        """The currents under which a primary or a backup may have to operate."""
        if not self.after_opening:
            return [self.currents]
        served = [relay, *(pair.primary for pair in self.pairs if pair.backup == relay)]
        return [self.currents, *(self.after_opening[each] for each in served if each in self.after_opening)]


@dataclass(frozen=True, eq=False)
class Scenario:
    """One state of the network."""

    name: str
    pairs: tuple[Pair, ...]
    faults: tuple[FaultCase, ...]
    close_in: Currents
    """Each relay's phase current for a three-phase close-in fault, and its 3 I0 for a close-in ground fault."""
    load_a: Mapping[str, float]
    """Primary; negative where power flows towards the relay's bus."""
    switches: Mapping[str, bool] = field(default_factory=dict)
    """The row of the event table: True for closed or running."""


@dataclass(frozen=True)
class FaultPlan:
    """The faults that a network is studied under."""

    types: tuple[FaultType, ...]
    positions: tuple[float, ...]
    resistances_ohm: tuple[float, ...] = (0.0,)
    backup_reach: float = 0.0
    """How far along its primary's line a backup must see."""
    no_backup: frozenset[Pair] = frozenset()
    """Pairs whose backup need not pick up."""


@dataclass(frozen=True, eq=False)
class Study:
    source: str
    cti_s: float
    relays: Mapping[str, StudyRelay]
    labels: Mapping[str, Label]
    """Each id, phantoms' too, as the file spells it."""
    scenarios: tuple[Scenario, ...]
    scheme: SettingGroups
    """The present settings, of those relays that have any."""
    places: tuple[Place, ...] = ()
    """In branch order; empty where the study names no buses."""
    cti_reserve_s: float = 0.0
    breaker_s: float = 0.06
    load_margin: float = 1.5
    fault_margin: float = 1.5
    setting_groups: int = 1
    network: "Network | None" = None
    fault_plan: FaultPlan | None = None

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """The pairs of all scenarios."""
        return tuple(dict.fromkeys(pair for scenario in self.scenarios for pair in scenario.pairs))

    def label(self, relay: str | None) -> Label | None:
        return None if relay is None else self.labels.get(relay, relay)

    def within(self, names: Iterable[str]) -> "Study":
        """The study of some of its scenarios."""
        known = {scenario.name: scenario for scenario in self.scenarios}
        wanted = list(dict.fromkeys(names))
        for name in wanted:
            if name not in known:
                raise InputError(f"no scenario {name!r:.60}; {suggest(name, known)}", self.source)
        return replace(self, scenarios=tuple(known[name] for name in wanted))

    def close_in_only(self) -> "Study":
        """The textbook study: each pair for its primary's close-in fault, with all breakers closed."""
        scenarios = (
            replace(scenario, faults=tuple(_close_in(fault) for fault in scenario.faults if fault.close_in))
            for scenario in self.scenarios
        )
        return replace(self, scenarios=tuple(scenarios))


def _close_in(fault: FaultCase) -> FaultCase:
    pairs = tuple(pair for pair in fault.pairs if pair.primary in fault.close_in)
    involved = dict.fromkeys((*fault.close_in, *(pair.backup for pair in pairs)))
    currents = {relay: fault.currents[relay] for relay in involved if relay in fault.currents}
    later = {relay for relay in involved if fault.after_opening and max(currents.get(relay, NOTHING)) <= 0}
    must_trip = tuple(relay for relay in fault.must_trip if relay in involved and relay not in later)
    return replace(
        fault,
        primaries=fault.close_in,
        pairs=pairs,
        must_trip=must_trip,
        currents=currents,
        after_opening={},
        beyond_reach=(),
    )
