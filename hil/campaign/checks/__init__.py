"""The only place where the truth of a shot meets its analysis. A new check is one function, named here."""

from hil.campaign.checks.elements import check_direction, check_pickup
from hil.campaign.checks.location import check_fault_type, check_location, check_relay_location
from hil.campaign.checks.measurement import check_measurement
from hil.campaign.checks.selectivity import check_cti, check_first
from hil.campaign.checks.timing import check_load, check_operate_time
from hil.campaign.checks.trial import UNDECIDED, Trial
from hil.campaign.checks.trip import check_trip, check_trip_time
from hil.campaign.results import Check

_CHECKS = (
    check_measurement,
    check_fault_type,
    check_location,
    check_relay_location,
    check_load,
    check_pickup,
    check_trip,
    check_trip_time,
    check_cti,
    check_first,
    check_direction,
    check_operate_time,
)


def run_checks(trial: Trial) -> tuple[Check, ...]:
    """Several checks may be undecided for the same reason, which is given once."""
    outcomes: list[Check] = []
    for outcome in (outcome for check in _CHECKS for outcome in check(trial)):
        if outcome.name != UNDECIDED or outcome not in outcomes:
            outcomes.append(outcome)
    return tuple(outcomes)
