"""Every change of the contacts, against what the settings demand or what the campaign lists."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hil.bench import ContactChange, Injection
from hil.campaign.config import StatedChange
from hil.campaign.evaluation.checks.observed import ObservedShot, undecided
from hil.campaign.evaluation.checks.timing import UNKNOWN_THROUGHOUT
from hil.campaign.expected import injection_inputs
from hil.campaign.results import SAME_TIME_S, Check, ExpectedChange
from hil.prediction.first_trip import is_open_throughout
from hil.prediction.forecasting import MOST_CHANGES
from hil.prediction.sequence import FollowedChange, SeenChange, followed_changes
from hil.prediction.stages import BreakerMoves, RelayInputs
from hil.prediction.timeline import ChangeWindow
from hil.protection import TripLogic

TIMELINE = "timeline"
_EVENTS = {
    ("trip", True): "trip",
    ("trip", False): "end of trip",
    ("close", True): "close",
    ("close", False): "end of close",
    ("breaker", False): "opening",
    ("breaker", True): "closing",
}
_HELD_S = 1.0
_TAIL_CYCLES = 3
"""After a fault's last switching, every simulator watches for the least time of a trip, up to `_HELD_S`, and this."""


class _Judged(NamedTuple):
    check: Check
    expected: ExpectedChange | None = None


def check_timeline(observed: ObservedShot) -> Iterator[Check]:
    """Checks when each contact changed, and that it made no further change."""
    return (judged.check for judged in _judged(observed))


def expected_timeline(observed: ObservedShot) -> tuple[ExpectedChange, ...]:
    """Gives the windows that `check_timeline` holds the changes against."""
    return tuple(judged.expected for judged in _judged(observed) if judged.expected)


def _judged(observed: ObservedShot) -> Iterator[_Judged]:
    wanted = observed.limits.timeline
    if wanted is None:
        return
    if observed.timeline is None:
        yield _Judged(undecided("", "the changes of the contacts were not recorded"))
    elif isinstance(wanted, list):
        yield from _as_stated(observed, wanted, observed.timeline)
    else:
        for name in observed.responses:
            own = (each for each in observed.timeline if each.relay == name)
            yield from _as_set(observed, name, [SeenChange(each.time_s, each.signal, each.value) for each in own])


def _as_set(observed: ObservedShot, name: str, seen: list[SeenChange]) -> Iterator[_Judged]:
    stimulus = observed.shot.stimulus

    def inputs_of(moves: BreakerMoves) -> RelayInputs:
        if isinstance(stimulus, Injection):
            return injection_inputs(stimulus, moves)
        return observed.expectation.inputs(name, observed.trips_s, stimulus.duration_s, moves)

    counts: dict[str, int] = defaultdict(int)
    is_unknown = False
    changes = followed_changes(observed.schemes[name], seen[:MOST_CHANGES], inputs_of, observed.limits.contact_delay_s)
    for place, change in enumerate(changes):
        window, time_s = change.window, change.measured_s
        watched_s = _watched_s(observed, name, seen, change)
        if time_s is not None and time_s < SAME_TIME_S and window.allows(time_s):
            yield _Judged(undecided(name, "it had tripped before the shot began, as its settings allow"))
            return
        if window.given_up_s < (watched_s if time_s is None else time_s):
            message = f"its logic never comes to rest, and was followed only to {window.given_up_s:.3f} s"
            yield _Judged(undecided(name, message))
            return
        latest_s = window.latest_s if window.latest_s <= watched_s or time_s is not None else math.inf
        if not place and window.signal == "trip" and window.latest_s > watched_s:
            is_unknown = is_open_throughout(window, change.inputs, watched_s)
        if time_s is None and latest_s == math.inf and (window.earliest_s > watched_s or not window.value):
            continue
        event = _EVENTS[window.signal, window.value]
        counts[event] += 1
        passed = window.allows(time_s) if time_s is not None else latest_s == math.inf
        message = f"{_outcome(event, counts[event], time_s)}; by its settings {_allowed(window, latest_s, time_s)}"
        yield _timed(name, window.signal, window.value, (window.earliest_s, latest_s), time_s, passed, message)
        if not passed:
            return
    if len(seen) > MOST_CHANGES:
        yield _Judged(undecided(name, f"only the first {MOST_CHANGES} changes of its contacts are followed"))
    elif is_unknown and name in observed.clearing_relays:
        yield _Judged(undecided(name, UNKNOWN_THROUGHOUT))
    else:
        message = f"no {'further ' if seen else ''}change of a contact, as its settings allow"
        yield _Judged(Check(name=TIMELINE, subject=name, passed=True, message=message))


def _watched_s(observed: ObservedShot, name: str, seen: Sequence[SeenChange], change: FollowedChange) -> float:
    """Gives the time up to which a change would surely have been seen."""
    stimulus, window = observed.shot.stimulus, change.window
    if isinstance(stimulus, Injection):
        return stimulus.duration_s
    if window.signal == "close" and window.value:
        return math.inf if change.inputs.moves else 0.0
    ends_s = observed.expectation.fault_ends_s(name, observed.trips_s, stimulus.duration_s, change.inputs.moves)
    if window.value:
        return ends_s
    scheme = observed.schemes[name]
    held_s = max((step.minimum_s for step in scheme.logic.steps if isinstance(step, TripLogic)), default=0.0)
    moved_s = max((each.time_s for each in seen if each.signal == "breaker"), default=0.0)
    return max(ends_s, moved_s) + min(held_s, _HELD_S) + _TAIL_CYCLES / scheme.frequency_hz


def _allowed(window: ChangeWindow, latest_s: float, time_s: float | None) -> str:
    if not window.may:
        return "that should not come"
    if time_s is not None and window.earliest_s < time_s < latest_s and not window.allows(time_s):
        return "that may come only at " + " or ".join(f"{span.from_s:.3f} to {span.to_s:.3f} s" for span in window.may)
    if latest_s == math.inf:
        return f"that may come from {window.earliest_s:.3f} s, and need not"
    return f"that should come at {window.earliest_s:.3f} to {latest_s:.3f} s"


def _as_stated(
    observed: ObservedShot, wanted: Sequence[StatedChange], timeline: Sequence[ContactChange]
) -> Iterator[_Judged]:
    """The n-th item of a kind is the n-th such change. A kind that the list names may come no more often."""
    waiting: dict[tuple[str, str, bool], list[float]] = defaultdict(list)
    for change in timeline:
        waiting[change.relay, change.signal, change.value].append(change.time_s)
    counts: dict[tuple[str, str, bool], int] = defaultdict(int)
    end_s, previous_s = observed.shot.stimulus.duration_s, 0.0
    for item in wanted:
        name = item.relay or next(iter(observed.bench.relay_drivers))
        kind: tuple[str, str, bool] = name, item.signal, item.value
        counts[kind] += 1
        time_s = waiting[kind].pop(0) if waiting[kind] else None
        origin_s = previous_s if item.after == "previous" else 0.0
        earliest_s = max(origin_s + item.min_s, previous_s)
        latest_s = math.inf if item.max_s is None else origin_s + item.max_s
        outcome = _outcome(_EVENTS[item.signal, item.value], counts[kind], time_s)
        limit_s = earliest_s if item.max_s is None else latest_s
        follows_past_the_end = observed.is_fault and (item.signal, item.value) != ("trip", True)
        if time_s is None and limit_s > end_s and not follows_past_the_end:
            yield _Judged(undecided(name, f"{outcome}, but the stimulus ended at {end_s:g} s, before {limit_s:g} s"))
            return
        span = f"{earliest_s:.3f} s or later" if item.max_s is None else f"{earliest_s:.3f} to {latest_s:.3f} s"
        passed = time_s is not None and round(earliest_s, 6) <= time_s <= round(latest_s, 6)
        message = f"{outcome}; it should come at {span}"
        yield _timed(name, item.signal, item.value, (earliest_s, latest_s), time_s, passed, message)
        if time_s is None:
            return
        previous_s = time_s
    for kind in list(counts or waiting):
        if waiting[kind]:
            name, signal, value = kind
            message = f"{_outcome(_EVENTS[signal, value], counts[kind] + 1, waiting[kind][0])}; the list has no such"
            yield _timed(name, signal, value, (math.inf, math.inf), waiting[kind][0], False, message)
    if not wanted and not timeline:
        yield _Judged(Check(name=TIMELINE, passed=True, message="no contact changed, and none should"))


def _outcome(event: str, number: int, time_s: float | None) -> str:
    return f"{event} {number} {'did not come' if time_s is None else f'came at {time_s:.3f} s'}"


def _timed(
    name: str, signal: str, value: bool, span_s: tuple[float, float], time_s: float | None, passed: bool, message: str
) -> _Judged:
    low, high = (round(each_s, 6) if each_s < math.inf else None for each_s in span_s)
    check = Check(
        name=TIMELINE, subject=name, passed=passed, message=message, measured=time_s, low=low, high=high, unit="s"
    )
    if low is None:
        return _Judged(check)
    return _Judged(
        check, ExpectedChange(relay=name, signal=signal, value=value, earliest_s=low, latest_s=high, measured_s=time_s)
    )
