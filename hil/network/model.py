"""A balanced network in physical units, and the states of its switches and machines."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

from hil.common import InputError
from hil.common.config import suggest
from hil.power import Line

NORMAL = "normal"
"""The name of the state that the network's own tables describe."""

Winding = Literal["D", "Y", "YN"]
Prefault = Literal["load_flow", "no_load"]


class End(NamedTuple):
    """One end of a branch: where a switch, a breaker or a relay sits."""

    branch: str
    bus: str


@dataclass(frozen=True)
class Bus:
    id: str
    kv: float
    """Nominal, line to line."""
    band_pu: tuple[float, float] | None = None
    """The voltage band that a MATPOWER case states for the bus."""


@dataclass(frozen=True)
class Transformer:
    """What makes a branch a transformer: an ideal one at its from end."""

    ratio: float = 1.0
    """Per unit of the ratio of the two buses' nominal voltages."""
    shift_deg: float = 0.0
    """By how much the to side lags."""
    windings: tuple[Winding, Winding] | None = None
    neutral_ohm: tuple[complex, complex] = (0j, 0j)


@dataclass(frozen=True)
class Branch:
    """A line or transformer by its equivalent pi, referred to the to side. Shunt admittances are the whole branch's."""

    id: str
    from_bus: str
    to_bus: str
    z1_ohm: complex
    z0_ohm: complex | None = None
    y1_siemens: complex = 0j
    y0_siemens: complex = 0j
    ampacity_a: float | None = None
    """On the to side."""
    line: Line | None = None
    """The data per kilometre, where all of it is known: what fault location needs."""
    transformer: Transformer | None = None

    @property
    def ends(self) -> tuple[End, End]:
        return End(self.id, self.from_bus), End(self.id, self.to_bus)


@dataclass(frozen=True)
class Infeed:
    """A grid connection. In a load flow it holds its bus's voltage; its impedances count in faults only."""

    id: str
    bus: str
    voltage_pu: float = 1.0
    angle_deg: float | None = None
    """None for the angle that the transformers' vector groups give its bus."""
    z1_ohm: complex | None = None
    z0_ohm: complex | None = None
    grounded: bool = True


@dataclass(frozen=True)
class Generator:
    id: str
    bus: str
    p_kw: float = 0.0
    q_kvar: float = 0.0
    voltage_pu: float | None = None
    """Where given, the generator holds this voltage, with whatever reactive power it takes."""
    z1_ohm: complex | None = None
    z2_ohm: complex | None = None
    z0_ohm: complex | None = None
    """None for an unearthed machine."""
    limit_a: float | None = None
    """The most that an inverter gives in any phase; None for a synchronous machine."""
    grid_forming: bool = False
    """Whether it can carry an island that has no grid connection."""
    rating_mva: float | None = None


@dataclass(frozen=True)
class Load:
    """Constant power, three-phase."""

    id: str
    bus: str
    p_kw: float
    q_kvar: float = 0.0
    priority: float = 1.0
    """The weight of each of its kilowatts in restoration."""


@dataclass(frozen=True)
class Shunt:
    """An unearthed capacitor, reactor or conductance, by what it draws at nominal voltage."""

    id: str
    bus: str
    p_kw: float
    q_kvar: float


@dataclass(frozen=True)
class Switch:
    id: str
    end: End


@dataclass(frozen=True)
class NetworkState:
    """Which branch ends are open, and which sources and generators are off."""

    open_ends: frozenset[End] = frozenset()
    off: frozenset[str] = frozenset()
    load_scale: float = 1.0

    def opening(self, ends: Iterable[End]) -> "NetworkState":
        return replace(self, open_ends=self.open_ends.union(ends))

    def closing(self, ends: Iterable[End]) -> "NetworkState":
        return replace(self, open_ends=self.open_ends.difference(ends))

    def conducts(self, branch: Branch) -> bool:
        return self.open_ends.isdisjoint(branch.ends)


@dataclass(frozen=True)
class OperatingLimits:
    """What a switch state must keep to. None is no limit."""

    voltage_min_pu: float | None = None
    voltage_max_pu: float | None = None
    current_max_a: float | None = None
    """For the lines that have no ampacity of their own."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"{name} must be 0 or more, not {value}")
        low, high = self.voltage_min_pu or 0.0, self.voltage_max_pu
        if max(low, high or 0.0) > 2:
            raise InputError(f"voltage limits are per unit (0.95, not 95), and {max(low, high or 0.0):g} is too high")
        if high is not None and low >= high:
            raise InputError(f"the lowest voltage ({low:g} pu) must lie below the highest ({high:g} pu)")
        if self.current_max_a == 0:
            raise InputError("current_max_a must be above 0")

    def overridden_by(self, other: "OperatingLimits") -> "OperatingLimits":
        return replace(self, **{name: value for name, value in vars(other).items() if value is not None})


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    """What messages call it: the file that it came from."""
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    sources: tuple[Infeed, ...] = ()
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    switches: tuple[Switch, ...] = ()
    scenarios: Mapping[str, NetworkState] = field(default_factory=lambda: {NORMAL: NetworkState()})
    """Every named state, `normal` first."""
    limits: OperatingLimits = OperatingLimits()
    frequency_hz: float | None = None
    prefault: Prefault = "load_flow"
    voltage_factor: float = 1.0
    """The voltage before a fault, per unit, where `prefault` is `no_load`."""

    @cached_property
    def bus_index(self) -> Mapping[str, int]:
        return {bus.id: index for index, bus in enumerate(self.buses)}

    @cached_property
    def branch_index(self) -> Mapping[str, int]:
        return {branch.id: index for index, branch in enumerate(self.branches)}

    def bus(self, name: str) -> Bus:
        return self.buses[self._find("bus", name, self.bus_index)]

    def branch(self, name: str) -> Branch:
        return self.branches[self._find("branch", name, self.branch_index)]

    def end_index(self, end: End) -> tuple[int, int]:
        """The branch's index, and 0 for its from end or 1 for its to end."""
        branch = self.branch(end.branch)
        if end.bus not in (branch.from_bus, branch.to_bus):
            cause = f"branch {branch.id!r} joins {branch.from_bus!r} and {branch.to_bus!r}, not {end.bus!r}"
            raise InputError(cause, self.name)
        return self.branch_index[branch.id], int(end.bus == branch.to_bus)

    def ends_of(self, name: str) -> tuple[End, ...]:
        """What opens under a name: a switch; a branch's switches; both ends of a branch that has none."""
        if name not in self._operable:
            raise InputError(f"no switch or branch {name!r}; {suggest(name, self._operable)}", self.name)
        return self._operable[name]

    @cached_property
    def _operable(self) -> Mapping[str, tuple[End, ...]]:
        switched = {switch.end for switch in self.switches}
        branches = {b.id: tuple(end for end in b.ends if end in switched) or b.ends for b in self.branches}
        return branches | {switch.id: (switch.end,) for switch in self.switches}

    def state(self, scenario: str | NetworkState | None = None) -> NetworkState:
        """The state of a scenario; without one, the normal state."""
        if isinstance(scenario, NetworkState):
            return scenario
        name = NORMAL if scenario is None else scenario
        if name not in self.scenarios:
            raise InputError(f"no scenario {name!r}; {suggest(name, self.scenarios)}", self.name)
        return self.scenarios[name]

    def _find(self, kind: str, name: str, index: Mapping[str, int]) -> int:
        if name not in index:
            raise InputError(f"no {kind} {name!r}; {suggest(name, index)}", self.name)
        return index[name]
