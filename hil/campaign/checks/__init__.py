"""The only place where the truth of a shot meets its analysis. A new check is one function, named here."""

from hil.campaign.checks.location import check_fault_type, check_location, check_relay_location
from hil.campaign.checks.measurement import check_measurement
from hil.campaign.checks.trial import Trial
from hil.campaign.checks.trip import check_trip, check_trip_time
from hil.campaign.description import Campaign
from hil.campaign.results import Check
from hil.common import InputError

_CHECKS = (check_measurement, check_fault_type, check_location, check_relay_location, check_trip, check_trip_time)


def run_checks(trial: Trial) -> tuple[Check, ...]:
    return tuple(outcome for check in _CHECKS for outcome in check(trial))


def refuse_impossible_checks(campaign: Campaign) -> None:
    """Raises `InputError` where the checks could never be made on this bench, or contradict one another."""
    limits = campaign.config.checks
    if limits.trip is False and limits.trip_time_max_s is not None:
        raise InputError("`trip = false` contradicts `trip_time_max_s`", campaign.source, "checks")
