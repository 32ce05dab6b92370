"""What a whole campaign puts to the test. No single shot can show that something was never tried."""

import math
from collections.abc import Iterable, Iterator, Sequence

from hil.bench import Injection, Setup
from hil.bench.system.models import system_model
from hil.campaign.description import Campaign, Sweep
from hil.campaign.evaluation.checks.elements import side_of_fault
from hil.campaign.evaluation.relay_settings import FoundSettings, judged_scheme
from hil.campaign.expected import Expectation, injection_window
from hil.campaign.planning.fault_sizing import NEAR_PICKUP, named_element, named_relay
from hil.campaign.planning.plan import unsized_shots
from hil.campaign.planning.shot import Shot
from hil.prediction import Protection, predictable

Timed = tuple[str, str] | None
"""A relay and the element that a timing test names. None stands for any, in a test that names none."""


def untimed_elements(shots: Iterable[Shot], found: FoundSettings) -> Iterator[tuple[Sweep, str]]:
    """Yields, for each element that `operate_time` is to time, that none of `shots` would make it trip.

    Nothing is yielded if a relay will fail for its settings, since that failure is then the campaign's answer.
    """
    untimed: dict[Timed, Sweep] = {}
    timed: set[Timed] = set()
    for shot in shots:
        if not shot.checks.operate_time or not isinstance(setup := shot.stimulus, Setup | Injection):
            continue
        reviews = found.reviews(shot.setting_group)
        if shot.checks.settings == "issued" and any(review.differences for review in reviews.values()):
            return
        protections, wanted = _protections(shot, found), None
        if isinstance(setup, Injection):
            if not all(each.can_trip for each in protections.values()):
                return
            untimed.setdefault(None, shot.sweep)
            windows = (injection_window(setup, each, shot.checks.contact_delay_s) for each in protections.values())
            if None not in timed and any(window.must_trip for window in windows):
                timed.add(None)
            continue
        candidates = clearing = shot.sweep.bench.zone(setup).clearing_relays(setup.failed_breaker)
        if shot.sweep.table.pickup_multiple:
            relay = named_relay(shot.sweep, setup)
            element = named_element(shot.sweep, setup, judged_scheme(reviews[relay], shot.checks))
            if all(path.element != element for path in protections[relay].paths):
                return
            wanted, candidates = (relay, element.name), (relay,)
        if not all(protections[name].can_trip for name in candidates):
            return
        untimed.setdefault(wanted, shot.sweep)
        if wanted not in timed:
            expectation = _expectation(shot, setup, protections)
            for name in candidates:
                if first := _element_timed(expectation, name, clearing, setup.duration_s):
                    timed |= {None, (name, first)}
    for wanted, sweep in untimed.items():
        if wanted not in timed:
            what = f"{wanted[1]} of {wanted[0]} surely trips first" if wanted else "a relay surely trips"
            yield (
                sweep,
                f'`operate_time` would time nothing, since in no shot {what}; add one, or use trip = "settings"',
            )


def never_faulted_behind(campaign: Campaign, found: FoundSettings) -> list[str]:
    """Names the directional relays behind which none of the shots that check `direction` puts a fault."""
    directional: dict[str, None] = {}
    tried: set[str] = set()
    for sweep in campaign.sweeps.values():
        for shot in unsized_shots(campaign, sweep) if sweep.checks.direction else ():
            protections = _protections(shot, found)
            directional |= dict.fromkeys(name for name, each in protections.items() if each.sense.enabled)
            if tried >= directional.keys() or not isinstance(shot.stimulus, Setup):
                break
            if not (campaign.bench.network or shot.stimulus.fault.outside):  # it lies ahead of both ends
                continue
            expectation = _expectation(shot, shot.stimulus, protections)
            for name in directional.keys() - tried:
                if side_of_fault(expectation, name, protections[name], {}, math.inf).behind:
                    tried.add(name)
    return [name for name in directional if name not in tried]


def _element_timed(expectation: Expectation, name: str, clearing: Sequence[str], duration_s: float) -> str | None:
    """Names the element of the relay `name` that a shot times. It is None if the shot could pass with no such trip.

    `clearing` are the relays that should clear the fault. Any other relay is timed only if it trips before they have.
    """
    trips_s = {}
    if name not in clearing:
        trips_s = {other: expectation.window(other, {}, duration_s).earliest_s for other in clearing}
    window = expectation.window(name, trips_s, duration_s)
    if window.must_trip:
        return window.element or "its logic"
    # A fault that is too short for a clearing relay makes an ERROR, except near pickup.
    window = expectation.window(name, trips_s, math.inf)
    if name in clearing and window.must_trip and window.highest_multiple >= NEAR_PICKUP:
        return window.element
    return None


def _protections(shot: Shot, found: FoundSettings) -> dict[str, Protection]:
    reviews = found.reviews(shot.setting_group)
    return {name: predictable(judged_scheme(review, shot.checks)) for name, review in reviews.items()}


def _expectation(shot: Shot, setup: Setup, protections: dict[str, Protection]) -> Expectation:
    model = system_model(shot.sweep.bench)
    assert model is not None, "the campaign was refused otherwise"
    return Expectation(shot.sweep.bench, model, setup, protections, shot.checks.contact_delay_s)
