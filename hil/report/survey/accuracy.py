"""Absolute location errors, in percent of the line: of the answer, of each method, and of the relays' own locators."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hil.campaign import RunInfo, ShotResult
from hil.report.survey.spread import Spread, Tail, merged

Role = Literal["answer", "method", "relay"]
Place = tuple[int, int]
"""The bin of another axis, and that of the position."""


class Errors:
    """Of one way of locating."""

    def __init__(self, name: str, role: Role, capacity: int) -> None:
        self.name, self.role = name, role
        self.answered = 0
        """Shots. The relays together may give two estimates for one."""
        self.by_resistance = defaultdict[Place, Spread](Spread)
        self.by_type = defaultdict[Place, Spread](Spread)
        self.tail = Tail(capacity)

    def along(self, axis: str) -> dict[int, Spread]:
        """By bin of `position` or of `resistance_ohm`."""
        parts = defaultdict[int, list[Spread]](list)
        for place, spread in self.by_resistance.items():
            parts[place[axis == "position"]].append(spread)
        return {index: merged(parts[index]) for index in sorted(parts)}

    @property
    def overall(self) -> Spread:
        return merged(self.by_resistance.values())


@dataclass(frozen=True)
class _Shot:
    number: int
    position: float
    by_resistance: Place
    by_type: Place


class Accuracy:
    def __init__(self, info: RunInfo) -> None:
        self.shots = 0
        self._capacity = info.planned
        self.answer = Errors("the answer", "answer", info.planned)
        self.own = Errors("the relays' own", "relay", 2 * info.planned)
        self.methods: dict[str, Errors] = {}
        # On a network each relay sees only its own line, so a share of all shots would mean nothing.
        apart = info.relays if len(info.relays) == 2 else ()
        self._relays = {relay.name: Errors(f"relay {relay.name}'s own", "relay", info.planned) for relay in apart}

    def add(self, result: ShotResult, bins: Mapping[str, int]) -> None:
        self.shots += 1
        places = ((bins[axis], bins["position"]) for axis in ("resistance_ohm", "fault_type"))
        shot = _Shot(result.number, float(result.parameters["position"] or 0), *places)
        _add(self.answer, shot, result.estimated_position)
        _add(self.own, shot, *(relay.own_position for relay in result.relays))
        for relay in result.relays if self._relays else ():
            _add(self._relays[relay.name], shot, relay.own_position)
        for name, estimate in result.estimates.items():
            if name not in self.methods:
                self.methods[name] = Errors(name, "method", self._capacity)
            _add(self.methods[name], shot, estimate)

    def ranking(self) -> list[Errors]:
        """By 95th percentile; those that never answered come last."""
        everyone = [self.answer, *self.methods.values(), *(self._relays.values() or [self.own])]
        return sorted(everyone, key=lambda each: (0, each.tail.percentile_95) if each.answered else (1, 0.0))


def _add(errors: Errors, shot: _Shot, *estimates: float | str | None) -> None:
    answered = False
    for estimate in estimates:
        if isinstance(estimate, float):
            answered, error_pct = True, 100 * abs(estimate - shot.position)
            errors.by_resistance[shot.by_resistance].add(error_pct, shot.number)
            errors.tail.add(error_pct)
            if errors.role != "method":
                errors.by_type[shot.by_type].add(error_pct, shot.number)
    errors.answered += answered
