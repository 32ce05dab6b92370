"""Checks of whether, and how soon, the relays trip."""

from collections.abc import Iterator

from hil.campaign.checks.timing import described
from hil.campaign.checks.trial import Trial, told
from hil.campaign.results import Check


def check_trip(trial: Trial) -> Iterator[Check]:
    """That every primary trips, that no relay does, or that each does as its settings say."""
    if (expected := trial.limits.trip) is None:
        return
    if expected == "settings":
        yield from _as_set(trial)
        return
    for name in trial.zone.primaries if expected else trial.sightings:
        sighting = trial.sightings[name]
        message = f"{told(sighting)}; {'a trip' if expected else 'none'} was expected"
        yield Check(name="trip", subject=name, passed=sighting.tripped == expected, message=message)


def check_trip_time(trial: Trial) -> Iterator[Check]:
    if (limit_s := trial.limits.trip_time_max_s) is None:
        return
    for name in trial.zone.primaries:
        sighting = trial.sightings[name]
        yield Check(
            name="trip_time",
            subject=name,
            passed=sighting.trip_time_s is not None and sighting.trip_time_s <= limit_s,
            message=f"{told(sighting)}; the limit is {limit_s:g} s",
            measured=sighting.trip_time_s,
            high=limit_s,
            unit="s",
        )


def _as_set(trial: Trial) -> Iterator[Check]:
    if untimed := trial.untimed():
        yield untimed
        return
    for name, window in trial.windows.items():
        sighting = trial.sightings[name]
        passed = window.may_trip if sighting.tripped else not window.must_trip
        yield Check(name="trip", subject=name, passed=passed, message=f"{told(sighting)}; {described(window)}")
