"""A study as an optimisation problem: the least sum of close-in times such that every row keeps its interval."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hil.coordination.model.elements import NOTHING, Group, Quantity
from hil.coordination.model.study import Currents, Pair, Study
from hil.coordination.optimizing.units import Unit, build_units


class Constraint(NamedTuple):
    """If the backup unit picks up, it is a CTI slower than the fastest of the primary relay's elements."""

    backup_a: float
    primaries: tuple[tuple[int, float], ...]
    """Each unit of the primary relay that can pick up, with its current."""
    kept_s: float
    """The time of the primary's elements that are not being set; infinite if none picks up."""
    backup: int
    pair: Pair
    fault: str


class UnitSettings(NamedTuple):
    """One value of each for every unit."""

    pickups_a: list[float]
    dials: list[float]


@dataclass(frozen=True, eq=False)
class SettingProblem:
    study: Study
    units: list[Unit]
    rows: list[Constraint]
    """In the order of their backup units."""
    cti_s: float
    warnings: list[str]

    def group(self, choice: UnitSettings) -> Group:
        """The relays' settings, with the dials exactly on their steps."""
        values: dict[str, dict[Quantity, tuple[float, float]]] = defaultdict(dict)
        for unit, pickup_a, tds in zip(self.units, *choice, strict=True):
            values[unit.relay][unit.quantity] = pickup_a, round(tds, 10) if unit.tds_step else min(tds, unit.tds_max)
        return {name: self.study.relays[name].setting(chosen) for name, chosen in values.items()}


def build_problem(study: Study, *, keep_pickups: bool = False) -> SettingProblem:
    units, warnings = build_units(study, keep_pickups=keep_pickups)
    units_of: dict[str, list[tuple[int, Unit]]] = defaultdict(list)
    for index, unit in enumerate(units):
        units_of[unit.relay].append((index, unit))
    alike: dict[tuple[int, str], list[Constraint]] = defaultdict(list)
    for pair, currents, fault in _cases(study):
        primary, backup = study.relays[pair.primary], study.relays[pair.backup]
        seen, behind = currents.get(pair.primary, NOTHING), currents.get(pair.backup, NOTHING)
        primaries = tuple(
            (index, current_a)
            for index, unit in units_of[pair.primary]
            if (current_a := seen.of(unit.quantity, primary.direction) / primary.ct_ratio) > unit.low_a
        )
        kept_s = min(each.time_s(seen, primary.ct_ratio) for each in primary.kept) if primary.kept else math.inf
        for index, unit in units_of[pair.backup]:
            backup_a = behind.of(unit.quantity, backup.direction) / backup.ct_ratio
            if backup_a > unit.low_a:
                alike[index, pair.primary].append(Constraint(backup_a, primaries, kept_s, index, pair, fault))
    rows = [row for key in sorted(alike) for row in _hardest(alike[key])]
    return SettingProblem(study, units, rows, study.cti_s + study.cti_reserve_s, warnings)


def _cases(study: Study) -> Iterator[tuple[Pair, Currents, str]]:
    for scenario in study.scenarios:
        where = f" in scenario {scenario.name}" if len(study.scenarios) > 1 else ""
        for fault in scenario.faults:
            for pair in fault.pairs:
                yield pair, fault.currents, fault.description + where
                if pair.primary in fault.after_opening:
                    yield pair, fault.after_opening[pair.primary], f"{fault.description}, far breaker open{where}"


def _hardest(rows: list[Constraint]) -> list[Constraint]:
    """Without the rows that another implies: one with no less current in the backup, and no more in the primary."""
    if len(rows) == 1:
        return rows
    kept: list[Constraint] = []
    for row in sorted(rows, key=lambda each: -each.backup_a):
        currents = dict(row.primaries)
        for other in reversed(kept):
            for unit, current_a in other.primaries:
                if current_a > currents.get(unit, 0):
                    break
            else:
                if other.kept_s >= row.kept_s:
                    break
        else:
            kept.append(row)
    return kept
