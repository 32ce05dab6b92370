"""What passed and what did not: by check, and by the values of each axis."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from hil.campaign import Check, ShotResult, Verdict
from hil.campaign.check_names import MEASUREMENT, UNDECIDED
from hil.report.survey.spread import Spread

MISSES_SHOWN = 10


@dataclass
class CheckTally:
    """How often the checks of one name were made and missed."""

    worst: Check
    """That which is furthest beyond its limit, or closest to it."""
    worst_at: int
    made: int = 0
    missed: int = 0


@dataclass
class Share:
    """The verdicts and location errors of the shots in one bin."""

    verdicts: Counter[Verdict] = field(default_factory=Counter)
    error_pct: Spread = field(default_factory=Spread)
    first_miss: int = 0
    right_type: int = 0
    """The shots whose fault type was found rightly."""

    def add(self, result: ShotResult, error_pct: float | None) -> None:
        """Count a shot, with its location error in percent of the line if it has one."""
        self.verdicts[result.verdict] += 1
        found = result.estimated_fault_type
        self.right_type += found is not None and found == result.parameters.get("fault_type")
        if error_pct is not None:
            self.error_pct.add(abs(error_pct), result.number)
        if result.verdict != Verdict.PASS and not self.first_miss:
            self.first_miss = result.number


class Verdicts:
    """Tallies the verdicts of a run by check and by axis, and keeps the first misses."""

    def __init__(self) -> None:
        self.checks: dict[str, CheckTally] = {}
        self.misses: dict[Verdict, list[ShotResult]] = {Verdict.ERROR: [], Verdict.FAIL: []}
        self.by_axis = defaultdict[tuple[str, int], Share](Share)
        self.maps = {axis: defaultdict[tuple[int, int], Share](Share) for axis in ("fault_type", "resistance_ohm")}
        """By that axis and the position."""

    def add(self, result: ShotResult, bins: Mapping[str, int]) -> None:
        """Count a shot. `bins` gives its bin on each axis that it has."""
        error_pct = None if result.verdict == Verdict.ERROR else result.location_error_pct
        for place in bins.items():
            self.by_axis[place].add(result, error_pct)
        for axis, cells in self.maps.items():
            if axis in bins and "position" in bins:
                cells[bins[axis], bins["position"]].add(result, None)
        if result.verdict != Verdict.PASS and len(self.misses[result.verdict]) < MISSES_SHOWN:
            self.misses[result.verdict].append(result)
        for check in result.checks:
            if result.verdict != Verdict.ERROR or check.name in (MEASUREMENT, UNDECIDED):
                self._add_check(check, result.number)

    def _add_check(self, check: Check, shot: int) -> None:
        if (tally := self.checks.get(check.name)) is None:
            tally = self.checks[check.name] = CheckTally(check, shot)
        tally.made += 1
        tally.missed += not check.passed
        if severity(check) > severity(tally.worst):
            tally.worst, tally.worst_at = check, shot


def severity(check: Check) -> tuple[bool, float]:
    """Orders checks of one name from the safest to the worst, by how far each lies beyond its nearer limit."""
    if not isinstance(check.measured, int | float):
        return not check.passed, -math.inf if check.passed else math.inf
    below = -math.inf if check.low is None else check.low - check.measured
    above = -math.inf if check.high is None else check.measured - check.high
    return not check.passed, max(below, above)
