"""A run in a few rows: location errors by fault type, trip times over repeats, and margins by pair."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from statistics import fmean

from hil.campaign.evaluation.checks.selectivity import CTI
from hil.campaign.results import Check, ShotResult, Value, Verdict
from hil.campaign.storage.store import Run


@dataclass
class Errors:
    """Absolute location errors, in percent of the line."""

    count: int = 0
    total_pct: float = 0.0
    worst_pct: float = 0.0

    def add(self, error_pct: float | None) -> None:
        if error_pct is not None:
            self.count += 1
            self.total_pct += abs(error_pct)
            self.worst_pct = max(self.worst_pct, abs(error_pct))

    def shown(self) -> tuple[str | None, str | None]:
        """The mean and the worst."""
        return (f"{self.total_pct / self.count:.3f}", f"{self.worst_pct:.3f}") if self.count else (None, None)


@dataclass
class Tally:
    shots: int = 0
    passed: int = 0
    right_type: int = 0
    ours: Errors = field(default_factory=Errors)
    relays: Errors = field(default_factory=Errors)


def tally_by_type(run: Run) -> dict[str, Tally]:
    tallies: dict[str, Tally] = {}
    for result in run.results():
        fault_type = str(result.parameters["fault_type"])
        tally = tallies.setdefault(fault_type, Tally())
        tally.shots += 1
        tally.passed += result.verdict == Verdict.PASS
        tally.right_type += result.estimated_fault_type == fault_type
        tally.ours.add(result.location_error_pct)
        for relay in result.relays:
            tally.relays.add(result.error_pct(relay.own_position))
    return tallies


@dataclass
class Repeats:
    """One relay's trips over the repeats of one fault."""

    parameters: dict[str, Value]
    relay: str
    expected_s: float | None
    times_s: list[float] = field(default_factory=list)

    def shown(self) -> tuple[str, ...]:
        """The minimum, the mean and the maximum."""
        return tuple(f"{each(self.times_s):.3f}" for each in (min, fmean, max))


def tally_repeats(run: Run) -> Iterator[Repeats]:
    """The repeats of a fault have consecutive numbers."""

    def fault_of(result: ShotResult) -> dict[str, Value]:
        return {axis: value for axis, value in result.parameters.items() if axis not in ("repeat", "seed")}

    for parameters, results in groupby(run.results(), fault_of):
        rows: dict[str, Repeats] = {}
        for relay in (relay for result in results for relay in result.relays):
            if relay.trip_time_s is not None:
                row = rows.setdefault(relay.name, Repeats(parameters, relay.name, relay.expected_trip_time_s))
                row.times_s.append(relay.trip_time_s)
        yield from rows.values()


@dataclass
class Margins:
    """Of one pair of relays."""

    limit_s: float | None
    shots: int = 0
    missed: int = 0
    least_s: float | None = None

    def add(self, check: Check) -> None:
        self.shots += 1
        self.missed += not check.passed
        if isinstance(check.measured, float) and (self.least_s is None or check.measured < self.least_s):
            self.least_s = check.measured


def tally_pairs(run: Run) -> dict[str, Margins]:
    """Those that missed first, and then the tightest."""
    pairs: dict[str, Margins] = {}
    for check in (check for result in run.results() for check in result.checks if check.name == CTI):
        pairs.setdefault(check.subject, Margins(check.low)).add(check)
    return dict(sorted(pairs.items(), key=lambda pair: (not pair[1].missed, pair[1].least_s or math.inf)))
