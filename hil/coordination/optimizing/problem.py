"""A study as an optimisation problem: the least sum of close-in times such that every backup keeps the CTI."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hil.coordination.model.elements import NOTHING, Group, Quantity
from hil.coordination.model.rules import SETTING_DECIMALS
from hil.coordination.model.study import Currents, Pair, Study
from hil.coordination.optimizing.units import Unit, build_units


class Constraint(NamedTuple):
    """Demands that a backup unit, if it picks up, is a CTI slower than the fastest element of the primary relay.

    Units are given by their index in the problem, and currents are secondary amperes.
    """

    backup_a: float
    primaries: tuple[tuple[int, float], ...]
    """Each unit of the primary relay that can pick up, with its current."""
    kept_s: float
    """The time of the primary's elements that are not being set; infinite if none picks up."""
    backup: int
    pair: Pair
    fault: str


class UnitSettings(NamedTuple):
    """Holds a pickup, in secondary amperes, and a time dial for every unit of a problem."""

    pickups_a: list[float]
    dials: list[float]


@dataclass(frozen=True, eq=False)
class SettingProblem:
    """Holds the units to be set and the constraints on them. Its `cti_s` includes the study's reserve."""

    study: Study
    units: list[Unit]
    constraints: list[Constraint]
    """In the order of their backup units."""
    cti_s: float
    warnings: list[str]

    def group(self, settings: UnitSettings) -> Group:
        """Return the units' settings as a setting group of the relays, with the dials exactly on their steps."""
        values: dict[str, dict[Quantity, tuple[float, float]]] = defaultdict(dict)
        for unit, pickup_a, tds in zip(self.units, settings.pickups_a, settings.dials, strict=True):
            settable = round(tds, SETTING_DECIMALS) if unit.tds_step else min(tds, unit.tds_max)
            values[unit.relay][unit.quantity] = pickup_a, settable
        return {name: self.study.relays[name].setting(chosen) for name, chosen in values.items()}


def build_problem(study: Study, *, keep_pickups: bool = False) -> SettingProblem:
    """Return the problem of finding one setting group for all the scenarios of a study.

    `keep_pickups` and the errors are those of `build_units`.
    """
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
    constraints = [each for key in sorted(alike) for each in _hardest(alike[key])]
    return SettingProblem(study, units, constraints, study.cti_s + study.cti_reserve_s, warnings)


def _cases(study: Study) -> Iterator[tuple[Pair, Currents, str]]:
    for scenario in study.scenarios:
        where = f" in scenario {scenario.name}" if len(study.scenarios) > 1 else ""
        for fault in scenario.faults:
            for pair in fault.pairs:
                yield pair, fault.currents, fault.description + where
                if pair.primary in fault.after_opening:
                    yield pair, fault.after_opening[pair.primary], f"{fault.description}, far breaker open{where}"


def _hardest(constraints: list[Constraint]) -> list[Constraint]:
    """Leave out the constraints that another implies: one with no less current in the backup, and no faster primary."""
    hardest: list[Constraint] = []
    for constraint in sorted(constraints, key=lambda each: -each.backup_a):
        if not any(_primary_is_no_faster(other, constraint) for other in reversed(hardest)):
            hardest.append(constraint)
    return hardest


def _primary_is_no_faster(one: Constraint, other: Constraint) -> bool:
    """Return whether the primary relay takes at least as long in `one` as in `other`, whatever its settings."""
    other_a = dict(other.primaries)
    return one.kept_s >= other.kept_s and all(current_a <= other_a.get(unit, 0) for unit, current_a in one.primaries)
