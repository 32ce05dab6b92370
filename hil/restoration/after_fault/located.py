"""From a fault locator's position along a stretch of feeder to the branches that may hold the fault."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.common import InputError, NoAnswerError
from hil.common.config import Document, parse_document, validate
from hil.common.text import read_text
from hil.network import Network, NetworkState
from hil.restoration.switching.graph import Graph, bits, listed


class _LocatorResult(Document):
    position: float | None
    uncertainty: float | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class LocatedBranches:
    """Names the branches that may hold a located fault, with warnings about that choice."""

    branches: tuple[str, ...]
    """Every branch of the stretch that the position's uncertainty reaches."""
    warnings: tuple[str, ...]


def read_location(path: Path) -> dict[str, Any]:
    """Read a file that holds what `hil locate --json` printed.

    Raises:
        InputError: The file is missing or is not JSON.
    """
    return parse_document(read_text(path), path, is_json=True)


def located_branches(
    network: Network,
    location: Mapping[str, Any],
    from_bus: str,
    to_bus: str,
    scenario: str | NetworkState | None = None,
    *,
    source: str | Path = "location",
) -> LocatedBranches:
    """Find the branches that a fault locator's position, with its uncertainty, falls on.

    Sections of unlike lines share the stretch by their reactance.

    Args:
        network: The network that holds the locator's line.
        location: The document of `hil locate --json`, whose position is per unit of the stretch.
        from_bus: The bus of the LOCAL record.
        to_bus: The far end of the locator's line.
        scenario: A scenario's name or the state at the time of the fault; by default, the normal state.
        source: What messages call `location`.

    Raises:
        InputError: The position has no uncertainty, or no stretch of closed lines joins the two buses.
        NoAnswerError: The fault was not located, or its position lies outside the stretch.
    """
    result = validate(
        _LocatorResult, {key: value for key, value in location.items() if key in _LocatorResult.model_fields}, source
    )
    if result.position is None:
        raise NoAnswerError(f"{source}: the fault was not located ({result.reason or 'no position'}); name its branch")
    if result.uncertainty is None or result.uncertainty < 0:
        raise InputError("a position needs its uncertainty, 0 or more", source, "uncertainty")
    spans, stretch = _spans_ohm(network, network.state(scenario), from_bus, to_bus)
    whole_ohm = spans[stretch[-1]][1]
    near, far = ((result.position + sign * result.uncertainty) * whole_ohm for sign in (-1, 1))
    reached = [name for name, (start, end) in spans.items() if start <= far and end >= near]
    branches = [name for name in stretch if name in reached]
    if not branches:
        cause = f"the position {result.position:.3f} lies outside the stretch from {from_bus} to {to_bus}"
        raise NoAnswerError(f"{source}: {cause}; name the faulted branch")
    warnings = [f"the locator warned: {warning}" for warning in result.warnings]
    if len(branches) > 1:
        warnings.append(f"the position's uncertainty spans branches {listed(branches)}; all are isolated")
    if others := [name for name in reached if name not in stretch]:
        warnings.append(f"a fault on {listed(others)} would lie as far from {from_bus}; rule it out before reclosing")
    return LocatedBranches(tuple(branches), tuple(warnings))


def _spans_ohm(
    network: Network, state: NetworkState, from_bus: str, to_bus: str
) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Return the reactance to both ends of each line ahead of the locator, and the lines that lead to `to_bus`."""
    start, goal = (network.bus_index[network.bus(name).id] for name in (from_bus, to_bus))
    lines: dict[int, list[tuple[int, int]]] = {bus: [] for bus in range(len(network.buses))}
    for index in bits(Graph(network, state, ()).closed):
        if not network.branches[index].transformer:
            a, b = (network.bus_index[end.bus] for end in network.branches[index].ends)
            lines[a].append((index, b))
            lines[b].append((index, a))
    ways: dict[int, list[int]] = {start: []}
    reached = [start]
    for bus in reached:
        for index, other in lines[bus]:
            if other not in ways:
                ways[other] = [*ways[bus], index]
                reached.append(other)
    if not ways.get(goal):
        raise InputError(f"no stretch of closed lines leads from bus {from_bus!r} to bus {to_bus!r}", network.name)
    spans = {}
    for way in ways.values():
        if way[:1] == ways[goal][:1]:
            reactances = [network.branches[index].z1_ohm.imag for index in way]
            spans[network.branches[way[-1]].id] = (sum(reactances[:-1]), sum(reactances))
    stretch = [network.branches[index].id for index in ways[goal]]
    if spans[stretch[-1]][1] <= 0:
        raise InputError(f"the stretch from bus {from_bus!r} to bus {to_bus!r} has no reactance", network.name)
    return spans, stretch
