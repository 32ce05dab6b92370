"""A `Network` from a file's tables, on its own or on top of another case."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from hil.common import InputError
from hil.common.config import suggest
from hil.network.files import elements
from hil.network.files.checks import check_network, check_unique
from hil.network.files.tables import LoadTable, NetworkTables, ScenarioTable, ShuntTable
from hil.network.model import (
    NORMAL,
    Branch,
    Bus,
    End,
    Generator,
    Infeed,
    Load,
    Network,
    NetworkState,
    OperatingLimits,
    Shunt,
    Switch,
)

Part = TypeVar("Part", Bus, Branch, Infeed, Generator, Load, Shunt, Switch)


def build_network(tables: NetworkTables, base: Network) -> Network:
    """Return `base` with the elements of `tables` added. One with an id that `base` has takes that element's place.

    Raises:
        InputError: The result is not a valid network.
    """
    network = _with_elements(tables, _with_options(tables, base))
    check_network(network)
    normal = _normal_state(tables, network)
    scenarios = {name: _carried_over(state, base.state(), normal) for name, state in base.scenarios.items()}
    if NORMAL in tables.scenarios:
        raise InputError("this name is taken by the state that the tables describe", base.name, f"scenarios.{NORMAL}")
    scenarios |= {name: _scenario(network, normal, name, table) for name, table in tables.scenarios.items()}
    return replace(network, scenarios=scenarios)


def _with_options(tables: NetworkTables, base: Network) -> Network:
    options = tables.short_circuit
    prefault = options.prefault or base.prefault
    if options.voltage_factor and prefault != "no_load":
        raise InputError('applies only with prefault = "no_load"', base.name, "short_circuit.voltage_factor")
    frequency_hz = tables.frequency_hz or base.frequency_hz
    if not frequency_hz and any(line.c1_nf_per_km or line.c0_nf_per_km for line in tables.lines):
        raise InputError("is required where lines have capacitance", base.name, "frequency_hz")
    try:
        limits = base.limits.overridden_by(OperatingLimits(**tables.limits.model_dump()))
    except InputError as error:
        raise InputError(str(error), base.name, "limits") from None
    branches = base.branches
    if ratio := options.line_z0_over_z1:
        branches = tuple(b if b.transformer or b.z0_ohm else replace(b, z0_ohm=b.z1_ohm * ratio) for b in branches)
    return replace(
        base,
        buses=_merged(base, "buses", base.buses, [Bus(bus.id, bus.kv) for bus in tables.buses]),
        branches=branches,
        frequency_hz=frequency_hz,
        limits=limits,
        prefault=prefault,
        voltage_factor=options.voltage_factor or (base.voltage_factor if prefault == "no_load" else 1.0),
    )


def _with_elements(tables: NetworkTables, base: Network) -> Network:
    def kv(kind: str, name: str, bus: str) -> float:
        if bus not in base.bus_index:
            raise InputError(f"no bus {bus!r}; {suggest(bus, base.bus_index)}", base.name, f"{kind} {name!r}")
        return base.bus(bus).kv

    branches = []
    for line in tables.lines:
        if kv("line", line.id, line.from_bus) != kv("line", line.id, line.to_bus):
            raise InputError("joins buses of different voltages; use a transformer", base.name, f"line {line.id!r}")
        try:
            branches.append(elements.line_branch(line, base.frequency_hz, tables.short_circuit.line_z0_over_z1))
        except OverflowError:
            raise InputError("is electrically far too long; check its units", base.name, f"line {line.id!r}") from None
    branches += [elements.transformer_branch(t, kv("transformer", t.id, t.to_bus)) for t in tables.transformers]
    sources = [elements.infeed(s, kv("source", s.id, s.bus), base.voltage_factor) for s in tables.sources]
    generators = [elements.generator(g, kv("generator", g.id, g.bus)) for g in tables.generators]
    loads = [
        Load(i, t.bus, t.p_kw, t.q_kvar, t.priority) for i, t in zip(_ids(tables.loads), tables.loads, strict=True)
    ]
    shunts = [Shunt(i, t.bus, t.p_kw, t.q_kvar) for i, t in zip(_ids(tables.shunts), tables.shunts, strict=True)]
    switches = [Switch(switch.id, End(switch.branch, switch.bus)) for switch in tables.switches]
    return replace(
        base,
        branches=_merged(base, "branches", base.branches, branches),
        sources=_merged(base, "sources", base.sources, sources),
        generators=_merged(base, "generators", base.generators, generators),
        loads=_merged(base, "loads", base.loads, loads),
        shunts=_merged(base, "shunts", base.shunts, shunts),
        switches=_merged(base, "switches", base.switches, switches),
    )


def _ids(tables: Iterable[LoadTable | ShuntTable]) -> list[str]:
    """One without an id is named after its bus: `7`, then `7/2`."""
    seen: Counter[str] = Counter()
    names = []
    for table in tables:
        seen[table.bus] += not table.id
        names.append(table.id or (table.bus if seen[table.bus] == 1 else f"{table.bus}/{seen[table.bus]}"))
    return names


def _merged(network: Network, kinds: str, old: Sequence[Part], new: Sequence[Part]) -> tuple[Part, ...]:
    check_unique(network.name, kinds, (element.id for element in new))
    by_id = {element.id: element for element in old} | {element.id: element for element in new}
    return tuple(by_id.values())


def _normal_state(tables: NetworkTables, network: Network) -> NetworkState:
    branches, machines = tables.lines + tables.transformers, tables.sources + tables.generators
    state = network.state().closing(end for table in branches for end in network.branch(table.id).ends)
    # An open branch of the underlying case stays open, at the switches that it is given here.
    inherited = {end.branch for end in state.open_ends} & {switch.branch for switch in tables.switches}
    state = state.closing(end for name in inherited for end in network.branch(name).ends)
    stated = {switch.branch for switch in tables.switches if "closed" in switch.model_fields_set}
    opened = [*(inherited - stated), *(table.id for table in branches + tables.switches if not table.closed)]
    off = state.off - {table.id for table in machines} | {table.id for table in machines if not table.on}
    return replace(state.opening(end for name in opened for end in network.ends_of(name)), off=off)


def _carried_over(state: NetworkState, old_normal: NetworkState, normal: NetworkState) -> NetworkState:
    """A scenario of the underlying case makes the same changes to the new normal state."""
    open_ends = normal.open_ends - (old_normal.open_ends - state.open_ends) | (state.open_ends - old_normal.open_ends)
    return NetworkState(
        open_ends, normal.off - (old_normal.off - state.off) | (state.off - old_normal.off), state.load_scale
    )


def _scenario(network: Network, normal: NetworkState, name: str, table: ScenarioTable) -> NetworkState:
    try:
        opened, closed = (
            {end for item in names for end in network.ends_of(item)} for names in (table.open, table.close)
        )
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{network.name}: "), network.name, f"scenarios.{name}") from None
    machines = [source.id for source in network.sources] + [generator.id for generator in network.generators]
    for machine in (*table.off, *table.on):
        if machine not in machines:
            cause = f"no source or generator {machine!r}; {suggest(machine, machines)}"
            raise InputError(cause, network.name, f"scenarios.{name}")
    if both := {end.branch for end in opened & closed} | set(table.off) & set(table.on):
        raise InputError(f"{min(both)!r} is switched both ways", network.name, f"scenarios.{name}")
    off = normal.off.union(table.off).difference(table.on)
    return NetworkState(normal.open_ends - closed | opened, off, 1.0 if table.load_scale is None else table.load_scale)
