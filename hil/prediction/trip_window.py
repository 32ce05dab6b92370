"""The earliest and the latest time at which a relay may trip.

An element trips when the integral of `dt / t(I)` reaches 1 (IEEE C37.112). The current `I` changes whenever another
breaker opens, so a shot is cut into intervals of steady current. The instant at which a relay passes from one interval
to the next is known only within a few cycles. Meanwhile the fastest relay is given the higher of the two rates, and
the slowest the lower.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from hil.prediction.direction import Decisions
from hil.prediction.inputs import LOAD, Flow, Secondary, SwitchingState
from hil.prediction.travel import (
    TravelRate,
    fixed_tolerance_s,
    follows_transients,
    may_restart,
    off_nominal,
    travel_rate,
)
from hil.prediction.trip_paths import Protection, TripPath

FILTER_CYCLES = 1.5
"""The one-cycle filter, the quarter cycle between the two parts of a phasor, and one processing interval."""
_ARC_CYCLES = 1.0
"""From the parting of the contacts to the last pole's current zero, which may take a cycle with an offset."""
_AFTER_CLEARING_S = 2.0
"""For this long after the fault has gone, a trip on the load that is left belongs to the shot. It is our choice, and
covers the time for which the shipped cases wait for the relays' records."""


@dataclass(frozen=True)
class Interval:
    """Describes a stretch of steady current.

    A relay sees it begin no sooner than `from_s`, and no later than `by_s`.
    """

    state: SwitchingState
    from_s: float
    by_s: float
    fed: bool
    """Whether current flows in the fault."""


@dataclass(frozen=True)
class TripWindow:
    """Says when a relay may trip, in seconds from inception."""

    earliest_s: float = math.inf
    """It is infinite where the relay may not trip."""
    nominal_s: float = math.inf
    """By the curve alone, with no tolerance and no delay."""
    latest_s: float = math.inf
    """It is infinite where the relay need not trip."""
    element: str | None = None
    """The element that should trip first."""
    multiple: float | None = None
    """That element's multiple of pickup, with all breakers closed."""
    highest_multiple: float = 0.0
    """The highest such multiple in any interval."""

    @property
    def may_trip(self) -> bool:
        """Whether a relay within tolerance can trip."""
        return self.earliest_s < math.inf

    @property
    def must_trip(self) -> bool:
        """Whether every relay within tolerance trips."""
        return self.latest_s < math.inf


@dataclass(frozen=True)
class ShotModel:
    """Holds what the prediction is told of the bench in one shot."""

    flow: Callable[[SwitchingState], Flow]
    ratios: Callable[[str], tuple[float, float]]
    """Gives a relay's CT ratio and PT ratio."""
    frequency_hz: float
    breaker_s: float
    """From a trip to the parting of the breaker's contacts."""
    contact_s: float
    """The most that lies between a relay's decision and the simulator's input."""
    failed_breaker: str | None = None


class _Run(NamedTuple):
    """A time during which an element travels at one rate."""

    from_s: float
    to_s: float
    rate: float


class TripPredictor:
    """Predicts each relay's earliest and latest trip time in a shot."""

    def __init__(self, model: ShotModel, protections: Mapping[str, Protection]) -> None:
        self._model = model
        self._protections = protections
        self._cycle_s = 1 / model.frequency_hz
        # Every relay asks for the same few states, and solving one is the costly step.
        self.flow = cache(model.flow)
        self.seen = cache(self._seen)
        self.decisions = cache(self._decisions)
        self._rates = cache(self._find_rates)

    def intervals(self, trips_s: Mapping[str, float], duration_s: float) -> list[Interval]:
        """Cuts the shot at each breaker opening and at the end of the fault, up to the first with no fault current.

        Args:
            trips_s: When the relays tripped, by name.
            duration_s: For how long the fault is applied; infinite for one that only breakers end.
        """
        model, filter_s = self._model, FILTER_CYCLES * self._cycle_s
        changes: list[tuple[float, str | None]] = [
            (trip_s + model.breaker_s, relay) for relay, trip_s in trips_s.items() if relay != model.failed_breaker
        ]
        changes.append((duration_s, None))
        intervals = [Interval(SwitchingState(), 0.0, filter_s, fed=True)]
        for time_s, relay in sorted(changes, key=lambda change: change[0]):
            if not intervals[-1].fed or time_s == math.inf:
                break
            opened = intervals[-1].state.opened
            state = SwitchingState(opened | {relay}) if relay else SwitchingState(opened, faulted=False)
            settled_s = time_s + _ARC_CYCLES * self._cycle_s + filter_s
            intervals.append(Interval(state, time_s, settled_s, self.flow(state).fed))
        return intervals

    def window(self, relay: str, trips_s: Mapping[str, float], duration_s: float) -> TripWindow:
        """Gives the window of one relay. The arguments are those of `intervals`; its own trip is not looked at."""
        intervals = self.intervals({name: time_s for name, time_s in trips_s.items() if name != relay}, duration_s)
        windows = []
        for index, path in enumerate(self._protections[relay].paths):
            rates = [self._rates(relay, interval.state)[index] for interval in intervals]
            windows.append(self._window_of_path(relay, path, intervals, rates))
        first = min(windows, key=lambda window: (window.nominal_s, window.earliest_s), default=TripWindow())
        if not first.may_trip:
            return TripWindow()
        return TripWindow(
            earliest_s=min(window.earliest_s for window in windows),
            nominal_s=first.nominal_s,
            latest_s=min(window.latest_s for window in windows),
            element=first.element,
            multiple=first.multiple,
            highest_multiple=first.highest_multiple,
        )

    def on_load(self, relay: str) -> list[tuple[str, float]]:
        """Names the tripping elements that load alone surely picks up, each with its multiple of pickup."""
        rated = zip(self._protections[relay].paths, self._rates(relay, LOAD), strict=True)
        elements = [path.element for path, rate in rated if rate.slowest]
        return [(each.name, self.seen(relay, LOAD).amperes(each.quantity) / each.pickup_a) for each in elements]

    def _window_of_path(
        self, relay: str, path: TripPath, intervals: Sequence[Interval], rates: Sequence[TravelRate]
    ) -> TripWindow:
        element, tolerance_s = path.element, fixed_tolerance_s(path)
        fastest, nominal, slowest = [], [], []
        for interval, following, rate in zip(intervals, _following(intervals), rates, strict=True):
            fastest.append(_Run(interval.from_s, following.by_s + tolerance_s, rate.fastest))
            nominal.append(_Run(interval.from_s, following.from_s, rate.nominal * interval.fed))
            slowest.append(_Run(interval.from_s - tolerance_s, following.by_s, rate.slowest * interval.fed))
        # The slowest relay stands still until its filter has settled. Some timers do so after each opening too.
        for interval in intervals if may_restart(path) else intervals[:1]:
            slowest.append(_Run(interval.from_s - tolerance_s, interval.by_s, 0.0))

        earliest_s = max(_time_to_trip(fastest, max, resets=False) - tolerance_s, 0.0)
        multiples = [self.seen(relay, each.state).amperes(element.quantity) / element.pickup_a for each in intervals]
        return TripWindow(
            earliest_s=min(earliest_s, self._first_transient_s(relay, path, intervals)),
            nominal_s=_time_to_trip(nominal, max, resets=True),
            latest_s=_time_to_trip(slowest, min, resets=True) + tolerance_s + self._model.contact_s,
            element=element.name,
            multiple=multiples[0],
            highest_multiple=max(multiples),
        )

    def _first_transient_s(self, relay: str, path: TripPath, intervals: Sequence[Interval]) -> float:
        """Gives the first instant at which a switching alone may trip a ground or negative-sequence element.

        Poles that open one by one unbalance any current. A filter also sees negative sequence in the inception.
        """
        element = path.element
        if not follows_transients(path) or element.quantity not in ("ground", "negative"):
            return math.inf
        switchings = list(itertools.pairwise(intervals))
        if element.quantity == "negative":
            switchings.insert(0, (intervals[0], intervals[0]))
        for before, after in switchings:
            phase_a = max(self.seen(relay, each.state).amperes("phase") for each in (before, after))
            if phase_a > element.pickup_a:
                return after.from_s
        return math.inf

    def _seen(self, relay: str, state: SwitchingState) -> Secondary:
        return Secondary.of(self.flow(state).terminals[relay], *self._model.ratios(relay))

    def _decisions(self, relay: str, state: SwitchingState) -> list[Decisions]:
        return self._protections[relay].sense.decisions(self.seen(relay, state), self.seen(relay, LOAD))

    def _find_rates(self, relay: str, state: SwitchingState) -> list[TravelRate]:
        protection, seen = self._protections[relay], self.seen(relay, state)
        rates = []
        for path in protection.paths:
            amperes = seen.amperes(path.element.quantity)
            rate = travel_rate(path, protection, amperes, lambda: self.decisions(relay, state))
            rates.append(off_nominal(rate, path, self._model.frequency_hz))
        return rates


def _following(intervals: Sequence[Interval]) -> list[Interval]:
    """Gives the interval that follows each one. The end of the shot follows the last."""
    last = intervals[-1]
    end_s = math.inf if last.fed else last.by_s + _AFTER_CLEARING_S
    return [*intervals[1:], Interval(last.state, end_s, end_s, fed=False)]


def _time_to_trip(runs: Sequence[_Run], choose: Callable[[list[float]], float], *, resets: bool) -> float:
    """Gives the time at which the travel reaches 1, which is infinite if it never does.

    Where runs overlap, `choose` picks the rate. With `resets`, the travel returns to 0 whenever the rate is 0.
    """
    travel = 0.0
    edges_s = sorted({edge_s for run in runs for edge_s in (run.from_s, run.to_s)})
    for begin_s, end_s in itertools.pairwise(edges_s):
        rate = choose([run.rate for run in runs if run.from_s <= begin_s < run.to_s] or [0.0])
        if rate:
            trip_s = begin_s + (1 - travel) / rate
            if trip_s <= end_s:
                return trip_s
            travel += rate * (end_s - begin_s)
        elif resets:
            travel = 0.0
    return math.inf
