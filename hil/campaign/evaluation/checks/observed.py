"""All that a check may look at: the truth, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from hil.bench import Bench
from hil.bench.preflight.predictors import Predictor
from hil.bench.zone import ProtectionZone, zone_of
from hil.campaign.config import ChecksConfig, SweepConfig
from hil.campaign.evaluation.attribution import RelayResponse
from hil.campaign.evaluation.locating import Located
from hil.campaign.expected import Expectation, Protection, Window
from hil.campaign.planning.shot import Shot
from hil.campaign.results import Check
from hil.settings import Settings

UNDECIDED = "undecided"
"""The name of a check that the shot did not allow to be made. It makes an ERROR, since the relay is not to blame."""


@dataclass(frozen=True)
class ObservedShot:
    limits: ChecksConfig
    sweep: SweepConfig
    bench: Bench
    predict: Predictor | None
    shot: Shot
    settings: Mapping[str, Settings]
    """By relay: the group that was active, as found in the relay."""
    protections: Mapping[str, Protection]
    """The same, read for prediction; empty unless a check uses it."""
    responses: Mapping[str, RelayResponse]
    located: Located

    @cached_property
    def zone(self) -> ProtectionZone:
        return zone_of(self.bench, self.shot.setup)

    @property
    def answering(self) -> tuple[str, ...]:
        return self.zone.answering(self.shot.setup.failed_breaker)

    @cached_property
    def trips_s(self) -> dict[str, float]:
        return {name: seen.trip_time_s for name, seen in self.responses.items() if seen.trip_time_s is not None}

    @cached_property
    def expectation(self) -> Expectation:
        assert self.predict is not None
        return Expectation(self.bench, self.predict, self.shot.setup, self.protections, self.limits.contact_delay_s)

    @cached_property
    def windows(self) -> dict[str, Window]:
        """When each relay should trip, given when the others did. So a slow relay is the only one to fail."""
        duration_s = self.shot.setup.fault.duration_s
        return {name: self.expectation.window(name, self.trips_s, duration_s) for name in self.protections}

    def untimed(self) -> Check | None:
        """For a trip at an unknown instant, which leaves the currents of every relay unknown."""
        names = (name for name, seen in self.responses.items() if seen.tripped and seen.trip_time_s is None)
        checks = (
            Check(name=UNDECIDED, subject=name, passed=False, message=told(self.responses[name])) for name in names
        )
        return next(checks, None)


def told(response: RelayResponse) -> str:
    if response.trip_time_s is not None:
        return f"tripped after {response.trip_time_s:.3f} s"
    return "tripped, but no record shows when the fault began" if response.tripped else "no trip"
