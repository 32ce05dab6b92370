"""All that a check may look at: the truth, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.bench import Bench
from hil.bench.preflight.predictors import Predictor
from hil.campaign.attribution import Sighting
from hil.campaign.config import ChecksConfig
from hil.campaign.locating import Located
from hil.campaign.shot import Shot
from hil.settings import Settings


@dataclass(frozen=True)
class Trial:
    limits: ChecksConfig
    bench: Bench
    predict: Predictor | None
    shot: Shot
    settings: Mapping[str, Settings]
    """By relay: the group that was active, as found in the relay."""
    sightings: Mapping[str, Sighting]
    located: Located
