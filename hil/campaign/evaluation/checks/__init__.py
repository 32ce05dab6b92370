"""The only place where the truth of a shot meets its analysis. A new check is one function, named here."""

from hil.campaign.evaluation.checks.elements import check_direction, check_pickup
from hil.campaign.evaluation.checks.location import check_fault_type, check_location, check_relay_location
from hil.campaign.evaluation.checks.measurement import check_measurement
from hil.campaign.evaluation.checks.observed import UNDECIDED, ObservedShot
from hil.campaign.evaluation.checks.selectivity import check_cti, check_first
from hil.campaign.evaluation.checks.timing import check_load, check_operate_time
from hil.campaign.evaluation.checks.trip import check_trip, check_trip_time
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


def run_checks(observed: ObservedShot) -> tuple[Check, ...]:
    """Several checks may be undecided for the same reason, which is given once."""
    outcomes: list[Check] = []
    for outcome in (outcome for check in _CHECKS for outcome in check(observed)):
        if outcome.name != UNDECIDED or outcome not in outcomes:
            outcomes.append(outcome)
    return tuple(outcomes)
