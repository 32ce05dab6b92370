"""All that a check may look at: the truth of a shot, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from hil.bench import Bench, SettingsReview, Setup
from hil.bench.system.models import SystemModel
from hil.bench.zone import ProtectionZone
from hil.campaign.check_names import UNDECIDED
from hil.campaign.config import ChecksConfig
from hil.campaign.evaluation.locating import Located
from hil.campaign.evaluation.relay_settings import judged_scheme
from hil.campaign.evaluation.response import RelayResponse
from hil.campaign.expected import Expectation
from hil.campaign.planning.shot import Shot
from hil.campaign.results import Check
from hil.common import InputError
from hil.prediction import Protection, TripWindow, predictable
from hil.protection import ProtectionScheme


@dataclass(frozen=True)
class ObservedShot:
    """A shot with the relays' settings and responses. Each mapping is by the relays' names."""

    shot: Shot
    model: SystemModel | None
    """Of the bench's power system. It is None where the bench file has none, or the stimulus is no fault on it."""
    reviews: Mapping[str, SettingsReview]
    responses: Mapping[str, RelayResponse]
    located: Located
    saturating: Mapping[str, float]
    """The knee, in volts, of the CTs that the bench itself lets saturate."""
    input_errors: Mapping[str, str] = field(default_factory=dict)
    """What was wrong with a relay's metering of the load when the run began."""

    @property
    def bench(self) -> Bench:
        """The bench that the shot was fired on."""
        return self.shot.sweep.bench

    @property
    def limits(self) -> ChecksConfig:
        """The shot's checks."""
        return self.shot.checks

    @property
    def setup(self) -> Setup:
        """The fault. Only the checks that need one ask for it."""
        assert isinstance(self.shot.stimulus, Setup)
        return self.shot.stimulus

    @cached_property
    def schemes(self) -> dict[str, ProtectionScheme]:
        """What each relay should do."""
        return {name: judged_scheme(review, self.limits) for name, review in self.reviews.items()}

    @cached_property
    def zone(self) -> ProtectionZone:
        """The relays that the stimulus is meant for. Unless it is a fault on the power system, those are all."""
        if isinstance(self.shot.stimulus, Setup):
            return self.bench.zone(self.shot.stimulus)
        return ProtectionZone(tuple(self.responses))

    @property
    def clearing_relays(self) -> tuple[str, ...]:
        """The primaries, and the backups of one whose breaker fails."""
        return self.zone.clearing_relays(getattr(self.shot.stimulus, "failed_breaker", None))

    @cached_property
    def trips_s(self) -> dict[str, float]:
        """The time of each trip whose time is known."""
        return {name: each.trip_time_s for name, each in self.responses.items() if each.trip_time_s is not None}

    @cached_property
    def protections(self) -> dict[str, Protection]:
        """What trips each relay. It is empty unless there is a model, and every relay's trips can be predicted."""
        try:
            return {name: predictable(scheme) for name, scheme in self.schemes.items()} if self.model else {}
        except InputError:
            return {}

    @property
    def is_predicted(self) -> bool:
        """Whether the shot's checks go by a prediction of the trips."""
        return bool((self.limits.predicting or self.limits.first) and self.protections)

    @cached_property
    def expectation(self) -> Expectation:
        """The prediction, for a shot that has `protections`."""
        assert self.model is not None
        return Expectation(self.bench, self.model, self.setup, self.protections, self.limits.contact_delay_s)

    @cached_property
    def windows(self) -> dict[str, TripWindow]:
        """When each relay should trip, given when the others did. So a slow relay is the only one to fail."""
        return {name: self.expectation.window(name, self.trips_s, self.setup.duration_s) for name in self.protections}

    def untimed(self) -> Check | None:
        """Gives an undecided check if a relay tripped at an unknown instant, which leaves every current unknown."""
        for name, response in self.responses.items():
            if response.tripped and response.trip_time_s is None:
                return undecided(name, str(response))
        return None


def undecided(subject: str, message: str) -> Check:
    """Makes the check that says why the shot allows no verdict on `subject`."""
    return Check(name=UNDECIDED, subject=subject, passed=False, message=message)
