"""Checks of whether, and how soon, the relays trip."""

from collections.abc import Iterator

from hil.campaign.config import AUTO, limit_of
from hil.campaign.evaluation.checks.observed import ObservedShot, undecided
from hil.campaign.evaluation.checks.timing import cut_short, described, picked_up_below_pickup
from hil.campaign.results import Check

TRIP = "trip"
TRIP_TIME = "trip_time"


def check_trip(observed: ObservedShot) -> Iterator[Check]:
    """Checks that every primary trips, that no relay does, or that each does as its settings say."""
    if (expected := observed.limits.trip) is None:
        return
    if expected == "settings":
        yield from _as_set(observed)
        return
    for name in observed.zone.primaries if expected else observed.responses:
        response = observed.responses[name]
        message = f"{response}; {'a trip' if expected else 'none'} was expected"
        check = Check(name=TRIP, subject=name, passed=response.tripped == expected, message=message)
        if not response.tripped and observed.protections:
            check = _not_yet_tripped(observed, name, expected) or check
        yield check


def check_trip_time(observed: ObservedShot) -> Iterator[Check]:
    """Checks the stated limits. One longest time is for the primaries, and one shortest time for every relay."""
    limits = observed.limits
    for name in observed.responses:
        least_s, most_s = limit_of(limits.trip_time_min_s, name), limit_of(limits.trip_time_max_s, name)
        if not isinstance(limits.trip_time_max_s, dict) and name not in observed.zone.primaries:
            most_s = None
        if least_s or most_s:
            yield _within(observed, name, least_s, most_s)


def _within(observed: ObservedShot, name: str, least_s: float | None, most_s: float | None) -> Check:
    response, duration_s = observed.responses[name], observed.shot.stimulus.duration_s
    time_s = response.trip_time_s
    if time_s is not None:
        passed = (least_s is None or time_s >= least_s) and (most_s is None or time_s <= most_s)
    elif response.tripped:
        return undecided(name, str(response))
    elif duration_s < (limit_s := most_s or least_s or 0.0):
        return undecided(name, f"the fault lasted {duration_s:g} s, and the limit is {limit_s:g} s")
    else:
        passed = most_s is None
    if least_s and most_s:
        limit = f"the limits are {least_s:g} and {most_s:g} s"
    else:
        limit = f"the limit is {most_s:g} s" if most_s else f"the least is {least_s:g} s"
    message = f"{response}; {limit}"
    return Check(
        name=TRIP_TIME,
        subject=name,
        passed=passed,
        message=message,
        measured=time_s,
        low=least_s,
        high=most_s,
        unit="s",
    )


def _not_yet_tripped(observed: ObservedShot, name: str, trip_expected: bool) -> Check | None:
    """Gives the check of a relay that may only have lacked the time to trip. It is None if the outcome stands."""
    if not trip_expected and (early := picked_up_below_pickup(observed, name, TRIP)):
        return early
    return None if _duration_is_a_limit(observed) else cut_short(observed, name)


def _duration_is_a_limit(observed: ObservedShot) -> bool:
    """A stated duration, or that of a search, is the time within which the campaign wants the trip."""
    sweep = observed.shot.sweep
    return sweep.search is not None or sweep.table.duration_s not in (None, (AUTO,))


def _as_set(observed: ObservedShot) -> Iterator[Check]:
    if untimed := observed.untimed():
        yield untimed
        return
    for name, window in observed.windows.items():
        response = observed.responses[name]
        passed = window.may_trip if response.tripped else not window.must_trip
        check = Check(name=TRIP, subject=name, passed=passed, message=f"{response}; {described(window)}")
        if passed and not response.tripped:
            too_short = cut_short(observed, name) if name in observed.clearing_relays else None
            check = picked_up_below_pickup(observed, name, TRIP) or too_short or check
        yield check
