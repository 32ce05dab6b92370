"""All that a check may look at: the truth, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from hil.bench import Bench
from hil.bench.preflight.predictors import Predictor
from hil.bench.zone import Zone, zone_of
from hil.campaign.attribution import Sighting
from hil.campaign.config import ChecksConfig, SweepConfig
from hil.campaign.expected import Expectation, Protection, Window
from hil.campaign.locating import Located
from hil.campaign.results import Check
from hil.campaign.shot import Shot
from hil.settings import Settings

UNDECIDED = "undecided"
"""The name of a check that the shot did not allow to be made. It makes an ERROR, since the relay is not to blame."""


@dataclass(frozen=True)
class Trial:
    limits: ChecksConfig
    sweep: SweepConfig
    bench: Bench
    predict: Predictor | None
    shot: Shot
    settings: Mapping[str, Settings]
    """By relay: the group that was active, as found in the relay."""
    protections: Mapping[str, Protection]
    """The same, read for prediction; empty unless a check uses it."""
    sightings: Mapping[str, Sighting]
    located: Located

    @cached_property
    def zone(self) -> Zone:
        return zone_of(self.bench, self.shot.setup)

    @property
    def answering(self) -> tuple[str, ...]:
        return self.zone.answering(self.shot.setup.failed_breaker)

    @cached_property
    def trips_s(self) -> dict[str, float]:
        return {name: seen.trip_time_s for name, seen in self.sightings.items() if seen.trip_time_s is not None}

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
        names = (name for name, seen in self.sightings.items() if seen.tripped and seen.trip_time_s is None)
        checks = (
            Check(name=UNDECIDED, subject=name, passed=False, message=told(self.sightings[name])) for name in names
        )
        return next(checks, None)


def told(sighting: Sighting) -> str:
    if sighting.trip_time_s is not None:
        return f"tripped after {sighting.trip_time_s:.3f} s"
    return "tripped, but no record shows when the fault began" if sighting.tripped else "no trip"
