"""One setting group for all the scenarios of a study, by any method, and passed by the checker."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from hil.common import InputError
from hil.coordination.checking.checker import check, require_currents
from hil.coordination.checking.findings import CoordinationCheck
from hil.coordination.model.elements import StudySettings
from hil.coordination.model.rules import step_up
from hil.coordination.model.study import Study
from hil.coordination.optimizing import milp, swarm
from hil.coordination.optimizing.conflicts import Conflict, InfeasibleError, conflict_of
from hil.coordination.optimizing.dials import DialSolver, linear_program, topological
from hil.coordination.optimizing.exact import LowerBound, greedy_solution, lower_bound
from hil.coordination.optimizing.problem import SettingProblem, UnitSettings, build_problem
from hil.coordination.optimizing.swarm import Swarm

METHODS = ("exact", "topological", "lp", "pso-lp")

_MOST_REPAIRS = 200
"""How often the relays that the checker finds early are slowed, before the search gives up."""
_LEAST_SLOWING = 1.0001
"""A repair multiplies a dial by at least this, so that each round makes progress."""


@dataclass(frozen=True)
class Search:
    """Says how `optimize` looks for settings.

    Args:
        method: `exact` or `pso-lp` for pickups and dials; `topological` or `lp` for the dials alone.
        swarm: The parameters of `pso-lp`.
        time_limit_s: The most seconds for the mixed-integer program of one group.

    Raises:
        InputError: The method is not known, or the time limit is negative or not finite.
    """

    method: str = "exact"
    swarm: Swarm = field(default_factory=Swarm)
    time_limit_s: float = 20.0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"{self.method!r:.40} is not a method; use one of {', '.join(METHODS)}")
        if not 0 <= self.time_limit_s < math.inf:
            raise InputError(f"the time limit must be 0 s or more, not {self.time_limit_s}")

    @property
    def keeps_pickups(self) -> bool:
        """Return whether the method sets the dials alone."""
        return self.method in ("topological", "lp")


@dataclass(frozen=True, eq=False)
class Optimum:
    """Holds the best settings that a method found, with the check in which they had no violation."""

    check: CoordinationCheck
    method: str
    lower_bound_s: float | None
    """No settings within the study's bounds and pickup rules have a smaller total; None where that is not known."""
    warnings: tuple[str, ...] = ()

    @property
    def scheme(self) -> StudySettings:
        """Return the settings."""
        return self.check.scheme

    @property
    def total_time_s(self) -> float:
        """Return the sum of the close-in times over relays and scenarios, in seconds."""
        return self.check.total_time_s

    @property
    def proven(self) -> bool:
        """Return whether the total is within 10 microseconds of the lower bound, and so the least possible."""
        return self.lower_bound_s is not None and self.total_time_s <= self.lower_bound_s + milp.PROOF_S

    def to_dict(self) -> dict[str, Any]:
        """Return the document of `hil coordination optimize --json`."""
        checked = self.check.to_dict()
        dials = [row.get(key) or 0.0 for row in checked["relays"] for key in ("tds", "ground_tds")]
        head = {"feasible": True, "method": self.method, "proven_optimal": self.proven}
        head |= {"lower_bound_s": self.lower_bound_s, "total_tds": math.fsum(dials)}
        return head | checked | {"warnings": [*self.warnings, *checked["warnings"]]}


def optimize_group(study: Study, search: Search) -> Optimum:
    """Return the best single setting group for all the scenarios of a study. It raises as `optimize` does."""
    require_currents(study)
    problem = build_problem(study, keep_pickups=search.keeps_pickups)
    free = search.keeps_pickups and _pickups_are_free(study, problem)
    try:
        bound = lower_bound(problem)
    except InfeasibleError as error:
        raise InfeasibleError(error.conflicts, proven=not free) from None
    method, settings, bound_s = _solve(problem, bound, search)
    if settings is None:
        raise InfeasibleError(_near_miss(problem, bound), proven=bound_s == math.inf)
    checked = _verified(problem, settings)
    return Optimum(checked, method, None if free else min(bound_s, checked.total_time_s), tuple(problem.warnings))


def _pickups_are_free(study: Study, fixed: SettingProblem) -> bool:
    """Return whether the study allows other pickups than those that are kept."""
    try:
        units = build_problem(study).units
    except InfeasibleError:
        return True
    return any(not one.low_a == one.high_a == kept.low_a for one, kept in zip(units, fixed.units, strict=True))


def _solve(problem: SettingProblem, bound: LowerBound, search: Search) -> tuple[str, UnitSettings | None, float]:
    if search.method == "topological":
        return search.method, topological(problem), bound.total_s
    if search.method == "lp":
        return search.method, linear_program(problem, bound.settings), bound.total_s
    if search.method == "pso-lp":
        return search.method, swarm.search(problem, search.swarm), bound.total_s
    if bound.attained:
        return "exact", bound.settings, bound.total_s
    start, start_s = _first_solution(problem, bound)
    if start_s <= bound.total_s + milp.PROOF_S:
        return "exact", start, bound.total_s
    searched = milp.search(problem, bound, start, start_s, search.time_limit_s)
    return "milp", searched.settings, searched.bound_s


def _first_solution(problem: SettingProblem, bound: LowerBound) -> tuple[UnitSettings, float]:
    """Return the best of a few cheap guesses at the pickups, and its total; infinite if none has dials in range."""
    dials = DialSolver(problem)
    found = [dials.solve(bound.settings.pickups_a)]
    if found[0][1] > bound.total_s + milp.PROOF_S:
        found.append(dials.solve([unit.low_a for unit in problem.units]))
        with suppress(InfeasibleError):
            found.append(dials.solve(greedy_solution(problem).pickups_a))
    return min(found, key=lambda each: each[1])


def _near_miss(problem: SettingProblem, bound: LowerBound) -> list[Conflict]:
    """Return what is wrong with the settings that are best for each relay alone."""
    violations = _check(problem, bound.settings).violations
    return [conflict_of(each) for each in violations] or [Conflict("the search met no feasible pickups", ())]


def _check(problem: SettingProblem, settings: UnitSettings) -> CoordinationCheck:
    study = problem.study
    scheme = StudySettings({1: problem.group(settings)}, {scenario.name: 1 for scenario in study.scenarios})
    return replace(check(replace(study, cti_s=problem.cti_s), scheme), study=study)


def _verified(problem: SettingProblem, settings: UnitSettings) -> CoordinationCheck:
    """Return the check of the settings, after slowing any relay that is early in sequence or in sympathy.

    The constraints hold steady currents only, so the methods cannot foresee those violations.
    """
    for _ in range(_MOST_REPAIRS):
        checked = _check(problem, settings)
        if not checked.violations:
            return checked
        index_of = {(unit.relay, str(unit.quantity)): index for index, unit in enumerate(problem.units)}
        floor = list(settings.dials)
        for violation in checked.violations:
            index = index_of.get((violation.relay, violation.element or ""))
            if index is None or violation.t_primary_s is None or not violation.t_backup_s:
                raise InfeasibleError([conflict_of(violation)], proven=False)
            wait_s = problem.cti_s if violation.kind == "cti" else problem.study.breaker_s + problem.study.cti_reserve_s
            slower = settings.dials[index] * max(
                (violation.t_primary_s + wait_s) / violation.t_backup_s, _LEAST_SLOWING
            )
            floor[index] = max(floor[index], step_up(slower, problem.units[index].tds_step))
        settings, objective_s = DialSolver(problem).solve(settings.pickups_a, floor)
        if objective_s == math.inf:
            break
    raise InfeasibleError([conflict_of(each) for each in checked.violations], proven=False)
