"""The only place where the truth of a shot meets its analysis. A new check is one function, named in one table."""

from hil.bench import Setup
from hil.campaign.evaluation.checks.defects import check_contact, check_load, check_settings, check_trip_path
from hil.campaign.evaluation.checks.elements import check_direction, check_pickup
from hil.campaign.evaluation.checks.injected import check_injected
from hil.campaign.evaluation.checks.location import check_fault_type, check_location, check_relay_location
from hil.campaign.evaluation.checks.measurement import check_measurement
from hil.campaign.evaluation.checks.observed import ObservedShot
from hil.campaign.evaluation.checks.ramps import check_ramps
from hil.campaign.evaluation.checks.selectivity import check_cti, check_first
from hil.campaign.evaluation.checks.timeline import check_timeline
from hil.campaign.evaluation.checks.timing import check_operate_time
from hil.campaign.evaluation.checks.trip import check_trip, check_trip_time
from hil.campaign.results import Check

_ANY, _FAULT = object, Setup
_CHECKS = (
    (check_settings, _ANY),
    (check_trip_path, _ANY),
    (check_contact, _ANY),
    (check_measurement, _FAULT),
    (check_injected, _ANY),
    (check_fault_type, _FAULT),
    (check_location, _FAULT),
    (check_relay_location, _FAULT),
    (check_load, _ANY),
    (check_pickup, _FAULT),
    (check_trip, _ANY),
    (check_trip_time, _ANY),
    (check_cti, _FAULT),
    (check_first, _ANY),
    (check_direction, _FAULT),
    (check_operate_time, _ANY),
    (check_timeline, _ANY),
    (check_ramps, _ANY),
)
"""Each check with the kind of stimulus that it applies to. It yields nothing for a shot that does not ask for it."""


def run_checks(observed: ObservedShot) -> list[Check]:
    """Makes every check that the shot asks for, and those that no shot can leave out."""
    applicable = (check for check, kind in _CHECKS if isinstance(observed.shot.stimulus, kind))
    return [outcome for check in applicable for outcome in check(observed)]
