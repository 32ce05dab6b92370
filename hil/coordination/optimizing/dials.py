"""Time dials for given pickups.

The feasible dials have a least element, which is optimal under any positive weights. A sweep from below, the
topological method and the linear program are three ways to it.
"""

import math
from collections.abc import Sequence

import numpy as np

from hil.coordination.model.rules import step_up
from hil.coordination.optimizing.problem import SettingProblem, UnitSettings
from hil.coordination.topology.breakpoints import by_dependency, primaries_of
from hil.power import Floats

_SETTLED = 1e-10


class DialSolver:
    """A problem as arrays. Pickups and dials have a row for each unit and a column for each set of settings."""

    def __init__(self, problem: SettingProblem) -> None:
        self.problem, units, rows = problem, problem.units, problem.rows
        slots = {(0, 0.0): 0}

        def place(unit: int, current_a: float) -> int:
            return slots.setdefault((unit, current_a), len(slots))

        width = max((len(row.primaries) for row in rows), default=0) or 1
        padded = [[place(*each) for each in row.primaries] + [0] * (width - len(row.primaries)) for row in rows]
        self._primary = np.array(padded, dtype=int).reshape(len(rows), width).T
        self._backup = np.array([place(row.backup, row.backup_a) for row in rows], dtype=int)
        close_in = [place(index, current_a) for index, unit in enumerate(units) for current_a in unit.close_in_a]
        self._close_in = np.array(close_in, dtype=int)
        self._unit = np.array([unit for unit, _ in slots])
        self._current_a = np.array([[current_a] for _, current_a in slots])
        curves = np.array([(unit.curve.a, unit.curve.b, unit.curve.p, unit.highest_multiple) for unit in units])
        self._curves = curves[self._unit].T[:, :, None]
        ranges = np.array([(unit.tds_min, unit.tds_max, unit.tds_step or 0.0) for unit in units])
        self._lowest, self._highest, self._step = ranges.T[:, :, None]
        self.primary_units, self.backup_units = self._unit[self._primary], self._unit[self._backup]
        self._kept_s = np.array([row.kept_s for row in rows])[:, None]
        self._backups, self._starts = np.unique(self.backup_units, return_index=True)

    def _factors(self, pickups_a: Floats) -> Floats:
        a, b, p, highest = self._curves
        with np.errstate(divide="ignore"):
            return a + b / (np.clip(self._current_a / pickups_a[self._unit], 1.0, highest) ** p - 1)

    def least(self, pickups_a: Floats, floor: Floats | None = None) -> tuple[Floats, Floats]:
        """The least dials for each column of pickups, and the objectives, which are infinite where none will do."""
        factors = self._factors(pickups_a)
        dials = np.maximum(self._lowest, np.zeros_like(pickups_a) if floor is None else floor)
        per_backup = 1 / factors[self._backup]
        with np.errstate(invalid="ignore"):
            gains = np.where(per_backup > 0, factors[self._primary] * per_backup, 0.0)
            kept = np.where(per_backup > 0, self._kept_s * per_backup, 0.0) if (self._kept_s < math.inf).any() else None
        offsets, beyond = self.problem.cti_s * per_backup, 2 * self._highest[self._backups]
        step = self._step[self._backups]
        stepped = np.flatnonzero(step)
        while len(self._backups):
            needs = (gains * dials[self.primary_units]).min(axis=0)
            needs = offsets + (needs if kept is None else np.minimum(needs, kept))
            raised = np.minimum(np.maximum.reduceat(needs, self._starts), beyond)
            if len(stepped):
                raised[stepped] = np.ceil(raised[stepped] / step[stepped] - 1e-7) * step[stepped]
            before = dials[self._backups]
            dials[self._backups] = np.maximum(raised, before)
            if (raised - before).max() <= _SETTLED:
                break
        objectives_s = (factors[self._close_in] * dials[self._unit[self._close_in]]).sum(axis=0)
        return dials, np.where((dials <= self._highest + 1e-9).all(axis=0), objectives_s, math.inf)

    def settle(self, pickups_a: Sequence[float], floor: Sequence[float] | None = None) -> tuple[UnitSettings, float]:
        """`least` for one set of pickups."""
        dials, objectives_s = self.least(_column(pickups_a), None if floor is None else _column(floor))
        return UnitSettings(list(pickups_a), dials[:, 0].tolist()), float(objectives_s[0])

    def times(self, choice: UnitSettings) -> tuple[Floats, Floats]:
        """For every row: the time of each primary unit, with that of the kept elements last; and the backup's."""
        times_s = self._factors(_column(choice.pickups_a))[:, 0] * np.array(choice.dials)[self._unit]
        return np.vstack([times_s[self._primary], self._kept_s.T]), times_s[self._backup]


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=float)[:, None]


def topological(problem: SettingProblem) -> UnitSettings:
    """From the lowest dials, sweep the set of sequential pairs until nothing changes. The problem must be feasible."""
    units, pickups_a = problem.units, [unit.low_a for unit in problem.units]
    ordering = by_dependency(primaries_of(problem.study.relays, problem.study.pairs))
    first = len(ordering.break_points)
    rank = {relay: (index - first) % len(ordering.rsv) for index, relay in enumerate(ordering.rsv)}
    primary_factors, backup_factors = (
        each.T.tolist() for each in DialSolver(problem).times(UnitSettings(pickups_a, [1.0] * len(units)))
    )
    sweep = sorted(
        zip(problem.rows, primary_factors, backup_factors, strict=True), key=lambda each: rank[each[0].pair.backup]
    )
    dials = [unit.tds_min for unit in units]
    changed = True
    while changed:
        changed = False
        for row, factors, backup_factor in sweep:
            times_s = (dials[unit] * factor for (unit, _), factor in zip(row.primaries, factors, strict=False))
            needed = (min([row.kept_s, *times_s]) + problem.cti_s) / backup_factor
            if needed > dials[row.backup] + _SETTLED:
                needed = step_up(needed, units[row.backup].tds_step)
                changed, dials[row.backup] = changed or needed > dials[row.backup], needed
    return UnitSettings(pickups_a, dials)


def linear_program(problem: SettingProblem, guide: UnitSettings) -> UnitSettings | None:
    """The least sum of dials, stepped ones as integers. A primary is timed by its fastest element in `guide`."""
    from scipy.optimize import linprog
    from scipy.sparse import lil_array

    units, dials = problem.units, DialSolver(problem)
    scale = np.array([unit.tds_step or 1.0 for unit in units])
    primary_s, backup_s = dials.times(UnitSettings(guide.pickups_a, scale.tolist()))
    matrix, limits_s = lil_array((len(problem.rows), len(units))), np.full(len(problem.rows), -problem.cti_s)
    for index, (row, fastest) in enumerate(zip(problem.rows, dials.times(guide)[0].argmin(axis=0), strict=True)):
        matrix[index, row.backup] = -backup_s[index]
        if fastest < len(row.primaries):
            matrix[index, row.primaries[fastest][0]] = primary_s[fastest, index]
        else:
            limits_s[index] -= row.kept_s
    bounds = np.round(np.array([(unit.tds_min, unit.tds_max) for unit in units]) / scale[:, None], 10)
    stepped = np.array([bool(unit.tds_step) for unit in units])
    found = linprog(scale, matrix, limits_s, bounds=bounds, integrality=stepped, options={"mip_rel_gap": 0.0})
    if found.status != 0:
        return None
    return UnitSettings(guide.pickups_a, (np.where(stepped, np.round(found.x), found.x) * scale).tolist())
