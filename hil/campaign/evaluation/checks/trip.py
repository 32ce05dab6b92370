"""Checks of whether, and how soon, the relays trip."""

from collections.abc import Iterator

from hil.campaign.evaluation.checks.observed import ObservedShot, told
from hil.campaign.evaluation.checks.timing import described
from hil.campaign.results import Check


def check_trip(observed: ObservedShot) -> Iterator[Check]:
    """That every primary trips, that no relay does, or that each does as its settings say."""
    if (expected := observed.limits.trip) is None:
        return
    if expected == "settings":
        yield from _as_set(observed)
        return
    for name in observed.zone.primaries if expected else observed.responses:
        response = observed.responses[name]
        message = f"{told(response)}; {'a trip' if expected else 'none'} was expected"
        yield Check(name="trip", subject=name, passed=response.tripped == expected, message=message)


def check_trip_time(observed: ObservedShot) -> Iterator[Check]:
    if (limit_s := observed.limits.trip_time_max_s) is None:
        return
    for name in observed.zone.primaries:
        response = observed.responses[name]
        yield Check(
            name="trip_time",
            subject=name,
            passed=response.trip_time_s is not None and response.trip_time_s <= limit_s,
            message=f"{told(response)}; the limit is {limit_s:g} s",
            measured=response.trip_time_s,
            high=limit_s,
            unit="s",
        )


def _as_set(observed: ObservedShot) -> Iterator[Check]:
    if untimed := observed.untimed():
        yield untimed
        return
    for name, window in observed.windows.items():
        response = observed.responses[name]
        passed = window.may_trip if response.tripped else not window.must_trip
        yield Check(name="trip", subject=name, passed=passed, message=f"{told(response)}; {described(window)}")
