"""Checks of whether, and how soon, the faulted line's relays trip."""

from collections.abc import Iterator

from hil.campaign.attribution import Sighting
from hil.campaign.checks.trial import Trial
from hil.campaign.results import Check


def check_trip(trial: Trial) -> Iterator[Check]:
    if (expected := trial.limits.trip) is None:
        return
    for name in filter(None, trial.located.protected.relays):
        sighting = trial.sightings[name]
        message = f"{_told(sighting)}; {'a trip' if expected else 'none'} was expected"
        yield Check(name="trip", subject=name, passed=sighting.tripped == expected, message=message)


def check_trip_time(trial: Trial) -> Iterator[Check]:
    if (limit_s := trial.limits.trip_time_max_s) is None:
        return
    for name in filter(None, trial.located.protected.relays):
        sighting = trial.sightings[name]
        yield Check(
            name="trip_time",
            subject=name,
            passed=sighting.trip_time_s is not None and sighting.trip_time_s <= limit_s,
            message=f"{_told(sighting)}; the limit is {limit_s:g} s",
            measured=sighting.trip_time_s,
            high=limit_s,
            unit="s",
        )


def _told(sighting: Sighting) -> str:
    if sighting.trip_time_s is not None:
        return f"tripped after {sighting.trip_time_s:.3f} s"
    return "tripped, but no record shows when the fault began" if sighting.tripped else "no trip"
