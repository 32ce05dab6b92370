"""Counts and location errors of a run, by fault type."""

from dataclasses import dataclass, field

from hil.campaign.results import Verdict
from hil.campaign.store import Run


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
