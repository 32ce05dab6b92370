"""Locating a shot's fault from the records at the ends of its line."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hil.bench import Bench
from hil.campaign.config import AnalysisConfig
from hil.campaign.evaluation.attribution import RelayResponse
from hil.campaign.planning.shot import Shot
from hil.location import End, Location, locate
from hil.power import FaultType, Line, Source
from hil.settings import Settings


@dataclass(frozen=True)
class Protected:
    """The faulted line, as the analysis is told of it."""

    line: Line | None
    relays: tuple[str | None, str | None]
    """At its first and its second end."""
    sources: tuple[Source, Source] | None = None
    behind: tuple[str, ...] = ()
    """Where the line has no relay, those that clear its faults. They can tell the type, but not the place."""


@dataclass(frozen=True)
class Located:
    """Positions are per unit from the line's first end, whichever relay had a record."""

    protected: Protected
    location: Location | None = None
    position: float | None = None
    reason: str = ""
    estimates: dict[str, float | str] = field(default_factory=dict)
    ends: Mapping[str, End] = field(default_factory=dict)
    """By relay."""
    fault_type: FaultType | None = None


def protected_line(bench: Bench, shot: Shot) -> Protected:
    if network := bench.network:
        line = str(shot.setup.fault.line)
        ends = network.relays_on(line)
        behind = () if any(ends) else network.zone(shot.setup.scenario, line).primaries
        return Protected(_as_misstated(network.network.branch(line).line, shot), ends, behind=behind)
    names = {relay.end: relay.name for relay in bench.config.relays}
    system = bench.config.system
    sources = (system.source_s.source(system.voltage_kv), system.source_r.source(system.voltage_kv)) if system else None
    return Protected(_as_misstated(bench.line, shot), (names.get("S"), names.get("R")), sources)


def locate_shot(protected: Protected, responses: Mapping[str, RelayResponse], config: AnalysisConfig) -> Located:
    names = [name for name in protected.relays[: 2 if config.ends == "both" else 1] if name]
    analyses = {name: analysis for name in names if (analysis := responses[name].analysis)}
    if not analyses:
        types = (seen.fault_type for name in protected.behind if (seen := responses[name].analysis))
        reason = f"no event from {' or '.join(names)}" if names else "the line has no relay"
        return Located(protected, reason=reason, fault_type=next(filter(None, types), None))
    near, *far = analyses
    turned = near != protected.relays[0]
    sources = protected.sources and (protected.sources[turned], protected.sources[not turned])
    location = locate(
        analyses[near], analyses[far[0]] if far else None, protected.line, method=config.method, sources=sources
    )
    estimates: dict[str, float | str] = {
        found.method: str(found.reason) if found.position is None else _from_first_end(found.position, turned)
        for found in location.estimates
    }
    position = None if location.position is None else _from_first_end(location.position, turned)
    ends = {name: end for name, end in zip(analyses, (location.local, location.remote), strict=False) if end}
    return Located(protected, location, position, location.reason or "", estimates, ends, location.fault_type)


def own_position(name: str, protected: Protected, response: RelayResponse, settings: Settings) -> float | None:
    """The relay's own estimate, from the first of its events that has one."""
    found = [download.event.location for download in response.evidence.downloads]
    distance = next((location for location in found if location is not None), None)
    length = settings.optional_number("LL")
    if distance is None or not length or name not in protected.relays:
        return None
    return _from_first_end(distance / length, name != protected.relays[0])


def own_fault_type(response: RelayResponse) -> str | None:
    """As the relay names it, in the first of its events that has one."""
    words = (word for download in response.evidence.downloads for word in download.event.kind.split()[:1])
    return next((word for word in words if word in FaultType.__members__), None)


def _from_first_end(position: float, turned: bool) -> float:
    return round(1 - position if turned else position, 6)


def _as_misstated(line: Line | None, shot: Shot) -> Line | None:
    error_pct = shot.parameters.get("line_error_pct")
    if line is None or not isinstance(error_pct, float):
        return line
    scale = 1 + error_pct / 100
    return replace(line, z1_ohm_per_km=line.z1_ohm_per_km * scale, z0_ohm_per_km=line.z0_ohm_per_km * scale)
