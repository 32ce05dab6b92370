"""The exact method: from zero, every unit's times climb to the least that its primaries allow.

Each time is kept at the least that any admissible setting could give, so the result bounds every solution from below.
Where each unit is timed at one current only, one setting attains its bound, and the result is the optimum itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from hil.coordination.optimizing.conflicts import Conflict, InfeasibleError
from hil.coordination.optimizing.fastest import Fastest, chooser
from hil.coordination.optimizing.problem import Constraint, SettingProblem, UnitSettings

_SETTLED_S = 1e-8


@dataclass(frozen=True)
class LowerBound:
    choice: UnitSettings
    bound_s: float
    attained: bool
    """Whether `choice` is known to meet every row."""
    backup_a: Sequence[Sequence[float]]
    demands_s: Sequence[Sequence[float]]
    """For each unit, the time that it must take at each of `backup_a`."""


def lower_bound(problem: SettingProblem, *, commit: bool = False) -> LowerBound:
    """With `commit`, units are timed on their own best setting: no longer a bound, but always a solution."""
    return _Relaxation(problem, commit).run()


class _Relaxation:
    def __init__(self, problem: SettingProblem, commit: bool) -> None:
        self.problem, self.commit = problem, commit
        # A time may end above its record by what counts as settled, and cost a stepped dial a whole step.
        self.interval_s = problem.cti_s + (2 * _SETTLED_S if commit else 0.0)
        self.asked_a = [list(unit.close_in_a) for unit in problem.units]
        self.slot_of = [{current_a: n for n, current_a in enumerate(asked)} for asked in self.asked_a]
        self.followers: list[dict[int, None]] = [{} for _ in problem.units]
        self.duties: list[dict[float, list[tuple[Constraint, list[tuple[int, int]]]]]] = [{} for _ in problem.units]
        for row in problem.rows:
            slots = [(unit, self._slot(unit, current_a, row.backup)) for unit, current_a in row.primaries]
            self.duties[row.backup].setdefault(row.backup_a, []).append((row, slots))
        self.times_s = [[0.0] * len(asked) for asked in self.asked_a]

    def _slot(self, unit: int, current_a: float, backup: int) -> int:
        self.followers[unit][backup] = None
        slot = self.slot_of[unit].setdefault(current_a, len(self.asked_a[unit]))
        if slot == len(self.asked_a[unit]):
            self.asked_a[unit].append(current_a)
        return slot

    def run(self) -> LowerBound:
        units = self.problem.units
        backup_a = [list(duties) for duties in self.duties]
        choosers = [chooser(*each, commit=self.commit) for each in zip(units, backup_a, self.asked_a, strict=True)]
        chosen: dict[int, Fastest] = {}
        demands_s: list[list[float]] = [[] for _ in units]
        # The unit whose primaries have risen most goes first, which spares two steps in five on a meshed network.
        queue, risen_s = [(-math.inf, unit) for unit in range(len(units))], [math.inf] * len(units)
        while queue:
            if not risen_s[unit := heappop(queue)[1]]:
                continue
            risen_s[unit] = 0.0
            demands = self._demands(unit)
            if demands == demands_s[unit] and unit in chosen:
                continue
            if (fastest := choosers[unit](demands)) is None:
                raise InfeasibleError([self._conflict(unit)], proven=not self.commit)
            chosen[unit], demands_s[unit] = fastest, demands
            rise_s = self._raise(self.times_s[unit], fastest.times_s)
            for follower in self.followers[unit]:
                if rise_s > risen_s[follower]:
                    risen_s[follower] = rise_s
                    heappush(queue, (-rise_s, follower))
        choice = UnitSettings([each.pickup_a for each in chosen.values()], [each.tds for each in chosen.values()])
        attained = self.commit or all(len(slots) <= 1 for slots in self.slot_of)
        return LowerBound(
            choice, math.fsum(each.objective_s for each in chosen.values()), attained, backup_a, demands_s
        )

    @staticmethod
    def _raise(times_s: list[float], new_s: Sequence[float]) -> float:
        """Record the times that have risen, and return the largest rise."""
        largest_s = 0.0
        for slot, time_s in enumerate(new_s):
            if (rise_s := time_s - times_s[slot]) > _SETTLED_S:
                times_s[slot] = time_s
                if rise_s > largest_s:
                    largest_s = rise_s
        return largest_s

    def _demands(self, backup: int) -> list[float]:
        """At each backup current, a CTI more than the slowest primary. Plain loops: this is where the time goes."""
        times_s, demands_s = self.times_s, []
        for duties in self.duties[backup].values():
            slowest_s = 0.0
            for row, slots in duties:
                time_s = row.kept_s
                for unit, slot in slots:
                    if times_s[unit][slot] < time_s:
                        time_s = times_s[unit][slot]
                if time_s > slowest_s:
                    slowest_s = time_s
            demands_s.append(slowest_s + self.interval_s)
        return demands_s

    def _binding(self, backup: int) -> tuple[float, float, Constraint, int | None] | None:
        """The dial and time that a unit's hardest row asks for at its top pickup; the row; and its primary unit."""
        unit, found = self.problem.units[backup], []
        for row, slots in (duty for duties in self.duties[backup].values() for duty in duties):
            options = [(row.kept_s, None), *((self.times_s[each][slot], each) for each, slot in slots)]
            time_s, primary = min(options, key=lambda option: option[0])
            if (factor := float(unit.factors(row.backup_a, unit.high_a))) < math.inf:
                found.append(((time_s + self.problem.cti_s) / factor, time_s + self.problem.cti_s, row, primary))
        return max(found, key=lambda each: each[0], default=None)

    def _conflict(self, stuck: int) -> Conflict:
        """The chain of binding rows that leads to a unit that has run out of range."""
        chain: dict[int, tuple[float, float, Constraint, int | None]] = {}
        at: int | None = stuck
        while at is not None and at not in chain and (link := self._binding(at)):
            chain[at], at = link, link[3]
        unit, (tds, time_s, row, _) = self.problem.units[stuck], chain[stuck]
        pairs = tuple(link[2].pair for link in chain.values())
        if np.isinf(time_s):
            message = f"{unit.name} picks up for the {row.fault}, and its primary {row.pair.primary} does not"
        else:
            message = (
                f"{unit.name} must wait at least {time_s:.3f} s behind relay {row.pair.primary} for the {row.fault}, "
                f"which takes a time dial of {tds:.3f}; its highest is {unit.tds_max:g}"
            )
        relays = [unit.relay, *(pair.primary for pair in pairs)]
        if len(pairs) > 1:
            message += f"; each of {', '.join(relays)} waits for the next"
        return Conflict(message, tuple(dict.fromkeys(relays)), pairs)
