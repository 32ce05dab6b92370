"""A coordination study: relays, and the currents that they see in each state of the network."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from hil.common import InputError
from hil.common.config import suggest
from hil.coordination.model.elements import (
    NOTHING,
    Direction,
    Quantity,
    RelaySetting,
    Seen,
    StudyElement,
    StudySettings,
)
from hil.power import Curve, FaultType

if TYPE_CHECKING:
    from hil.network.model import Network
    from hil.settings import RelaySettings

Label = int | float | str

Currents = Mapping[str, Seen]
"""By relay id. A relay that is left out sees nothing."""


class Pair(NamedTuple):
    """Names a primary relay and one relay that backs it up, by their ids."""

    primary: str
    backup: str


class Place(NamedTuple):
    """Names one end of a branch, looking into it from `bus`. A phantom is a place that holds no real relay."""

    id: str
    branch: str
    bus: str
    to_bus: str
    phantom: bool = False


@dataclass(frozen=True)
class SettingBounds:
    """Says what one inverse-time element may be set to. Currents are secondary amperes."""

    curve: Curve
    pickup_min_a: float | None = None
    """With `pickup_max_a`, the relay's own bounds. Where one is None, the pickup rules apply."""
    pickup_max_a: float | None = None
    lowest_pickup_a: float = 0.0
    """With `highest_pickup_a`, the setting range, which the pickup rules cannot leave."""
    highest_pickup_a: float = math.inf
    pickup_step_a: float | None = None
    tds_min: float | None = None
    tds_max: float | None = None
    tds_step: float | None = None
    present_pickup_a: float | None = None


@dataclass(frozen=True, eq=False)
class StudyRelay:
    """Describes one relay of a study: what is fixed about it, and what its inverse-time elements may be set to."""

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
    kept: tuple[StudyElement, ...] = ()
    """Elements that the optimisers leave as they are: the instantaneous ones."""
    model: str | None = None
    sel_settings: "RelaySettings | None" = None
    """The file that its present settings came from."""

    def setting(self, values: Mapping[Quantity, tuple[float, float]]) -> RelaySetting:
        """Return its setting for a pickup, in secondary amperes, and a time dial of each inverse-time element."""
        inverse = (
            StudyElement(
                quantity, pickup_a, self.limits[quantity].curve, tds, 0.0, self.direction, self.highest_multiple
            )
            for quantity, (pickup_a, tds) in values.items()
        )
        return RelaySetting(self.ct_ratio, (*inverse, *self.kept))


@dataclass(frozen=True, eq=False)
class FaultCase:
    """Holds the currents of one fault, and says which relays have to clear it or back it up."""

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
        """Return the currents under which a relay may have to operate: with all breakers closed, then with far ones
        open.
        """
        if not self.after_opening:
            return [self.currents]
        served = [relay, *(pair.primary for pair in self.pairs if pair.backup == relay)]
        return [self.currents, *(self.after_opening[each] for each in served if each in self.after_opening)]


@dataclass(frozen=True, eq=False)
class Scenario:
    """Holds the faults and the loads of one state of the network."""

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
    """Lists the faults that a network is studied under. Positions are per unit of each line."""

    types: tuple[FaultType, ...]
    positions: tuple[float, ...]
    resistances_ohm: tuple[float, ...] = (0.0,)
    backup_reach: float = 0.0
    """How far along its primary's line a backup must see."""
    no_backup: frozenset[Pair] = frozenset()
    """Pairs whose backup need not pick up."""


@dataclass(frozen=True, eq=False)
class Study:
    """Holds a coordination study: the relays, their present settings, and their currents in each scenario.

    `read_study` makes one from a file. docs/coordination.md describes the keys that the fields come from.
    """

    source: str
    """What messages call the study: the file that it came from."""
    cti_s: float
    """The coordination time interval: by how long a backup must be slower than its primary."""
    relays: Mapping[str, StudyRelay]
    labels: Mapping[str, Label]
    """Each id, phantoms' too, as the file spells it."""
    scenarios: tuple[Scenario, ...]
    scheme: StudySettings
    """The present settings, of those relays that have any."""
    places: tuple[Place, ...] = ()
    """In branch order; empty where the study names no buses."""
    cti_reserve_s: float = 0.0
    """What the optimisers add to the CTI."""
    breaker_s: float = 0.06
    """From a trip to the end of the current."""
    load_margin: float = 1.5
    """The least pickup by the rules, as a multiple of the load."""
    fault_margin: float = 1.5
    """The weakest fault that a relay must see, as a multiple of its highest pickup by the rules."""
    setting_groups: int = 1
    """How many groups the optimisers may use."""
    network: "Network | None" = None
    """None, as is `fault_plan`, for a study that is given by its currents."""
    fault_plan: FaultPlan | None = None

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """Return the pairs of all scenarios, each once."""
        return tuple(dict.fromkeys(pair for scenario in self.scenarios for pair in scenario.pairs))

    def label(self, relay: str | None) -> Label | None:
        """Return a relay's id as the file spells it, which may be a number; None for None."""
        return None if relay is None else self.labels.get(relay, relay)

    def within(self, names: Iterable[str]) -> "Study":
        """Return the study of the named scenarios alone.

        Raises:
            InputError: The study has no scenario of such a name.
        """
        known = {scenario.name: scenario for scenario in self.scenarios}
        wanted = list(dict.fromkeys(names))
        for name in wanted:
            if name not in known:
                raise InputError(f"no scenario {name!r:.60}; {suggest(name, known)}", self.source)
        return replace(self, scenarios=tuple(known[name] for name in wanted))

    def close_in_only(self) -> "Study":
        """Return the textbook study: each pair for its primary's close-in fault only, with all breakers closed."""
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
